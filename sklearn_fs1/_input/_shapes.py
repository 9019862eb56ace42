"""Matching the shapes of histograms with a grid. Axes of length 1 never matter."""

from typing import NoReturn, TypeAlias

from .._grid import Grid, GridLike, as_grid

Shape: TypeAlias = tuple[int, ...]


def grid_of_pair(u: Shape, v: Shape, grid: GridLike) -> Grid:
    """Return the grid for two histograms of these shapes."""
    if grid is None:
        if u != v and _squeeze(u) != _squeeze(v):
            _refuse_mismatch("u and v", u, v)
        grid = u if len(u) <= len(v) else v
        if not grid or 0 in grid:
            raise ValueError(
                f"u and v must be arrays of one or more cells; got shape {grid}."
            )
        return as_grid(grid)
    grid = as_grid(grid)
    if u == v == (grid.n_cells,):  # a metric's rows
        return grid
    for name, shape in ("u", u), ("v", v):
        if not _fits(shape, grid):
            is_stack = _fits(shape[1:], grid)
            hint = is_stack and "For several histograms use pairwise_w1_distances."
            _refuse_shape(name, shape, grid, hint or "")
    return grid


def grid_of_rows(shape: Shape, grid: GridLike, name: str) -> Grid:
    """Return the grid for a collection of this shape."""
    grid = as_grid(shape[1:] if grid is None else grid)
    if not _fits(shape[1:], grid):
        hint = ""
        if _fits(shape, grid):
            hint = f"If {name} is a single histogram, pass [{name}]."
        elif _fits(shape[:-1], grid):
            hint = (
                "If its last axis counts the histograms, move that to the front: "
                f"np.moveaxis({name}, -1, 0)."
            )
        _refuse_shape(f"Each row of {name}", shape[1:], grid, hint)
    return grid


def grid_of_collections(X: Shape, Y: Shape, grid: GridLike) -> Grid:
    """Return the grid for two collections of these shapes."""
    if grid is None and _squeeze(X[1:]) != _squeeze(Y[1:]):
        for name, whole, other in ("X", X, Y), ("Y", Y, X):
            if _squeeze(whole) == _squeeze(other[1:]):
                hint = f"If {name} is a single histogram, pass [{name}]."
                _refuse_mismatch("The rows of X and Y", X[1:], Y[1:], hint)
        _refuse_mismatch("The rows of X and Y", X[1:], Y[1:])
    return grid_of_rows(Y, grid_of_rows(X, grid, "X"), "Y")


def _squeeze(shape: Shape) -> Shape:
    return tuple(n for n in shape if n != 1)


def _fits(shape: Shape, grid: Grid) -> bool:
    if shape == grid.shape or shape == (grid.n_cells,):
        return True
    return bool(shape) and _squeeze(shape) in (_squeeze(grid.shape), (grid.n_cells,))


def _refuse_shape(subject: str, shape: Shape, grid: Grid, hint: str) -> NoReturn:
    given, wanted = _squeeze(shape), _squeeze(grid.shape)
    if tuple(n + 1 for n in shape) == grid.shape:
        hint += " If the grid was given bin edges, make it with Grid.from_edges."
    elif given == (grid.ndim,) and grid.ndim > 2:
        hint = "grid= takes a shape; for positions pass Grid.from_coords(positions)."
    hint = hint.strip() or _guess_cause(given, wanted)
    raise ValueError(
        f"{subject} has shape {shape}, but the grid has shape {grid.shape}. "
        + (f"{hint} " if hint else "")
        + f"Give each histogram the grid's shape, or {grid.n_cells} cells in C order."
    )


def _refuse_mismatch(subject: str, a: Shape, b: Shape, hint: str = "") -> NoReturn:
    longer, shorter = sorted((_squeeze(a), _squeeze(b)), key=len, reverse=True)
    hint = hint or _guess_cause(longer, shorter)
    if not hint and shorter == (as_grid(longer).n_cells if all(longer) else -1,):
        hint = f"If one is flattened, pass grid={longer}."
    raise ValueError(
        f"{subject} have different shapes, {a} and {b}. "
        + (
            hint
            or "They must hold the masses in the cells of one grid. Bin raw samples "
            "with align_samples. If each has positions of its own, pass them as pandas "
            "series or xarray arrays to align_histograms."
        )
    )


def _guess_cause(given: Shape, wanted: Shape) -> str:
    if sorted(given) == sorted(wanted):
        return "Is it transposed? align_histograms matches named dimensions."
    if given[:-1] == wanted and len(wanted) > 1 and given[-1] in (3, 4):
        return "If the last axis holds colour channels, convert the image to grey."
    if given[1:] == wanted:
        return "If one holds several histograms, use pairwise_w1_distances([u], V)."
    return ""
