"""What the estimators share: their input, their solver and their tags."""

import inspect
from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike, NDArray
from sklearn.base import (
    BaseEstimator,
    ClassNamePrefixFeaturesOutMixin,
    TransformerMixin,
)
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from ._engine._blocks import PairSolver
from ._grid import FloatArray, GridLike
from ._input._arrays import as_collection
from ._input._histograms import check_no_overflow, check_on_empty, to_histograms
from ._input._labels import check_same_labels, column_labels
from ._input._options import Epsilon, resolve_options


def record_features(estimator: BaseEstimator, X: Any, array: NDArray[Any]) -> None:
    """Note the number of cells in X, whose values are `array`, and their labels."""
    validate_data(estimator, _as_table(X, array), skip_check_array=True)
    # scikit-learn keeps only labels that are text, but bins often have numbers.
    estimator._column_labels = column_labels(X)


def check_features(estimator: BaseEstimator, X: Any, array: NDArray[Any]) -> None:
    """Refuse X if its cells are not those that `record_features` saw."""
    validate_data(estimator, _as_table(X, array), reset=False, skip_check_array=True)
    seen = getattr(estimator, "_column_labels", None)
    check_same_labels(seen, column_labels(X), "the data seen by fit", "X")


def _as_table(X: Any, array: NDArray[Any]) -> Any:
    return X if hasattr(X, "columns") else array.reshape(len(array), -1)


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

    _fitted_mass_penalty: float | None = None

    def _begin_fit(
        self, X: ArrayLike, array: NDArray[Any]
    ) -> tuple[FloatArray, PairSolver]:
        """Check the data and the shared options; return flat rows and a solver."""
        on_empty = check_on_empty(self.on_empty)
        rows, grid = to_histograms(
            array, X, self.grid, "X", on_empty, self.mass_penalty is None
        )
        record_features(BaseEstimator(), X, rows)  # Fail now, not after the work.
        options = resolve_options(
            grid,
            self.epsilon,
            self.cancel_shared,
            self.tol,
            self.max_iter,
            self.mass_penalty,
        )
        check_no_overflow(options, rows)
        return rows, PairSolver(options, self.n_jobs, self.verbose)

    def _finish_fit(
        self, X: ArrayLike, rows: FloatArray, solver: PairSolver | None
    ) -> None:
        record_features(self, X, rows)
        self.grid_: Any = solver and solver.options.grid
        self.epsilon_: Any = solver and solver.options.epsilon
        self._fitted_mass_penalty = solver.options.mass_penalty if solver else None

    def _begin_query(self, X: ArrayLike) -> tuple[FloatArray, PairSolver]:
        """Check new data against the fit; return flat rows and a solver."""
        check_is_fitted(self)
        array = as_collection(X, "X")
        # For images, an error that names both shapes says more than a count of cells.
        if array.ndim == 2:
            check_features(self, X, array)
        on_empty = check_on_empty(self.on_empty)
        solver = self._fitted_solver()
        rows, _ = to_histograms(
            array, X, self.grid_, "X", on_empty, self.mass_penalty is None
        )
        check_no_overflow(solver.options, rows)
        return rows, solver

    def _fitted_solver(self) -> PairSolver:
        options = resolve_options(
            self.grid_,
            self.epsilon_,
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
        options = replace(options, auto=self.epsilon == "auto")
        return PairSolver(options, self.n_jobs, self.verbose)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Give an older pickle the default of each parameter that it lacks."""
        defaults = {
            name: parameter.default
            for cls in reversed(type(self).__mro__)
            if cls.__module__.startswith("sklearn_fs1.")
            for name, parameter in inspect.signature(cls.__init__).parameters.items()
            if parameter.default is not parameter.empty
        }
        super().__setstate__(defaults | state)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.positive_only = self.mass_penalty is None
        tags.input_tags.sparse = True
        tags.input_tags.three_d_array = True
        return tags
