"""What the build and the CPU offer."""

from typing import NamedTuple

from ._core import _machine
from ._engine._instruction_set import AVAILABLE_SIMD, chosen_simd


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
    return RuntimeInfo(chosen_simd(), AVAILABLE_SIMD, _machine.has_openmp())
