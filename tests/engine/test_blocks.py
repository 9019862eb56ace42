"""The advice of the convergence warning."""

import pytest
from sklearn.exceptions import ConvergenceWarning

from sklearn_fs1 import Grid
from sklearn_fs1._engine._blocks import warn_if_short
from sklearn_fs1._engine._routes import Shortfall
from sklearn_fs1._input._options import resolve_options


@pytest.mark.parametrize(
    ("spacing", "epsilon", "tol", "advice"),
    [
        (1, "auto", 1e-3, r"iterations\. The proven .* Raise max_iter or tol\.$"),
        (1, "auto", 0, r"Raise max_iter\.$"),
        (1e18, 1, 1e-3, r"iterations\. The estimated .* epsilon \(now 1\)\.$"),
        (1e18, "auto", 1e-3, r"on a grid 1e\+18 times its least gap.* axes' units"),
    ],
)
def test_the_advice_fits_the_possible_causes(spacing, epsilon, tol, advice):
    options = resolve_options(Grid((2, 8), (spacing, 1)), epsilon, True, tol, 9, None)
    with pytest.warns(ConvergenceWarning, match=advice):
        warn_if_short(Shortfall(1, 0.5), options)
