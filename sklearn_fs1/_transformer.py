"""Distances to reference histograms as features."""

from typing import Self

from numpy.typing import ArrayLike

from ._base import ReferenceEstimator
from ._engine._blocks import PairSolver
from ._grid import FloatArray, GridLike
from ._input._arrays import as_collection
from ._input._histograms import Rows
from ._input._options import Epsilon


class WassersteinTransformer(ReferenceEstimator):
    """Transform histograms into their Wasserstein-1 distances to reference rows.

    By default the references are the rows given to `fit`, so the output suits a next
    step with ``metric="precomputed"``.

    Parameters
    ----------
    references : array-like of shape (n_references, n_cells), default=None
        Histograms to use in place of the fitted rows, for a fixed number of output
        features. They may also have shape ``(n_references, *grid.shape)``.
    grid, epsilon, cancel_shared, tol, max_iter, mass_penalty
        As in :func:`w1_distance`.
    n_jobs, verbose
        As in :func:`pairwise_w1_distances`.
    on_empty : {"warn", "raise"}, default="warn"
        Treat a row without mass as uniform, with a warning, or refuse it.

    Attributes
    ----------
    references_ : ndarray or CSR array of shape (n_references, n_cells)
        The references, flat, and scaled to unit mass unless `mass_penalty` is set.
        Sparse rows on one axis stay sparse.
    grid_ : Grid
        The grid in use.
    epsilon_ : float
        The number that `epsilon` stands for. With "auto" it is 0 on one axis.
    n_features_in_ : int
        Number of cells.
    feature_names_in_ : ndarray of shape (n_features_in,)
        Column names seen by `fit`, if all were strings.
    n_iter_ : int
        Always 1, as `fit` solves nothing. scikit-learn expects it beside `max_iter`.

    See Also
    --------
    WassersteinNeighborsTransformer : Keeps only the nearest references.

    Examples
    --------
    >>> from sklearn.neighbors import KNeighborsClassifier
    >>> from sklearn.pipeline import make_pipeline
    >>> from sklearn_fs1 import WassersteinTransformer
    >>> model = make_pipeline(
    ...     WassersteinTransformer(), KNeighborsClassifier(1, metric="precomputed")
    ... ).fit([[1, 0, 0, 0], [0, 0, 0, 1]], ["left", "right"])
    >>> model.predict([[0, 0, 5, 0]]).tolist()
    ['right']
    >>> model[0].transform([[0, 0, 5, 0]])
    array([[2., 1.]])
    """

    def __init__(
        self,
        *,
        references: ArrayLike | None = None,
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
        self.references = references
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
        """Keep the references.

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
        rows, solver = self._begin_fit(X, as_collection(X, "X"), self.references)
        return self._keep(X, self._choose_references(rows, solver), solver)

    def transform(self, X: ArrayLike) -> FloatArray:
        """Compute the distance from each row to each reference.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_cells) or (n_samples, ...)
            One histogram per row.

        Returns
        -------
        ndarray of shape (n_samples, n_references)
            The distances.
        """
        rows, solver = self._begin_query(X)
        with solver:
            return solver.matrix(rows, self._references)

    def fit_transform(self, X: ArrayLike, y: object = None) -> FloatArray:
        """Fit to X and transform it.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_cells) or (n_samples, ...)
            One histogram per row.
        y : None
            Ignored.

        Returns
        -------
        ndarray of shape (n_samples, n_references)
            The distances.
        """
        rows, solver = self._begin_fit(X, as_collection(X, "X"), self.references)
        references = self._choose_references(rows, solver)
        with solver:
            distances = solver.matrix(rows, references)
        self._keep(X, references, solver)
        return distances

    def _choose_references(self, rows: Rows, solver: PairSolver) -> Rows:
        if self.references is None:
            return rows
        array = as_collection(self.references, "references")
        return self._to_rows(array, self.references, "references", solver.options)

    def _keep(self, X: ArrayLike, references: Rows, solver: PairSolver) -> Self:
        self._finish_fit(X, references, solver)
        self.references_ = references
        self.n_iter_ = 1
        self._n_features_out = references.shape[0]
        return self
