"""K-medoids clustering under the Wasserstein-1 distance."""

import math
import sys
from contextlib import nullcontext
from numbers import Integral
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from sklearn.base import ClusterMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import Tags, check_random_state
from sklearn.utils.validation import check_is_fitted

from ._base import W1Estimator, check_features
from ._core._masses import scale_to_unit_mass
from ._engine._blocks import PairSolver
from ._grid import FloatArray, GridLike, IndexArray
from ._input._arrays import as_collection, check_weights, dense_rows
from ._input._histograms import Rows, check_collection
from ._input._memory import allocate
from ._input._options import Epsilon, check_choice, check_count
from ._input._precomputed import check_precomputed
from ._input._warnings import warn_caller
from ._search._guided import guided
from ._search._medoids import MedoidSearch, Points, Solution, nearest_column
from ._search._nearest_rows import kept_index
from ._search._points import Histograms, Precomputed, nearest_center

_METHODS = ("auto", "fasterpam", "guided", "clara")
_NO_ROOM_FOR_CENTERS = (
    "Ask for fewer clusters, drop the cells that are empty in every row, or pass the "
    "matrix of pairwise_w1_distances with metric='precomputed'."
)


class WassersteinKMedoids(ClusterMixin, W1Estimator):
    """Cluster histograms around medoids under the Wasserstein-1 distance.

    The centres are rows of the data, chosen to minimise the sum of the distances from
    each row to its nearest centre.

    Parameters
    ----------
    n_clusters : int, default=8
        Number of clusters.
    method : {"auto", "fasterpam", "guided", "clara"}, default="auto"
        "fasterpam" swaps medoids on the full distance matrix until no swap helps.
        "guided" swaps them on a cheap stand-in for the distance, corrected by true
        distances where those decide something. "clara" swaps them on samples, and
        keeps the medoids that are best for all rows. Both take time and memory linear
        in the rows. "auto" is "fasterpam" while the matrix is cheap, and else "guided";
        see :ref:`many-rows`. Precomputed distances need no stand-in, so there "guided"
        is "fasterpam" too.
    init : {"k-medoids++", "build", "random"} or array-like, default="k-medoids++"
        The first medoids: drawn far apart, chosen greedily as PAM does, drawn at
        random, or given as `n_clusters` row indices. A given row of weight 0 yields
        its place to the best other.
    n_init : int or "auto", default="auto"
        Number of starts, of which the best is kept. With "guided" and "clara" each has
        its own sample, and "auto" is ``30 / sqrt(n_clusters)`` and 5. With
        "fasterpam" it is 10 for ``init="random"``, else 1.
    max_swap_iter : int, default=100
        Most passes over the candidates in a search for swaps. 0 keeps the first
        medoids.
    sample_size : int or "auto", default="auto"
        Rows in the sample of each start. "auto" is ``400 + 10 * n_clusters``.
    metric : {"w1", "precomputed"}, default="w1"
        With "precomputed", X holds the distances from its rows to the fitted rows,
        and the options from `grid` on are unused.
    random_state : int, RandomState or None, default=None
        Seeds the first medoids, the order of the swaps and the samples.
    grid, epsilon, cancel_shared, tol, max_iter, mass_penalty
        As in :func:`w1_distance`.
    n_jobs, verbose
        As in :func:`pairwise_w1_distances`.
    on_empty : {"warn", "raise"}, default="warn"
        Treat a row without mass as uniform, with a warning, or refuse it.

    Attributes
    ----------
    labels_ : ndarray of shape (n_samples,)
        Cluster of each row: its nearest medoid, the first of them in a tie.
    medoid_indices_ : ndarray of shape (n_clusters,)
        Positions of the medoids in X.
    cluster_centers_ : ndarray of shape (n_clusters, ...)
        Those rows of X, in their own shape and scale.
    inertia_ : float
        Weighted sum of the distances, not squared, from the rows to their medoids.
    method_ : {"fasterpam", "guided", "clara"}
        The method that ran. CLARA with a sample of all rows is "fasterpam".
    n_iter_ : int
        Passes in the best start; with "guided", in the longest of its searches.
    grid_ : Grid or None
        The grid in use; None for precomputed distances.
    epsilon_ : float or None
        The number that `epsilon` stands for. With "auto" it is 0 on one axis, and off
        the city-block cost.
    n_features_in_ : int
        Number of cells, or of columns of precomputed distances.
    feature_names_in_ : ndarray of shape (n_features_in,)
        Column names seen by `fit`, if all were strings.

    References
    ----------
    E. Schubert and P. J. Rousseeuw, "Fast and eager k-medoids clustering: O(k) runtime
    improvement of the PAM, CLARA, and CLARANS algorithms", Information Systems 101,
    2021.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_fs1 import WassersteinKMedoids
    >>> X = np.eye(10)[[0, 1, 2, 7, 8, 9]]
    >>> model = WassersteinKMedoids(n_clusters=2, random_state=0).fit(X)
    >>> sorted(model.medoid_indices_.tolist()), model.inertia_
    ([1, 4], 4.0)
    """

    def __init__(
        self,
        n_clusters: int = 8,
        *,
        method: str = "auto",
        init: str | ArrayLike = "k-medoids++",
        n_init: int | Literal["auto"] = "auto",
        max_swap_iter: int = 100,
        sample_size: int | Literal["auto"] = "auto",
        metric: str = "w1",
        random_state: int | np.random.RandomState | None = None,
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
        self.n_clusters = n_clusters
        self.method = method
        self.init = init
        self.n_init = n_init
        self.max_swap_iter = max_swap_iter
        self.sample_size = sample_size
        self.metric = metric
        self.random_state = random_state
        self.grid = grid
        self.epsilon = epsilon
        self.cancel_shared = cancel_shared
        self.tol = tol
        self.max_iter = max_iter
        self.mass_penalty = mass_penalty
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.on_empty = on_empty

    def fit(
        self, X: ArrayLike, y: object = None, sample_weight: ArrayLike | None = None
    ) -> Self:
        """Find the medoids.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_cells) or (n_samples, ...)
            One histogram per row, or a square matrix of precomputed distances.
        y : None
            Ignored.
        sample_weight : array-like of shape (n_samples,), default=None
            How many times each row counts. No row of weight 0 is picked as a medoid.

        Returns
        -------
        self
            The fitted clusterer.
        """
        self._fit(X, sample_weight, with_distances=False)
        return self

    def fit_transform(
        self, X: ArrayLike, y: object = None, sample_weight: ArrayLike | None = None
    ) -> FloatArray:
        """Find the medoids and compute the distance from each row to each.

        Parameters
        ----------
        X, y, sample_weight
            As in :meth:`fit`.

        Returns
        -------
        ndarray of shape (n_samples, n_clusters)
            The distances.
        """
        return self._fit(X, sample_weight, with_distances=True)

    def predict(self, X: ArrayLike) -> IndexArray:
        """Find the nearest medoid of each row.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_cells) or (n_samples, ...)
            One histogram per row, or precomputed distances to all the fitted rows.

        Returns
        -------
        ndarray of shape (n_samples,)
            The cluster of each row.
        """
        return self._nearest(X)[1]

    def transform(self, X: ArrayLike) -> FloatArray:
        """Compute the distance from each row to each medoid.

        Parameters
        ----------
        X : array-like
            As in :meth:`predict`.

        Returns
        -------
        ndarray of shape (n_samples, n_clusters)
            The distances.
        """
        if self._was_precomputed():
            return self._medoid_columns(X)
        rows, solver = self._begin_query(X)
        with solver:
            return solver.matrix(rows, self._centers_like(rows))

    def score(
        self, X: ArrayLike, y: object = None, sample_weight: ArrayLike | None = None
    ) -> float:
        """Return minus the inertia of X, so that higher is better.

        It cannot rank values of `epsilon` or `mass_penalty`, which change the distance
        itself. Search those with a score on labels or a silhouette.

        Parameters
        ----------
        X : array-like
            As in :meth:`predict`.
        y, sample_weight
            As in :meth:`fit`.

        Returns
        -------
        float
            Minus the weighted sum of the distances to the nearest medoids.
        """
        distances = self._nearest(X)[0]
        return -float(check_weights(sample_weight, len(distances)) @ distances)

    def _fit(
        self, X: ArrayLike, sample_weight: ArrayLike | None, with_distances: bool
    ) -> Any:
        points: Points
        solver: PairSolver | None
        if check_choice(self.metric, "metric", ("w1", "precomputed")) == "w1":
            array = as_collection(X, "X")
            rows, solver = self._begin_fit(X, array)
            points = Histograms(rows, solver)
        else:
            array = rows = check_precomputed(X, square=True)
            solver = None
            points = Precomputed(rows)
        weights = check_weights(sample_weight, rows.shape[0])
        n_clusters = check_count(self.n_clusters, "n_clusters")
        if sparse.issparse(array):  # Refuse now, not after the work.
            shape = min(n_clusters, len(weights)), array.shape[1]
            allocate(shape, "cluster_centers_, a dense array", _NO_ROOM_FOR_CENTERS)

        with solver or nullcontext():
            method, solution = self._search(points, weights, n_clusters)
            medoids = solution.medoids
            distances = points.to(medoids) if with_distances else None
        self._warn_if_poor(solution)
        centers, inertia = dense_rows(array, medoids), weights @ solution.distances

        self._finish_fit(X, rows, solver)
        self.labels_ = solution.labels
        self.medoid_indices_ = medoids
        self.cluster_centers_ = centers
        self.inertia_ = float(inertia)
        self.method_ = method
        self.n_iter_ = solution.n_passes
        self._n_features_out = len(medoids)
        return distances

    def _search(
        self, points: Points, weights: FloatArray, n_clusters: int
    ) -> tuple[str, Solution]:
        """Return the method that ran, and what it found."""
        shares = weights.copy()
        scale_to_unit_mass(shares[None])
        if n_clusters > (n_eligible := np.count_nonzero(shares)):
            raise ValueError(
                f"n_clusters={n_clusters} is more than the n_samples={n_eligible} rows "
                "of positive weight. Ask for fewer clusters."
            )
        init = _check_init(self.init, n_clusters, len(weights))
        sample_size = _count_or_auto(
            self.sample_size, "sample_size", _auto_sample_size(n_clusters), n_clusters
        )
        method = check_choice(self.method, "method", _METHODS)
        if method == "clara":
            method = "clara" if sample_size < len(weights) else "fasterpam"
        elif not isinstance(points, Histograms):
            method = "fasterpam"
        elif method == "auto":
            method = "fasterpam" if points.has_cheap_matrix() else "guided"

        is_random = isinstance(init, str) and init == "random"
        n_init = {
            "fasterpam": 10 if is_random else 1,
            "guided": math.ceil(30 / math.sqrt(n_clusters)),
            "clara": 5,
        }[method]
        max_passes = check_count(self.max_swap_iter, "max_swap_iter", minimum=0)
        search = MedoidSearch(
            n_clusters,
            init,
            _count_or_auto(self.n_init, "n_init", n_init),
            min(max_passes, sys.maxsize),
            check_random_state(self.random_state),
        )
        if method == "fasterpam":
            return method, search.fasterpam(points.among(slice(None)), shares)
        if method == "clara":
            return method, search.clara(points, shares, sample_size)
        assert isinstance(points, Histograms)
        return method, guided(search, points, shares, sample_size)

    def _warn_if_poor(self, solution: Solution) -> None:
        if self.max_swap_iter and not solution.converged:
            warn_caller(
                f"The medoids were still changing after max_swap_iter="
                f"{self.max_swap_iter} passes. Raise it.",
                ConvergenceWarning,
            )
        if (n_found := len(np.unique(solution.labels))) < self.n_clusters:
            warn_caller(
                f"Only {n_found} of n_clusters={self.n_clusters} clusters have "
                "members, probably because X has too few distinct rows. Lower "
                "n_clusters.",
                ConvergenceWarning,
            )

    def _was_precomputed(self) -> bool:
        check_is_fitted(self)
        return self.grid_ is None

    def _centers_like(self, rows: Rows) -> Rows:
        """Return the centres as dense or sparse as the rows, to round as in `fit`."""
        centers, is_sparse = self.cluster_centers_, sparse.issparse(rows)
        if is_sparse:
            centers = sparse.csr_array(centers.reshape(len(centers), -1))
        normalize = self.mass_penalty is None
        return check_collection(
            centers, self.grid_, "X", "ignore", normalize, is_sparse
        )[0]

    def _medoid_columns(self, X: ArrayLike) -> FloatArray:
        distances = check_precomputed(X, square=False)
        check_features(self, X, distances)
        return distances[:, self.medoid_indices_]

    def _nearest(self, X: ArrayLike) -> tuple[FloatArray, IndexArray]:
        if self._was_precomputed():
            return nearest_column(self._medoid_columns(X))
        rows, solver = self._begin_query(X)
        index = kept_index(self, self._centers_like(rows), solver.options)
        with solver:
            return nearest_center(solver, rows, index)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Give an older pickle the method that its release chose."""
        super().__setstate__(state)
        if "labels_" in state and "method_" not in state:
            n_rows, n_clusters = len(self.labels_), len(self.medoid_indices_)
            is_large = self.grid_ is not None and n_rows > 5_000
            wants_clara = self.method == "clara" or (self.method == "auto" and is_large)
            size = self.sample_size
            size = size if isinstance(size, Integral) else _auto_sample_size(n_clusters)
            self.method_ = "clara" if wants_clara and size < n_rows else "fasterpam"

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        if self.metric == "precomputed":
            tags.input_tags.pairwise = True
            tags.input_tags.sparse = tags.input_tags.three_d_array = False
        return tags


def _auto_sample_size(n_clusters: int) -> int:
    return 400 + 10 * n_clusters


def _count_or_auto(value: Any, name: str, auto: int, minimum: int = 1) -> int:
    if isinstance(value, str) and value == "auto":
        return auto
    return check_count(value, f"{name}, unless 'auto',", minimum=minimum)


def _check_init(init: Any, n_clusters: int, n_rows: int) -> str | IndexArray:
    if isinstance(init, str):
        return check_choice(init, "init", ("k-medoids++", "build", "random"))
    indices = np.asarray(init)
    if not (
        indices.dtype.kind in "iu"
        and indices.shape == np.unique(indices).shape == (n_clusters,)
        and 0 <= indices.min() <= indices.max() < n_rows
    ):
        raise ValueError(
            f"init must name a method or give {n_clusters} distinct row indices from 0 "
            f"to {n_rows - 1}; got {init!r}."
        )
    return indices.astype(np.intp)
