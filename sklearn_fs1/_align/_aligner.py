"""Aligning as a step of a pipeline."""

from collections.abc import Iterable, Sequence
from typing import Any, Self

import numpy as np
from sklearn.base import (
    BaseEstimator,
    ClassNamePrefixFeaturesOutMixin,
    TransformerMixin,
)
from sklearn.utils import Tags

from .._grid import Grid, as_grid
from .._input._labels import carry_grid
from .._input._options import check_choice
from ._cells import Aligned
from ._coordinates import Names, TimeUnit
from ._histograms import place_histograms
from ._samples import place_samples


class GridAligner(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):
    """Put histograms or sets of observations on a fixed grid, as a row each.

    This lets a fitted model take new data, whatever its positions. Give the next step
    the same `grid`, since the rows are flat. It needs no `fit`, which only notes the
    names of the axes, so that later data may have them in any order.

    Parameters
    ----------
    grid : Grid or tuple of int
        The cells among which mass is shared.
    input : {"histograms", "samples"}, default="histograms"
        Whether to read the data as :func:`align_histograms` or as :func:`align_samples`
        does.
    time_unit : str or timedelta, default=None
        The span of time that counts as a distance of 1, if positions are durations.

    Attributes
    ----------
    axis_names_ : tuple of str
        The columns or dimensions seen by `fit`, in the order of the grid's axes. It is
        empty if they had no names.

    Examples
    --------
    >>> from sklearn.pipeline import make_pipeline
    >>> from sklearn_fs1 import Grid, GridAligner, WassersteinKMedoids
    >>> grid = Grid.from_coords([0, 5, 10])
    >>> GridAligner(grid, input="samples").transform([[0, 2.5], [10]])
    array([[1.5, 0.5, 0. ],
           [0. , 0. , 1. ]])
    >>> model = make_pipeline(
    ...     GridAligner(grid, input="samples"),
    ...     WassersteinKMedoids(2, grid=grid, init=[0, 1]),
    ... )
    >>> model.fit([[0, 1, 2], [8, 9], [1]]).predict([[7.5], [0.5, 3]]).tolist()
    [1, 0]
    """

    def __init__(
        self,
        grid: Grid | Sequence[int],
        *,
        input: str = "histograms",
        time_unit: TimeUnit = None,
    ) -> None:
        self.grid = grid
        self.input = input
        self.time_unit = time_unit

    def fit(self, X: Iterable[Any], y: object = None) -> Self:
        """Check the parameters and the data, and note the names of its axes.

        Parameters
        ----------
        X : sequence of histograms or of sets
            As for the function that `input` chooses.
        y : None
            Ignored.

        Returns
        -------
        self
            The fitted transformer.
        """
        _, self.axis_names_ = self._align(X, ())
        return self

    def transform(self, X: Iterable[Any]) -> Aligned:
        """Put each histogram or set on the grid.

        Parameters
        ----------
        X : sequence of histograms or of sets
            As in :meth:`fit`.

        Returns
        -------
        ndarray or CSR array of shape (len(X), n_cells)
            The masses. They are sparse if the grid is one axis of over 65,536 cells.
        """
        return self._align(X, getattr(self, "axis_names_", ()))[0]

    def fit_transform(self, X: Iterable[Any], y: object = None) -> Aligned:
        """Fit to X and transform it.

        Parameters
        ----------
        X, y
            As in :meth:`fit`.

        Returns
        -------
        ndarray or CSR array of shape (len(X), n_cells)
            As from :meth:`transform`.
        """
        rows, self.axis_names_ = self._align(X, ())
        return rows

    def _align(self, X: Iterable[Any], names: Names) -> tuple[Aligned, Names]:
        kind = check_choice(self.input, "input", ("histograms", "samples"))
        place = place_samples if kind == "samples" else place_histograms
        rows, grid, names = place(X, as_grid(self.grid), self.time_unit, names)
        return carry_grid(rows, grid) if isinstance(rows, np.ndarray) else rows, names

    @property
    def _n_features_out(self) -> int:
        return as_grid(self.grid).n_cells

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.requires_fit = False
        tags.input_tags.two_d_array = self.input == "samples"
        tags.input_tags.three_d_array = self.input == "samples"
        tags.input_tags.dict = self.input == "histograms"
        return tags
