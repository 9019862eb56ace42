"""Sinkhorn's kernel and the transport plan as linear operators."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.linalg import LinearOperator

from ._engine._instruction_set import solver_module
from ._engine._layout import Layout, lay_out
from ._engine._schedule import check_turns
from ._engine._workers import thread_count
from ._grid import FloatArray, Grid, GridLike, as_grid
from ._input._arrays import as_real_array
from ._input._options import check_factorises, check_real


@dataclass(frozen=True, eq=False)
class Kernel:
    """The matrix exp((w_i - w_j - C_ij) / epsilon), for a 1-Lipschitz w."""

    grid: Grid
    epsilon: float
    w: FloatArray

    def multiply(self, vectors: FloatArray, transpose: bool = False) -> FloatArray:
        """Return the product with each row of `vectors`."""
        solver, layout = self._solver_and_layout
        # The sweeps flush subnormal numbers, so they get each row at a scale near 1.
        _, exponents = np.frexp(abs(vectors).max(axis=1, keepdims=True))
        products = np.ldexp(vectors, -exponents, order="C")
        epsilon = max(self.epsilon / layout.unit, 1e-300)
        solver.multiply(
            products, self.w / layout.unit, epsilon, transpose, layout, thread_count()
        )
        return np.ldexp(products, exponents, out=products)

    @cached_property
    def _solver_and_layout(self) -> tuple[Any, Layout]:
        solver = solver_module()
        return solver, lay_out(self.grid, solver.N_LANES)

    def __getstate__(self) -> dict[str, Any]:
        # The layout suits only this machine's vectors.
        return {"grid": self.grid, "epsilon": self.epsilon, "w": self.w}


class ScaledKernel(LinearOperator):
    """The operator diag(left) G diag(right), or the same with G transposed."""

    def __init__(
        self,
        kernel: Kernel,
        left: FloatArray | float = 1.0,
        right: FloatArray | float = 1.0,
        is_transposed: bool = False,
    ) -> None:
        super().__init__(np.float64, (kernel.grid.n_cells, kernel.grid.n_cells))
        self.kernel, self.left, self.right = kernel, left, right
        self.is_transposed = is_transposed

    def _matmat(self, X: Any) -> NDArray[Any]:
        if np.iscomplexobj(X):
            return self._matmat(X.real) + 1j * self._matmat(X.imag)
        vectors = np.asarray(as_real_array(X, "The operand").T, np.float64) * self.right
        return (self.kernel.multiply(vectors, self.is_transposed) * self.left).T

    def _adjoint(self) -> "ScaledKernel":
        return ScaledKernel(self.kernel, self.right, self.left, not self.is_transposed)


def kernel_operator(grid: GridLike, epsilon: float) -> LinearOperator:
    """Return Sinkhorn's kernel ``exp(-C / epsilon)`` as an O(N) operator.

    ``C`` holds the L1 distances between the N cells of the grid, in C order. The
    product is exact up to rounding, and the matrix is never formed. On a periodic axis
    the kernel is the sum of that term over all ways from one cell to the other: in both
    directions, and with any number of whole turns.

    Parameters
    ----------
    grid : Grid or tuple of int
        Positions of the cells, or the shape of a grid with spacing 1. Beyond one axis
        its cost must be "cityblock".
    epsilon : float
        The kernel's width, in units of distance.

    Returns
    -------
    scipy.sparse.linalg.LinearOperator of shape (N, N)
        Symmetric. It takes a vector or columns, of any sign.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_fs1 import kernel_operator
    >>> kernel_operator((4,), epsilon=1 / np.log(2)) @ [8, 0, 0, 0]
    array([8., 4., 2., 1.])
    """
    if grid is None:
        raise ValueError("kernel_operator needs a Grid or a shape, such as (8, 8).")
    grid = as_grid(grid)
    remedy = "Use a flat grid with cost='cityblock', or form the kernel in full."
    check_factorises(grid, "kernel_operator", remedy)
    epsilon = check_real(epsilon, "epsilon")
    check_turns(grid, epsilon)
    return ScaledKernel(Kernel(grid, epsilon, np.zeros(grid.n_cells)))
