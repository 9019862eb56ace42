"""Signs that what was read in order is a list of points, and no array of masses."""

import re

import numpy as np

from ._agreement import is_monotonic
from ._containers import is_frame
from ._reader import Reading


def doubt_listing(reading: Reading, name: str) -> str | None:
    """Object to positions and their masses, read as an image of two rows or columns."""
    x = reading.dims[0][0].labels
    is_rising = (x[1:] > x[:-1]).all()
    if not (is_rising or 2 < len(x) == len(np.unique(x))):
        return None
    return (
        f"{name} looks like positions beside their masses, but both were read as "
        "masses, in an image. Give such lists to align_histograms; to keep this "
        "reading, pass a plain array."
    )


def doubt_scattered(reading: Reading, name: str) -> str | None:
    """Object to cells that coordinates place in a plane, as after `reset_index`."""
    columns = {
        key: x
        for key, x in reading.coordinates.items()
        if x.ndim == 1 and x.dtype.kind in "iuf"
    }
    if len(columns) < 2 or any(map(is_monotonic, columns.values())):
        return None
    return (
        f"The coordinates {list(columns)} of {name} place its cells on several axes, "
        "but they were read in turn, on a line. Make them an index with .set_index() "
        "and use align_histograms; to keep this reading, pass a plain array."
    )


def doubt_records(reading: Reading, name: str) -> str | None:
    """Object to a table with a row for each peak or point, read as an image."""
    if not is_frame(reading.masses) or len(reading.dims[0]) + len(reading.dims[1]) > 2:
        return None
    (rows,), (columns,) = reading.dims
    if rows.name or rows.labels.dtype.kind not in "iu" or not columns.holds_names:
        return None
    # "c0", "c1" and so on number the columns of an image.
    stems = {re.sub(r"\d+", "", label) for label in columns.labels}
    if len(stems) < 2 or len(rows.labels) < 2:
        return None
    if len(columns.labels) > 3:
        first = np.asarray(reading.masses)[:, 0]
        if len(first) < 4 or not (first[1:] > first[:-1]).all():
            return None
    return (
        f"{name} looks like a table of values and their counts, or of points, but all "
        f"its columns, {columns.labels[:3].tolist()}, were read as masses. Give "
        "(table[positions], table[masses]) to align_histograms, or points to "
        "align_samples; to keep this reading, pass a plain array."
    )
