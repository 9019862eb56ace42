"""Turning signed signals into histograms."""

from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin, clone
from sklearn.utils import Tags

from ._base import check_features, record_features
from ._core._masses import scale_to_unit_mass
from ._grid import FloatArray, Grid
from ._input._arrays import RealData, as_collection, check_finite, flat_copy
from ._input._containers import is_frame
from ._input._histograms import check_on_empty, fill_empty_rows
from ._input._labels import carry_labels, describe
from ._input._options import check_choice, check_real


class DensityNormalizer(OneToOneFeatureMixin, TransformerMixin, BaseEstimator):
    """Turn each signed signal into a histogram of unit mass.

    Each row is made non-negative and scaled to unit mass ``p``. The result is
    ``(p + delta) / (1 + n_cells * delta)``. Nothing is learnt from the data.

    Parameters
    ----------
    method : {"square", "abs", "clip", "shift"}, default="square"
        Square the values as the FS-1 paper does, take their magnitudes, set the
        negative ones to 0, or subtract the row's minimum.
    delta : float, default=0.0
        Mass added to every cell.
    on_empty : {"warn", "raise"}, default="warn"
        Treat a row that is left without mass as uniform, with a warning, or refuse it.

    Attributes
    ----------
    n_features_in_ : int
        Number of cells.
    feature_names_in_ : ndarray of shape (n_features_in,)
        Column names seen by `fit`, if all were strings.

    Examples
    --------
    >>> from sklearn_fs1 import DensityNormalizer
    >>> DensityNormalizer().fit_transform([[1, -2, 0]])
    array([[0.2, 0.8, 0. ]])
    >>> DensityNormalizer(method="shift").fit_transform([[1, -2, 0]])
    array([[0.6, 0. , 0.4]])
    """

    def __init__(
        self, *, method: str = "square", delta: float = 0.0, on_empty: str = "warn"
    ) -> None:
        self.method = method
        self.delta = delta
        self.on_empty = on_empty

    def fit(self, X: ArrayLike, y: object = None) -> Self:
        """Check the parameters and note the columns of X.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_cells) or (n_samples, ...)
            One signal per row.
        y : None
            Ignored.

        Returns
        -------
        self
            The fitted transformer.
        """
        array = as_collection(X, "X")
        self._check(X, array)
        record_features(self, X, array)
        return self

    def transform(self, X: ArrayLike) -> FloatArray:
        """Turn each row into a histogram.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_cells) or (n_samples, ...)
            One signal per row.

        Returns
        -------
        ndarray of the shape of X
            The histograms. Images stay images, so a next step sees their grid. It also
            checks the labels of X against that grid, if it gets this very array.
        """
        array = as_collection(X, "X")
        # A frame of ours has columns of its own, unless those of X were all text.
        loses_labels = (
            not hasattr(self, "feature_names_in_")
            and any(each.axes for each in describe(X, "X", rows=True))
            and self._gives_frames()
        )
        check_features(self, X, array, Grid(array.shape[1:]) if loses_labels else None)
        self._check(X, array)
        if array.ndim > 2 and self._gives_frames():
            raise ValueError(
                f"A frame cannot hold images of shape {array.shape[1:]}, and flat rows "
                "would pass for 1D signals. Give this step "
                "set_output(transform='default'), or pass X.reshape(len(X), -1) and "
                f"give the next step grid={array.shape[1:]}."
            )

        rows = flat_copy(array, "X")
        _rectify(rows, self.method)
        if not scale_to_unit_mass(rows):
            fill_empty_rows(rows, f"X after method={self.method!r}", self.on_empty)
        if delta := float(self.delta):
            # Two terms, so that no delta can overflow.
            rows /= 1 + rows.shape[1] * delta
            rows += 1 / (rows.shape[1] + 1 / delta)
        return carry_labels(rows.reshape(array.shape), X)

    def _gives_frames(self) -> bool:
        # scikit-learn has no public way to ask what `set_output` has chosen.
        return is_frame(clone(self).fit_transform([[0, 1]]))

    def _check(self, X: ArrayLike, array: RealData) -> None:
        check_choice(self.method, "method", ("square", "abs", "clip", "shift"))
        check_real(self.delta, "delta", allow_zero=True)
        check_on_empty(self.on_empty)
        check_finite(array, X, "X")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.requires_fit = False
        tags.input_tags.sparse = True
        tags.input_tags.three_d_array = True
        return tags


def _rectify(rows: FloatArray, method: str) -> None:
    """Make rows non-negative in place, up to a factor for each."""
    if method == "clip":
        np.maximum(rows, 0, out=rows)
        return
    # A power of two brings each row near 1 without rounding. Squares and differences
    # then cannot overflow, nor can a whole row underflow.
    peaks = np.maximum(rows.max(axis=1), -rows.min(axis=1))
    np.ldexp(rows, -np.frexp(peaks)[1][:, None], out=rows)
    if method == "shift":
        rows -= rows.min(axis=1, keepdims=True)
    elif method == "square":
        np.square(rows, out=rows)
    else:
        np.abs(rows, out=rows)
