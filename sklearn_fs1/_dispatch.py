"""The choice among the builds of the vector loops."""

import os
from functools import cache
from importlib import import_module
from typing import Any, NamedTuple

from ._core import _machine

_OVERRIDE = "SKLEARN_FS1_SIMD"


class RuntimeInfo(NamedTuple):
    """What `runtime_info` reports.

    Attributes
    ----------
    simd : str
        The instruction set in use: "baseline", "avx2" or "avx512".
    available_simd : tuple of str
        Those that this CPU runs, narrowest first.
    openmp : bool
        Whether the package was built with OpenMP. If not, it uses one thread.

    Examples
    --------
    >>> from sklearn_fs1 import runtime_info
    >>> runtime_info().available_simd[0]
    'baseline'
    """

    simd: str
    available_simd: tuple[str, ...]
    openmp: bool


def runtime_info() -> RuntimeInfo:
    """Tell which instruction set is in use, and whether there are threads.

    The widest set that the CPU runs is used, unless the environment variable
    ``SKLEARN_FS1_SIMD`` names another.

    Returns
    -------
    RuntimeInfo
        A named tuple ``(simd, available_simd, openmp)``.

    Examples
    --------
    >>> from sklearn_fs1 import runtime_info
    >>> info = runtime_info()
    >>> info.simd in info.available_simd
    True
    """
    return RuntimeInfo(chosen_simd(), _AVAILABLE, _machine.has_openmp())


_AVAILABLE = tuple(_machine.instruction_sets())


def chosen_simd() -> str:
    """Return the name of the instruction set to use."""
    name = os.environ.get(_OVERRIDE) or _AVAILABLE[-1]
    if name not in _AVAILABLE:
        raise ValueError(
            f"{_OVERRIDE} is {name!r}, but this machine runs only "
            f"{', '.join(_AVAILABLE)}. Choose one of those, or unset it."
        )
    return name


@cache
def _load(name: str, simd: str) -> Any:
    return import_module(f"._core.{name}_{simd}", __package__)


def solver_module(single: bool = False) -> Any:
    """Return the compiled solver, in float32 if `single`."""
    return _load("_solver32" if single else "_solver64", chosen_simd())


def exact_module() -> Any:
    """Return the compiled closed form."""
    return _load("_exact", chosen_simd())
