"""Medoids and nearest rows; imports `_engine` and below, and no scikit-learn."""
