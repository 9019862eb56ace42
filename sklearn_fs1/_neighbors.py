"""Nearest neighbours and their sparse graph."""

from typing import Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from sklearn import get_config
from sklearn.utils.validation import check_is_fitted

from ._base import W1Estimator
from ._engine._blocks import PairSolver
from ._grid import FloatArray, GridLike, IndexArray
from ._input._arrays import as_collection
from ._input._options import Epsilon, check_choice, check_count, check_flag
from ._search._nearest_rows import find_nearest

_Graph: TypeAlias = sparse.csr_matrix | sparse.csr_array

_MODES = ("distance", "connectivity")


class WassersteinNeighborsTransformer(W1Estimator):
    """Transform histograms into a sparse graph of their nearest fitted rows.

    Cheap lower bounds rule out most pairs, and no full matrix is formed. The
    neighbours are still those that the full matrix gives, ties going to the lower
    index, provided that the matrix converges.

    The graph follows :class:`~sklearn.neighbors.KNeighborsTransformer`, so it feeds
    k-NN, DBSCAN, Isomap and t-SNE with ``metric="precomputed"``.

    Parameters
    ----------
    n_neighbors : int, default=5
        Neighbours of each row. With ``mode="distance"`` the graph holds one more,
        because a fitted row is its own nearest neighbour.
    mode : {"distance", "connectivity"}, default="distance"
        Whether the graph holds distances or ones.
    grid, epsilon, cancel_shared, tol, max_iter
        As in :func:`w1_distance`.
    n_jobs, verbose
        As in :func:`pairwise_w1_distances`.
    on_empty : {"warn", "raise"}, default="warn"
        Treat a row without mass as uniform, with a warning, or refuse it.

    Attributes
    ----------
    references_ : ndarray of shape (n_samples_fit, n_cells)
        The fitted rows, flat and scaled to unit mass.
    n_samples_fit_ : int
        Number of fitted rows.
    grid_ : Grid
        The grid in use.
    epsilon_ : float
        The regularisation in use; 0 for the exact closed form.
    n_features_in_ : int
        Number of cells.
    feature_names_in_ : ndarray of shape (n_features_in,)
        Column names seen by `fit`, if all were strings.
    n_iter_ : int
        Always 1, as `fit` solves nothing. scikit-learn expects it beside `max_iter`.

    Examples
    --------
    >>> from sklearn_fs1 import WassersteinNeighborsTransformer
    >>> X = [[1, 0, 0, 0], [0, 1, 0, 0], [0, 0, 0, 1]]
    >>> search = WassersteinNeighborsTransformer(n_neighbors=2).fit(X)
    >>> search.kneighbors([[0, 0, 1, 3]])
    (array([[0.25, 1.75]]), array([[2, 1]]))
    """

    def __init__(
        self,
        n_neighbors: int = 5,
        *,
        mode: str = "distance",
        grid: GridLike = None,
        epsilon: Epsilon = "auto",
        cancel_shared: bool = True,
        tol: float = 1e-3,
        max_iter: int = 10_000,
        n_jobs: int | None = None,
        verbose: bool = False,
        on_empty: str = "warn",
    ) -> None:
        self.n_neighbors = n_neighbors
        self.mode = mode
        self.grid = grid
        self.epsilon = epsilon
        self.cancel_shared = cancel_shared
        self.tol = tol
        self.max_iter = max_iter
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.on_empty = on_empty

    def fit(self, X: ArrayLike, y: object = None) -> Self:
        """Keep the rows among which to search.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_cells) or (n_samples, ...)
            One histogram per row.
        y : None
            Ignored.

        Returns
        -------
        self
            The fitted transformer.
        """
        self._graph_degree()
        return self._keep(X, *self._begin_fit(X, as_collection(X, "X")))

    def transform(self, X: ArrayLike) -> _Graph:
        """Compute the graph from each row to its nearest fitted rows.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_cells) or (n_samples, ...)
            One histogram per row.

        Returns
        -------
        CSR matrix of shape (n_samples, n_samples_fit)
            The neighbours of each row, nearest first. Zero distances are stored.
        """
        return self.kneighbors_graph(X, self._graph_degree(), self.mode)

    def fit_transform(self, X: ArrayLike, y: object = None) -> _Graph:
        """Fit to X and transform it.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_cells) or (n_samples, ...)
            One histogram per row.
        y : None
            Ignored.

        Returns
        -------
        CSR matrix of shape (n_samples, n_samples)
            The neighbours of each row, nearest first. Zero distances are stored.
        """
        degree = self._graph_degree()
        rows, solver = self._begin_fit(X, as_collection(X, "X"))
        found = _search(solver, rows, rows, degree)
        self._keep(X, rows, solver)
        return _to_graph(*found, len(rows), self.mode)

    def kneighbors(
        self,
        X: ArrayLike | None = None,
        n_neighbors: int | None = None,
        return_distance: bool = True,
    ) -> tuple[FloatArray, IndexArray] | IndexArray:
        """Find the nearest fitted rows.

        Parameters
        ----------
        X : array-like of shape (n_queries, n_cells) or (n_queries, ...)
            The queries. None, the default, means the fitted rows, each of which then
            does not count as its own neighbour.
        n_neighbors : int, default=None
            How many to find. None means the estimator's `n_neighbors`.
        return_distance : bool, default=True
            Whether to return the distances too.

        Returns
        -------
        distances : ndarray of shape (n_queries, n_neighbors)
            Rising along each row. Left out unless `return_distance` is true.
        indices : ndarray of shape (n_queries, n_neighbors)
            The neighbours' positions among the fitted rows.
        """
        check_flag(return_distance, "return_distance")
        distances, indices = self._find(X, n_neighbors)
        return (distances, indices) if return_distance else indices

    def kneighbors_graph(
        self,
        X: ArrayLike | None = None,
        n_neighbors: int | None = None,
        mode: str = "connectivity",
    ) -> _Graph:
        """Return the result of :meth:`kneighbors` as a sparse graph.

        Parameters
        ----------
        X, n_neighbors
            As in :meth:`kneighbors`.
        mode : {"connectivity", "distance"}, default="connectivity"
            Whether the graph holds ones or distances.

        Returns
        -------
        CSR matrix of shape (n_queries, n_samples_fit)
            The neighbours of each query, nearest first.
        """
        check_choice(mode, "mode", _MODES)
        return _to_graph(*self._find(X, n_neighbors), self.n_samples_fit_, mode)

    def _graph_degree(self) -> int:
        has_self = check_choice(self.mode, "mode", _MODES) == "distance"
        return check_count(self.n_neighbors, "n_neighbors") + has_self

    def _keep(self, X: ArrayLike, rows: FloatArray, solver: PairSolver) -> Self:
        self._finish_fit(X, rows, solver)
        self.references_ = rows
        self.n_samples_fit_ = self._n_features_out = len(rows)
        self.n_iter_ = 1
        return self

    def _find(
        self, X: ArrayLike | None, n_neighbors: int | None
    ) -> tuple[FloatArray, IndexArray]:
        check_is_fitted(self)
        k = self.n_neighbors if n_neighbors is None else n_neighbors
        k = check_count(k, "n_neighbors")
        fitted = self.references_
        if X is not None:
            rows, solver = self._begin_query(X)
            return _search(solver, rows, fitted, k)

        distances, indices = _search(self._fitted_solver(), fitted, fitted, k + 1)
        is_other = indices != np.arange(len(fitted))[:, None]
        is_other[is_other.all(axis=1), -1] = False  # Copies crowded the row out.
        return distances[is_other].reshape(-1, k), indices[is_other].reshape(-1, k)


def _search(
    solver: PairSolver, queries: FloatArray, fitted: FloatArray, k: int
) -> tuple[FloatArray, IndexArray]:
    if k > len(fitted):
        raise ValueError(
            f"The search needs {k} fitted rows, counting a row as its own neighbour "
            f"where that applies, but n_samples={len(fitted)}. Lower n_neighbors."
        )
    with solver:
        return find_nearest(solver, queries, fitted, k)


def _to_graph(
    distances: FloatArray, indices: IndexArray, n_fitted: int, mode: str
) -> _Graph:
    values = distances.ravel() if mode == "distance" else np.ones(distances.size)
    row_starts = np.arange(0, indices.size + 1, indices.shape[1])
    graph = sparse.csr_matrix(
        (values, indices.ravel(), row_starts), shape=(len(indices), n_fitted)
    )
    wants_array = get_config().get("sparse_interface") == "sparray"
    return sparse.csr_array(graph) if wants_array else graph
