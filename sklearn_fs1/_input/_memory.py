"""Refusing an array that cannot fit, before any work is spent on filling it."""

import math
import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import numpy as np

from .._grid import FloatArray

_OWN_GROUPS = Path("/proc/self/cgroup")
_GROUPS_ROOT = Path("/sys/fs/cgroup")
_ALWAYS_FITS = 2**26  # bytes; spares small calls the look-up


def allocate(
    shape: tuple[int, ...],
    what: str,
    remedy: str,
    make: Callable[..., FloatArray] = np.zeros,
) -> FloatArray:
    """Return a new float64 array, or raise MemoryError with its size."""
    check_room(shape, what, remedy)
    try:
        return make(shape)
    except MemoryError:
        raise _refusal(shape, what, remedy) from None


def check_room(shape: tuple[int, ...], what: str, remedy: str) -> None:
    """Raise MemoryError if a float64 array is larger than all the memory."""
    n_bytes = 8 * math.prod(shape)
    # Systems that overcommit grant any request, and kill the process later.
    if n_bytes > _ALWAYS_FITS and n_bytes > memory_limit():
        raise _refusal(shape, what, remedy)


def _refusal(shape: tuple[int, ...], what: str, remedy: str) -> MemoryError:
    return MemoryError(
        f"{what} of shape {shape} would take {8 * math.prod(shape) / 1e9:,.1f} GB, "
        f"which does not fit in memory. {remedy}"
    )


def memory_limit() -> float:
    """Return the bytes of memory of the machine, container or job, as far as known."""
    limits = [math.inf]
    with suppress(AttributeError, OSError, ValueError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    for path in _limit_files():
        with suppress(OSError, ValueError):
            limits.append(int(path.read_text()))
    return min(limit for limit in limits if limit > 0)


def _limit_files() -> list[Path]:
    """Return the files that may limit our control group, or one that contains it."""
    # Version 2 names no controller. A container may see its own group as the root.
    groups = {"": "/", "memory": "/"}
    with suppress(OSError, ValueError):
        for line in _OWN_GROUPS.read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            groups.update(dict.fromkeys(controllers.split(","), group))
    files = []
    for controller, name in ("", "memory.max"), ("memory", "memory.limit_in_bytes"):
        own = Path(groups[controller].lstrip("/"))
        files += [_GROUPS_ROOT / controller / g / name for g in (own, *own.parents)]
    return files
