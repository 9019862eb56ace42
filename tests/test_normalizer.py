import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import config_context

from sklearn_fs1 import DensityNormalizer


@pytest.mark.parametrize("scale", [1, 5e307, 1e-310])
@pytest.mark.parametrize("delta", [0, 0.25])
@pytest.mark.parametrize(
    ("method", "masses"),
    [
        ("square", [9, 4, 0, 1]),
        ("abs", [3, 2, 0, 1]),
        ("clip", [3, 0, 0, 1]),
        ("shift", [5, 0, 2, 3]),
    ],
)
def test_methods_at_any_scale(method, masses, delta, scale):
    X = np.array([[3.0, -2, 0, 1]]) * [[scale], [1]]
    before = X.copy()
    expected = (np.divide(masses, sum(masses)) + delta) / (1 + 4 * delta)
    actual = DensityNormalizer(method=method, delta=delta).fit_transform(X)
    assert_allclose(actual, [expected, expected], rtol=1e-12)
    assert_array_equal(X, before)


def test_small_integers_do_not_wrap_around():
    assert_allclose(DensityNormalizer().transform(np.int8([[-128, 64]])), [[0.8, 0.2]])


def test_images_keep_their_shape():
    X = np.random.default_rng(0).normal(size=(3, 4, 5))
    expected = X**2 / (X**2).sum(axis=(1, 2), keepdims=True)
    assert_allclose(DensityNormalizer().fit_transform(X), expected)


def test_a_huge_delta_gives_the_uniform_histogram():
    assert_allclose(DensityNormalizer(delta=1e308).transform([[1, 0]]), [[0.5, 0.5]])


def test_rows_left_without_mass():
    X = [[1, 3], [-1, -3]]
    with pytest.warns(UserWarning, match="row 1 of X after method='clip'"):
        result = DensityNormalizer(method="clip").fit_transform(X)
    assert_allclose(result, [[0.25, 0.75], [0.5, 0.5]])
    with pytest.raises(ValueError, match="No mass in row 1"):
        DensityNormalizer(method="clip", on_empty="raise").fit_transform(X)


@pytest.mark.parametrize(
    ("name", "value"), [("method", "cube"), ("delta", -1), ("on_empty", None)]
)
def test_bad_parameters(name, value):
    with pytest.raises(ValueError, match=f"^{name} must be"):
        DensityNormalizer(**{name: value}).fit([[1, 2]])


def test_images_cannot_become_a_frame():
    X = np.ones((2, 3, 4))
    normalizer = DensityNormalizer().set_output(transform="pandas")
    with pytest.raises(ValueError, match=r"frame cannot hold .* grid=\(3, 4\)"):
        normalizer.fit_transform(X)
    assert normalizer.fit_transform(X.reshape(len(X), -1)).shape == (2, 12)
    with config_context(transform_output="polars"):
        with pytest.raises(ValueError, match="frame cannot hold"):
            DensityNormalizer().fit_transform(X)
        normalizer.set_output(transform="default")
        assert normalizer.fit_transform(X).shape == X.shape
