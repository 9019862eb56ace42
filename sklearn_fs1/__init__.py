"""Wasserstein-1 distances between histograms on a grid, for scikit-learn."""
