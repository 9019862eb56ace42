"""Wasserstein-1 distances between histograms on a grid, for scikit-learn."""

from ._distances import paired_w1_distances, pairwise_w1_distances, w1_distance
from ._grid import Grid
from ._kmedoids import WassersteinKMedoids
from ._neighbors import WassersteinNeighborsTransformer
from ._normalizer import DensityNormalizer
from ._transformer import WassersteinTransformer

__all__ = [
    "DensityNormalizer",
    "Grid",
    "WassersteinKMedoids",
    "WassersteinNeighborsTransformer",
    "WassersteinTransformer",
    "paired_w1_distances",
    "pairwise_w1_distances",
    "w1_distance",
]
