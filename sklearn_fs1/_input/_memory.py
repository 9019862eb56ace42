"""Refusing an array that cannot fit, before any work is spent on filling it."""

import math
import os
from contextlib import suppress
from pathlib import Path

import numpy as np

from .._grid import FloatArray

_CONTAINER_LIMITS = (
    Path("/sys/fs/cgroup/memory.max"),
    Path("/sys/fs/cgroup/memory/memory.limit_in_bytes"),
)
_ALWAYS_FITS = 2**26  # bytes; spares small calls the look-up


def allocate(shape: tuple[int, ...], what: str, remedy: str) -> FloatArray:
    """Return a float64 array of zeros, or raise MemoryError with its size."""
    n_bytes = 8 * math.prod(shape)
    # Systems that overcommit grant any request, and kill the process later.
    if n_bytes <= _ALWAYS_FITS or n_bytes <= memory_limit():
        with suppress(MemoryError):
            return np.zeros(shape)
    raise MemoryError(
        f"{what} of shape {shape} would take {n_bytes / 1e9:,.1f} GB, which does not "
        f"fit in memory. {remedy}"
    )


def memory_limit() -> float:
    """Return the bytes of memory of the machine or container, as far as known."""
    limits = [math.inf]
    with suppress(AttributeError, OSError, ValueError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    for path in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            limits.append(int(path.read_text()))
    return min(limit for limit in limits if limit > 0)
