"""One memo, bounded in bytes, for what the engine derives from a grid."""

from collections.abc import Callable, Hashable
from functools import wraps
from typing import Any, TypeVar, cast

from .._grid import Grid

_Function = TypeVar("_Function", bound=Callable[..., Any])

_MOST_BYTES = 2**26
_LEAST_BYTES = 2**18  # charged for any entry, which also limits their number
_BYTES_PER_POSITION = 24  # a grid's own copy, its coordinate and its gap

_entries: dict[Hashable, tuple[Any, int]] = {}


def cached(weigh: Callable[..., int]) -> Callable[[_Function], _Function]:
    """Remember results by positional arguments.

    `weigh(result, *arguments)` tells how many bytes an entry keeps alive. A full memo
    starts afresh, so it needs no lock, which a forked child could inherit held.
    """

    def decorate(function: _Function) -> _Function:
        @wraps(function)
        def remembering(*arguments: Hashable) -> Any:
            key = function, arguments
            if entry := _entries.get(key):
                return entry[0]
            result = function(*arguments)
            _keep(key, result, max(weigh(result, *arguments), _LEAST_BYTES))
            return result

        return cast(_Function, remembering)

    return decorate


def grid_bytes(grid: Grid) -> int:
    """Return about how much memory a grid may take."""
    return _BYTES_PER_POSITION * sum(grid.shape)


def _keep(key: Hashable, result: Any, n_bytes: int) -> None:
    if n_bytes > _MOST_BYTES:
        return
    if n_bytes + sum(size for _, size in list(_entries.values())) > _MOST_BYTES:
        _entries.clear()
    _entries[key] = result, n_bytes
