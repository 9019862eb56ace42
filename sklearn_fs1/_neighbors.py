"""Nearest neighbours and their sparse graph."""

import math
from numbers import Real
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse
from sklearn import get_config
from sklearn.utils.validation import check_is_fitted

from ._base import ReferenceEstimator
from ._engine._blocks import PairSolver
from ._grid import FloatArray, GridLike, IndexArray
from ._input._arrays import as_collection
from ._input._histograms import Rows
from ._input._options import Epsilon, check_choice, check_count, check_flag, check_real
from ._search._matches import Neighbors
from ._search._nearest_rows import drop_index, find_nearest, find_within, kept_index

_Graph: TypeAlias = sparse.csr_matrix | sparse.csr_array

_MODES = ("distance", "connectivity")


class WassersteinNeighborsTransformer(ReferenceEstimator):
    """Transform histograms into a sparse graph of their nearest fitted rows.

    Cheap lower bounds rule out most pairs, and no full matrix is formed. The
    neighbours are still those that the full matrix gives, ties going to the lower
    index, provided that the matrix converges.

    The graph follows :class:`~sklearn.neighbors.KNeighborsTransformer`, so it feeds
    k-NN, Isomap and t-SNE with ``metric="precomputed"``. With a `radius` it follows
    :class:`~sklearn.neighbors.RadiusNeighborsTransformer`, as DBSCAN needs.

    Parameters
    ----------
    n_neighbors : int, default=5
        Neighbours of each row. With ``mode="distance"`` the graph holds one more,
        because a fitted row is its own nearest neighbour.
    radius : float, default=None
        With a number, the graph holds every fitted row up to that distance, and
        `n_neighbors` is unused.
    mode : {"distance", "connectivity"}, default="distance"
        Whether the graph holds distances or ones.
    grid, epsilon, cancel_shared, tol, max_iter, mass_penalty
        As in :func:`w1_distance`.
    n_jobs, verbose
        As in :func:`pairwise_w1_distances`.
    on_empty : {"warn", "raise"}, default="warn"
        Treat a row without mass as uniform, with a warning, or refuse it.

    Attributes
    ----------
    references_ : ndarray or CSR array of shape (n_samples_fit, n_cells)
        The fitted rows, flat and, without `mass_penalty`, scaled to unit mass. The
        first query indexes them for all later ones, so do not edit them in place.
    n_samples_fit_ : int
        Number of fitted rows.
    grid_ : Grid
        The grid in use.
    epsilon_ : float
        The number that `epsilon` stands for. With "auto" it is 0 on one axis, and off
        the city-block cost.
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
        radius: float | None = None,
        mode: str = "distance",
        grid: GridLike = None,
        epsilon: Epsilon = "auto",
        cancel_shared: bool = True,
        tol: float = 1e-3,
        max_iter: int = 10_000,
        mass_penalty: float | None = None,
        n_jobs: int | None = None,
        verbose: bool = False,
        on_empty: str = "warn",
    ) -> None:
        self.n_neighbors = n_neighbors
        self.radius = radius
        self.mode = mode
        self.grid = grid
        self.epsilon = epsilon
        self.cancel_shared = cancel_shared
        self.tol = tol
        self.max_iter = max_iter
        self.mass_penalty = mass_penalty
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
        self._keep(X, *self._begin_fit(X, as_collection(X, "X")))
        drop_index(self)
        return self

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
        if degree := self._graph_degree():
            return self.kneighbors_graph(X, degree, self.mode)
        return self.radius_neighbors_graph(X, mode=self.mode)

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
        if degree:
            found = _flatten(*self._nearest(solver, rows, rows, degree))
        else:
            found = self._within(solver, rows, rows, self._check_radius(None))
        self._keep(X, rows, solver)
        return _to_graph(found, self.n_samples_fit_, self.mode)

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
        distances, indices = self._find_nearest(X, n_neighbors)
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
        found = _flatten(*self._find_nearest(X, n_neighbors))
        return _to_graph(found, self.n_samples_fit_, mode)

    def radius_neighbors(
        self,
        X: ArrayLike | None = None,
        radius: float | None = None,
        return_distance: bool = True,
        sort_results: bool = False,
    ) -> tuple[NDArray[Any], NDArray[Any]] | NDArray[Any]:
        """Find the fitted rows up to a distance.

        Parameters
        ----------
        X, return_distance
            As in :meth:`kneighbors`.
        radius : float, default=None
            The greatest distance that counts. None means the estimator's `radius`.
        sort_results : bool, default=False
            Accepted as in scikit-learn. The results are always sorted.

        Returns
        -------
        distances : ndarray of shape (n_queries,)
            A rising array per query. Left out unless `return_distance` is true.
        indices : ndarray of shape (n_queries,)
            An array per query, of its neighbours' positions among the fitted rows.

        Examples
        --------
        >>> from sklearn_fs1 import WassersteinNeighborsTransformer
        >>> X = [[1, 0, 0, 0], [0, 1, 0, 0], [0, 0, 0, 1]]
        >>> search = WassersteinNeighborsTransformer(radius=1.5).fit(X)
        >>> search.radius_neighbors(return_distance=False).tolist()
        [array([1]), array([0]), array([], dtype=int64)]
        """
        check_flag(return_distance, "return_distance")
        check_flag(sort_results, "sort_results")
        found = self._find_within(X, radius)
        indices = _per_query(found.indices, found.counts)
        if return_distance:
            return _per_query(found.distances, found.counts), indices
        return indices

    def radius_neighbors_graph(
        self,
        X: ArrayLike | None = None,
        radius: float | None = None,
        mode: str = "connectivity",
        sort_results: bool = False,
    ) -> _Graph:
        """Return the result of :meth:`radius_neighbors` as a sparse graph.

        Parameters
        ----------
        X, radius, sort_results
            As in :meth:`radius_neighbors`.
        mode : {"connectivity", "distance"}, default="connectivity"
            Whether the graph holds ones or distances.

        Returns
        -------
        CSR matrix of shape (n_queries, n_samples_fit)
            The neighbours of each query, nearest first.
        """
        check_choice(mode, "mode", _MODES)
        check_flag(sort_results, "sort_results")
        return _to_graph(self._find_within(X, radius), self.n_samples_fit_, mode)

    def _graph_degree(self) -> int | None:
        """Check the graph's parameters. Return its degree, or None for a radius."""
        has_self = check_choice(self.mode, "mode", _MODES) == "distance"
        if self.radius is None:
            return check_count(self.n_neighbors, "n_neighbors") + has_self
        self._check_radius(None)
        return None

    def _check_radius(self, radius: float | None) -> float:
        if radius is None and self.radius is None:
            raise ValueError(
                "No radius was given. Pass one to this method or to the estimator, or "
                "use kneighbors."
            )
        given = self.radius if radius is None else radius
        if isinstance(given, Real) and given == math.inf:
            return math.inf
        return check_real(given, "radius", allow_zero=True)

    def _keep(self, X: ArrayLike, rows: Rows, solver: PairSolver) -> None:
        self._finish_fit(X, rows, solver)
        self.references_ = rows
        self.n_samples_fit_ = self._n_features_out = rows.shape[0]
        self.n_iter_ = 1

    def _find_nearest(
        self, X: ArrayLike | None, n_neighbors: int | None
    ) -> tuple[FloatArray, IndexArray]:
        check_is_fitted(self)
        k = self.n_neighbors if n_neighbors is None else n_neighbors
        k = check_count(k, "n_neighbors")
        fitted = self._references
        if X is not None:
            rows, solver = self._begin_query(X)
            return self._nearest(solver, rows, fitted, k)

        distances, indices = self._nearest(self._fitted_solver(), fitted, fitted, k + 1)
        is_other = indices != np.arange(len(indices))[:, None]
        is_other[is_other.all(axis=1), -1] = False  # Copies crowded the row out.
        return distances[is_other].reshape(-1, k), indices[is_other].reshape(-1, k)

    def _find_within(self, X: ArrayLike | None, radius: float | None) -> Neighbors:
        check_is_fitted(self)
        radius, fitted = self._check_radius(radius), self._references
        if X is not None:
            rows, solver = self._begin_query(X)
            return self._within(solver, rows, fitted, radius)

        found = self._within(self._fitted_solver(), fitted, fitted, radius)
        queries = np.arange(len(found.counts)).repeat(found.counts)
        is_other = found.indices != queries
        counts = np.bincount(queries[is_other], minlength=len(found.counts))
        return Neighbors(counts, found.indices[is_other], found.distances[is_other])

    def _nearest(
        self, solver: PairSolver, queries: Rows, fitted: Rows, k: int
    ) -> tuple[FloatArray, IndexArray]:
        if k > fitted.shape[0]:
            raise ValueError(
                f"The search needs {k} fitted rows, counting a row as its own "
                f"neighbour where that applies, but n_samples={fitted.shape[0]}. Lower "
                "n_neighbors."
            )
        index = kept_index(self, fitted, solver.options)
        with solver:
            return find_nearest(solver, queries, index, k)

    def _within(
        self, solver: PairSolver, queries: Rows, fitted: Rows, radius: float
    ) -> Neighbors:
        index = kept_index(self, fitted, solver.options)
        with solver:
            return find_within(solver, queries, index, radius)


def _flatten(distances: FloatArray, indices: IndexArray) -> Neighbors:
    counts = np.full(len(indices), indices.shape[1])
    return Neighbors(counts, indices.ravel(), distances.ravel())


def _per_query(values: NDArray[Any], counts: IndexArray) -> NDArray[Any]:
    return np.fromiter(np.split(values, counts.cumsum()[:-1]), object, len(counts))


def _to_graph(found: Neighbors, n_fitted: int, mode: str) -> _Graph:
    values = found.distances if mode == "distance" else np.ones(len(found.indices))
    row_starts = np.append(0, found.counts.cumsum())
    graph = sparse.csr_matrix(
        (values, found.indices, row_starts), shape=(len(found.counts), n_fitted)
    )
    wants_array = get_config().get("sparse_interface") == "sparray"
    return sparse.csr_array(graph) if wants_array else graph
