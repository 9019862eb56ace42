"""Wasserstein-1 distances between histograms on a grid, for scikit-learn."""

from importlib import metadata, util

if util.find_spec("._core._machine", __name__) is None:
    raise ImportError(
        f"sklearn_fs1 was imported from its source folder, {__path__[0]}, which holds "
        "no compiled code. Run `pip install .` in the repository, then start Python "
        "in another folder or as `python -P`. To work on the source, install it with "
        "`pip install --no-build-isolation --editable .`."
    )

from ._align import GridAligner, align_histograms, align_samples
from ._bounds import W1Bounds, w1_bounds
from ._dispatch import RuntimeInfo, runtime_info
from ._display import TransportDisplay
from ._distances import paired_w1_distances, pairwise_w1_distances, w1_distance
from ._gradients import W1Gradients, paired_w1_gradients
from ._grid import Grid
from ._kmedoids import WassersteinKMedoids
from ._neighbors import WassersteinNeighborsTransformer
from ._normalizer import DensityNormalizer
from ._operators import kernel_operator
from ._sinkhorn import SinkhornResult, sinkhorn
from ._solve import W1Result, w1_solve
from ._transformer import WassersteinTransformer

__version__ = metadata.version("sklearn-fs1")

__all__ = [
    "DensityNormalizer",
    "Grid",
    "GridAligner",
    "RuntimeInfo",
    "SinkhornResult",
    "TransportDisplay",
    "W1Bounds",
    "W1Gradients",
    "W1Result",
    "WassersteinKMedoids",
    "WassersteinNeighborsTransformer",
    "WassersteinTransformer",
    "align_histograms",
    "align_samples",
    "kernel_operator",
    "paired_w1_distances",
    "paired_w1_gradients",
    "pairwise_w1_distances",
    "runtime_info",
    "sinkhorn",
    "w1_bounds",
    "w1_distance",
    "w1_solve",
]
