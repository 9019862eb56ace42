"""What the estimators share: their input, their solver and their tags."""

import inspect
import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from sklearn.base import (
    BaseEstimator,
    ClassNamePrefixFeaturesOutMixin,
    TransformerMixin,
)
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from ._engine._blocks import PairSolver
from ._grid import Grid, GridLike
from ._input._arrays import RealData, as_collection
from ._input._containers import is_frame
from ._input._histograms import Rows, check_on_empty, for_solver, to_rows
from ._input._labels import Input, Labels, check_labels, describe
from ._input._options import Epsilon, SolverOptions, resolve_options
from ._input._reader import masses_of
from ._input._shapes import grid_of_rows
from ._input._sparse import SparseRows, uniform_rows, with_uniform_rows


def record_features(estimator: BaseEstimator, X: Any, array: RealData) -> None:
    """Note the number of cells in X, whose values are `array`, and their labels."""
    validate_data(estimator, _as_table(X, array), skip_check_array=True)
    # scikit-learn keeps only labels that are text, but bins often have numbers.
    found = (each.labels for each in describe(X, "X", rows=True))
    labels = max(found, key=lambda each: (each.count_axes(), len(each.dims)))
    estimator._column_labels = labels.columns
    estimator._cell_labels = labels.dims, labels.axes, dict(labels.coordinates)


def check_features(
    estimator: BaseEstimator,
    X: Any,
    array: RealData,
    grid: Grid | None = None,
    is_given: bool = False,
) -> None:
    """Object if the cells of X are not those that `record_features` saw.

    `grid` and `is_given` are as in `check_labels`.
    """
    validate_data(estimator, _as_table(X, array), reset=False, skip_check_array=True)
    seen = Input("the data seen by fit", _recorded_labels(estimator))
    check_labels([seen, *describe(X, "X", rows=True)], grid, is_given)


def _recorded_labels(estimator: BaseEstimator) -> Labels:
    columns = getattr(estimator, "_column_labels", None)
    # An older pickle holds an Arrow table's printed data in place of its names.
    if columns and str(columns[0]).startswith("[\n"):
        columns = None
    dims, axes, *coordinates = getattr(estimator, "_cell_labels", ((), ()))
    if not coordinates:  # It also holds bins, dates and stacked axes as mere text.
        axes = tuple(None if _may_be_positions(x) else x for x in axes)
    return Labels(columns, dims, axes, *coordinates)


def _may_be_positions(labels: Any) -> bool:
    is_text = labels is not None and labels.dtype.kind == "U"
    return is_text and not labels[0][:1].isalpha()


def _as_table(X: Any, array: RealData) -> Any:
    if is_frame(X):
        return masses_of(X, "X")
    return (
        array
        if array.ndim == 2
        else np.broadcast_to(0, (len(array), math.prod(array.shape[1:])))
    )


class W1Estimator(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):
    """Base of the estimators that compute distances.

    A fit sets no attribute until `_finish_fit`, so one that fails changes nothing.
    """

    grid: GridLike
    epsilon: Epsilon
    cancel_shared: bool
    tol: float
    max_iter: int
    mass_penalty: float | None = None  # A subclass need not offer it.
    n_jobs: int | None
    verbose: bool
    on_empty: str

    _fitted_auto: bool
    _fitted_mass_penalty: float | None = None

    def _begin_fit(
        self, X: ArrayLike, array: RealData, references: ArrayLike | None = None
    ) -> tuple[Rows, PairSolver]:
        """Check the data and the shared options; return flat rows and a solver."""
        options = resolve_options(
            grid_of_rows(array.shape, self.grid, "X"),
            self.epsilon,
            self.cancel_shared,
            self.tol,
            self.max_iter,
            self.mass_penalty,
        )
        rows = self._to_rows(array, X, "X", options)
        record_features(BaseEstimator(), X, rows)  # Fail now, not after the work.
        inputs = describe(X, "X", rows=True)
        if references is not None:
            inputs += describe(references, "references", rows=True)
        check_labels(inputs, options.grid, self.grid is not None)
        return rows, PairSolver(options, self.n_jobs, self.verbose)

    def _to_rows(
        self, array: RealData, source: object, name: str, options: SolverOptions
    ) -> Rows:
        grid_of_rows(array.shape, options.grid, name)
        on_empty = check_on_empty(self.on_empty)
        normalize = options.mass_penalty is None
        rows = to_rows(array, source, name, on_empty, normalize, keep_sparse=True)
        rows = for_solver(rows, name, options)
        return SparseRows(rows) if sparse.issparse(rows) else rows

    def _finish_fit(self, X: ArrayLike, rows: Rows, solver: PairSolver | None) -> None:
        record_features(self, X, rows)
        self.grid_: Any = solver and solver.options.grid
        self.epsilon_: Any = solver and solver.options.epsilon
        self._fitted_auto = solver is not None and solver.options.auto
        self._fitted_mass_penalty = solver.options.mass_penalty if solver else None

    def _begin_query(self, X: ArrayLike) -> tuple[Rows, PairSolver]:
        """Check new data against the fit; return flat rows and a solver."""
        check_is_fitted(self)
        array = as_collection(X, "X")
        # Naming both shapes says more than a count of cells, unless all are flat.
        if array.ndim > 2 or array.shape == self.grid_.shape:
            grid_of_rows(array.shape, self.grid_, "X")
        check_features(self, X, array, self.grid_, self.grid is not None)
        solver = self._fitted_solver()
        return self._to_rows(array, X, "X", solver.options), solver

    def _fitted_solver(self) -> PairSolver:
        options = resolve_options(
            self.grid_,
            # An automatic 0 means that nothing is smoothed, not that `tol` is 0.
            "auto" if self._fitted_auto and not self.epsilon_ else self.epsilon_,
            self.cancel_shared,
            self.tol,
            self.max_iter,
            self.mass_penalty,
        )
        if options.mass_penalty != self._fitted_mass_penalty:
            raise ValueError(
                f"mass_penalty is {self.mass_penalty} but was "
                f"{self._fitted_mass_penalty} in fit. Fit the estimator again."
            )
        options = replace(options, auto=self._fitted_auto)
        return PairSolver(options, self.n_jobs, self.verbose)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Give an older pickle the default of each parameter that it lacks."""
        defaults = {
            name: parameter.default
            for cls in reversed(type(self).__mro__)
            if cls.__module__.startswith("sklearn_fs1.")
            for name, parameter in inspect.signature(cls).parameters.items()
            if parameter.default is not parameter.empty
        }
        if "epsilon_" in state:
            defaults["_fitted_auto"] = isinstance(state.get("epsilon"), str)
        super().__setstate__(defaults | state)
        if sparse.issparse(state.get("references_")):
            self.__dict__["references_"] = SparseRows(state["references_"])

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.positive_only = self.mass_penalty is None
        tags.input_tags.sparse = True
        tags.input_tags.three_d_array = True
        return tags


class ReferenceEstimator(W1Estimator):
    """Base of the estimators that keep rows to compare others with."""

    @property
    def references_(self) -> Rows:
        """The kept rows. Empty sparse ones are written out as uniform on each read."""
        rows = self._references
        empty = uniform_rows(rows, self._fitted_mass_penalty)
        return SparseRows(with_uniform_rows(rows, empty)) if empty.size else rows

    @references_.setter
    def references_(self, rows: Rows) -> None:
        self.__dict__["references_"] = rows

    @property
    def _references(self) -> Rows:
        if "references_" not in self.__dict__:
            raise AttributeError(f"{type(self).__name__} has no references_ until fit.")
        return self.__dict__["references_"]
