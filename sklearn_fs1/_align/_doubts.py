"""Signs that the labels of histograms are not the positions that were meant."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._input._containers import has_index
from .._input._positions import Axis
from .._input._reader import Reading

_COUNT_NAMES = ("count", "proportion")  # of a series that was counted
_FEWEST_ROWS = 6  # Fewer labels than this make 0, 1, 2, ... by chance.


def doubt_row_numbers(histograms: list[Any]) -> str | None:
    """Object to series, or frames of one column, that look like parts of a table."""
    if len(histograms) < 2 or not all(map(_may_be_a_part, histograms)):
        return None
    labels = np.sort(np.concatenate([each.index for each in histograms]))
    if len(labels) <= len(histograms) or not np.diff(labels).all():
        return None
    names = set(map(_name_of, histograms))
    are_slices = all(getattr(each.index, "step", 0) == 1 for each in histograms)
    are_groups = len(names) == 1 and None not in names
    are_all_rows = _FEWEST_ROWS <= len(labels) == labels[-1] + 1
    if labels[0] < 0 or not (are_slices or are_groups or are_all_rows):
        return None
    return (
        "The series look like parts of one column, but their row numbers were read as "
        "positions and their values as masses. Give observations to align_samples; to "
        "keep this reading, name the index, as with .rename_axis('position')."
    )


def _may_be_a_part(series: Any) -> bool:
    if not has_index(series) or series.shape[1:] not in ((), (1,)):
        return False
    is_numbered = np.asarray(series.index).dtype.kind == "i"
    is_counted = str(_name_of(series)) in _COUNT_NAMES
    return is_numbered and series.index.name is None and not is_counted


def _name_of(series: Any) -> Any:
    return series.name if series.ndim == 1 else series.columns[0]


def doubt_density(reading: Reading, masses: NDArray[Any], name: str) -> str | None:
    """Object to values on unequal bins whose integral is 1."""
    widths = [dim[0].widths for dim in reading.dims if len(dim) == 1]
    if masses.dtype.kind != "f" or len(widths) != len(reading.dims):
        return None
    bins = [each for each in widths if each is not None]
    if len(bins) != len(widths) or all(np.allclose(x, x[:1], 0.01, 0) for x in bins):
        return None
    integrals = masses
    with np.errstate(all="ignore"):
        for each in reversed(bins):
            integrals = np.einsum("...i,i", integrals, each)
        totals = masses.reshape(len(masses), -1).sum(axis=1)
    # Where both are 1, the bins that hold mass have unit size.
    if not np.allclose(integrals, 1, 1e-3, 0) or np.allclose(totals, 1, 1e-9, 0):
        return None
    return (
        f"{name} looks like a density on unequal bins, as from density=True, but its "
        "values were read as masses. Pass the counts, or multiply by the bins' sizes."
    )


def doubt_coordinates(reading: Reading, name: str) -> str | None:
    """Object to cells that are only counted, though coordinates say where they are."""
    unused = [key for key, x in reading.coordinates.items() if x.dtype.kind in "iufmM"]
    if not unused:
        return None
    return (
        f"The coordinates {unused} of {name} are not the positions along one axis, so "
        "its cells were read 1 apart. Choose one with .swap_dims(), or make them the "
        "axes of a list of points with .set_index(); to keep this reading, drop them."
    )


def doubt_lone_axis(axes: Mapping[str, Axis], k: int) -> str | None:
    """Object to an axis on which each histogram has one label, but not the same."""
    if not all(axis.is_constant() for axis in axes.values()):
        return None
    first, *others = axes.values()
    if all(str(each.labels[0]) == str(first.labels[0]) for each in others):
        return None
    return (
        f"Each histogram has one label on the dimension {first.name or k!r}, and they "
        "differ, so the way along it counts as distance. If it only tells the "
        "histograms apart, drop it, as with .squeeze() or .droplevel()."
    )
