"""The choice among the builds of the vector loops."""

import os
from functools import cache
from importlib import import_module
from typing import Any

from .._core import _machine

_OVERRIDE = "SKLEARN_FS1_SIMD"

AVAILABLE_SIMD = tuple(_machine.instruction_sets())


def chosen_simd() -> str:
    """Return the name of the instruction set to use."""
    name = os.environ.get(_OVERRIDE) or AVAILABLE_SIMD[-1]
    if name not in AVAILABLE_SIMD:
        raise ValueError(
            f"{_OVERRIDE} is {name!r}, but this machine runs only "
            f"{', '.join(AVAILABLE_SIMD)}. Choose one of those, or unset it."
        )
    return name


@cache
def _load(name: str, simd: str) -> Any:
    return import_module(f".._core.{name}_{simd}", __package__)


def solver_module(single: bool = False) -> Any:
    """Return the compiled solver, in float32 if `single`."""
    return _load(f"entropic._solver{32 if single else 64}", chosen_simd())


def line_module() -> Any:
    """Return the compiled closed form."""
    return _load("_line", chosen_simd())


def sketch_module() -> Any:
    """Return the compiled distances between sketches."""
    return _load("search._sketch", chosen_simd())


def scan_module() -> Any:
    """Return the compiled c-transform over straight lines and great circles."""
    return _load("straight._scan", chosen_simd())


def route_phases() -> tuple[Any, Any, Any]:
    """Return the proven route's phases that run on vectors. AVX2 is their widest."""
    return _route_phases("" if chosen_simd() == "baseline" else "_avx2")


@cache
def _route_phases(suffix: str) -> tuple[Any, Any, Any]:
    # The route imports the baseline first, so that no other build takes its name.
    import_module(".._core.route._route", __package__)
    reduce, polish, certify = (
        import_module(f".._core.route._{name}{suffix}", __package__)
        for name in ("reduce", "polish", "certify")
    )
    return reduce.Reduction, polish.Polish, certify.Certifier
