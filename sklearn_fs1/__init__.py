"""Wasserstein-1 distances between histograms on a grid, for scikit-learn."""

from ._grid import Grid

__all__ = ["Grid"]
