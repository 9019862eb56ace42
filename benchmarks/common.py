"""What the benchmark scripts share: options, timing and tables."""

import argparse
import platform
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from statistics import median
from typing import Any

from sklearn_fs1 import runtime_info


def parser_with_data(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument(
        "--data",
        type=Path,
        required=True,
        help="folder of the .npz files that doc/benchmarks.rst describes",
    )
    return parser


def print_machine() -> None:
    cpu, cpuinfo = platform.processor(), Path("/proc/cpuinfo")
    if cpuinfo.exists():
        lines = cpuinfo.read_text().splitlines()
        cpu = next((x.split(": ")[1] for x in lines if "model name" in x), cpu)
    print(f"{cpu}, Python {platform.python_version()}, {runtime_info()}\n")


def timed(call: Callable[[], Any]) -> tuple[float, Any]:
    """Return the seconds that one call takes, and its result."""
    start = time.perf_counter()
    result = call()
    return time.perf_counter() - start, result


def race(*calls: Callable[[], Any], seconds: float = 2) -> list[tuple[float, Any]]:
    """Return the median time and the result of each call.

    They take turns, so that a busy spell of the machine is not one call's alone. Each
    runs at least once, and again until it has had about `seconds`.
    """
    runs = [[timed(call)] for call in calls]
    for _ in range(20):
        for call, so_far in zip(calls, runs, strict=True):
            if sum(taken for taken, _ in so_far) < seconds:
                so_far.append((timed(call)[0], None))
    return [(median(taken for taken, _ in so_far), so_far[0][1]) for so_far in runs]


def duration(seconds: float) -> str:
    for unit, scale in [
        ("s", 1),
        ("ms", 1e-3),
        ("µs", 1e-6),
        ("ns", 1e-9),
        ("ps", 1e-12),
    ]:
        if seconds >= scale:
            return f"{float(f'{seconds / scale:.3g}'):g} {unit}"
    raise ValueError(f"{seconds} s is no duration; the machine may be too busy.")


def print_row(*cells: object, widths: Sequence[int] = (30,)) -> None:
    widths = [*widths, *[12] * len(cells)]
    print(*(f"{c!s:{w}}" for c, w in zip(cells, widths, strict=False)), flush=True)


def ratio(theirs: float, ours: float) -> str:
    return f"{float(f'{theirs / ours:.3g}'):,g}×"
