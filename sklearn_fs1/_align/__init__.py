"""Putting data that carries its own positions on one grid."""

from ._aligner import GridAligner
from ._histograms import align_histograms
from ._samples import align_samples

__all__ = ["GridAligner", "align_histograms", "align_samples"]
