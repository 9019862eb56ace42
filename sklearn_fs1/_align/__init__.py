"""Putting data that carries its own positions on one grid."""

from ._histograms import align_histograms

__all__ = ["align_histograms"]
