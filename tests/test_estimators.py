"""What all the estimators promise, and their use with scikit-learn."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn import config_context
from sklearn.base import clone
from sklearn.cluster import HDBSCAN, AgglomerativeClustering
from sklearn.datasets import load_digits
from sklearn.exceptions import ConvergenceWarning
from sklearn.manifold import TSNE, smacof, trustworthiness
from sklearn.metrics import adjusted_rand_score, silhouette_score
from sklearn.model_selection import GridSearchCV
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.utils import estimator_checks, get_tags

from sklearn_fs1 import (
    DensityNormalizer,
    Grid,
    WassersteinKMedoids,
    WassersteinNeighborsTransformer,
    WassersteinTransformer,
    pairwise_w1_distances,
    w1_distance,
)

IMAGES = np.random.default_rng(0).random((10, 4, 6)) ** 4
W1_ESTIMATORS = [
    WassersteinTransformer(),
    WassersteinNeighborsTransformer(2),
    WassersteinKMedoids(3, random_state=0),
]
ESTIMATORS = [*W1_ESTIMATORS, DensityNormalizer()]

# scikit-learn's checks feed empty rows, and data with a single cell.
allow_degenerate_data = pytest.mark.filterwarnings(
    "ignore:No mass in", "ignore:Only .* clusters have members"
)


@pytest.fixture(params=W1_ESTIMATORS, ids=lambda estimator: type(estimator).__name__)
def estimator(request):
    return clone(request.param)


@pytest.fixture(scope="module")
def digits():
    X, y = load_digits(n_class=2, return_X_y=True)
    return X[:40], y[:40]


def dense(result):
    return result.toarray() if sparse.issparse(result) else result


def expected_failures(estimator):
    is_clusterer = isinstance(estimator, WassersteinKMedoids)
    return {"check_clustering": "it feeds negative data"} if is_clusterer else {}


@allow_degenerate_data
@estimator_checks.parametrize_with_checks(
    [
        *ESTIMATORS,
        WassersteinKMedoids(3, metric="precomputed"),
        WassersteinKMedoids(3, method="guided", n_init=2),
        WassersteinTransformer(mass_penalty=2),
    ],
    expected_failed_checks=expected_failures,
)
def test_scikit_learn_checks(estimator, check):
    check(estimator)


class ShiftedKMedoids(WassersteinKMedoids):
    def fit(self, X, y=None):
        return super().fit(np.asarray(X) + 5)


@pytest.mark.parametrize("readonly_memmap", [False, True])
def test_check_clustering_on_shifted_data(readonly_memmap):
    estimator_checks.check_clustering("shifted", ShiftedKMedoids(), readonly_memmap)


@allow_degenerate_data
@pytest.mark.filterwarnings("ignore:X (has|does not have valid) feature names")
@pytest.mark.parametrize("estimator", ESTIMATORS, ids=repr)
@pytest.mark.parametrize(
    "check",
    [
        "check_dataframe_column_names_consistency",
        "check_get_feature_names_out_error",
        "check_global_output_transform_pandas",
        "check_set_output_transform",
        "check_set_output_transform_pandas",
        "check_set_output_transform_polars",
        "check_transformer_get_feature_names_out",
        "check_transformer_get_feature_names_out_pandas",
    ],
)
def test_output_and_feature_name_checks(estimator, check):
    getattr(estimator_checks, check)(type(estimator).__name__, estimator)


def test_transform_is_consistent(estimator):
    together = dense(estimator.fit_transform(IMAGES))
    assert (estimator.grid_, estimator.epsilon_) == (Grid((4, 6)), 1 / 8)
    assert estimator.n_features_in_ == 24
    estimator.set_params(epsilon=5)  # takes effect only at the next fit
    assert_array_equal(dense(estimator.transform(IMAGES)), together)
    assert_array_equal(
        dense(estimator.transform(IMAGES[:1].reshape(1, 24))), together[:1]
    )


@pytest.mark.parametrize("shape", [(6, 4), (5, 5)])
def test_other_shapes_are_refused(estimator, shape):
    with pytest.raises(ValueError, match=rf"{shape}\).*\(4, 6\)"):
        estimator.fit(IMAGES).transform(np.ones((3, *shape)))


def test_reordered_numeric_columns_are_refused(estimator):
    frame = pd.DataFrame(IMAGES[:, 0], columns=[0, 5, 18, 25, 45, 65])
    estimator.set_params(grid=Grid.from_coords(frame.columns))
    with pytest.raises(ValueError, match="is 0 in the data seen by fit but 65 in X"):
        estimator.fit(frame).transform(frame.iloc[:, ::-1])


def test_empty_rows_are_uniform_or_refused(estimator):
    X, filled = IMAGES.copy(), IMAGES.copy()
    X[[2, 7]], filled[[2, 7]] = 0, 1
    with pytest.warns(UserWarning, match="rows 2, 7 of X") as caught:
        result = make_pipeline(estimator).fit_transform(X)
    assert [warning.filename for warning in caught] == [__file__]
    assert_array_equal(dense(result), dense(estimator.fit_transform(filled)))

    estimator.set_params(on_empty="raise")
    for method in (estimator.fit, estimator.transform):
        with pytest.raises(ValueError, match="rows 2, 7 of X"):
            method(X)


def test_one_convergence_warning_per_call(estimator):
    estimator.set_params(max_iter=3, tol=1e-9)
    for method in (estimator.fit_transform, estimator.transform):
        with pytest.warns(ConvergenceWarning, match="max_iter=3") as caught:
            method(IMAGES)
        assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.parametrize(
    ("params", "X", "error"),
    [
        ({}, -np.ones((5, 3)), ValueError),
        ({}, pd.DataFrame(np.eye(4), columns=["a", "b", 2, 3]), TypeError),
        ({"tol": -1}, np.eye(5), ValueError),
        ({"on_empty": "ignore"}, np.eye(5), ValueError),
        ({"max_iter": 1, "tol": 1e-9}, IMAGES[:, :3], ConvergenceWarning),
    ],
)
def test_a_failed_refit_changes_nothing(estimator, params, X, error):
    before = dict(vars(estimator.fit(IMAGES).set_params(**params)))
    with pytest.raises(error):
        estimator.fit_transform(X)
    assert vars(estimator).keys() == before.keys()
    assert all(vars(estimator)[name] is value for name, value in before.items())


def test_fitted_state_does_not_share_the_callers_data(estimator):
    X = IMAGES.copy()
    before = dense(estimator.fit_transform(X))
    X[:] = 1
    assert_array_equal(dense(estimator.transform(IMAGES)), before)


def test_progress_bars(estimator, capsys):
    estimator.set_params(verbose=True)
    for name in ("fit_transform", "transform", "predict", "kneighbors"):
        if hasattr(estimator, name):
            getattr(estimator, name)(IMAGES)
            assert "100%" in capsys.readouterr().err.splitlines()[-1]


def test_transformer_gives_the_pairwise_matrix():
    transformer = WassersteinTransformer()
    assert_array_equal(transformer.fit_transform(IMAGES), pairwise_w1_distances(IMAGES))

    transformer.set_params(references=IMAGES[:3].reshape(3, 24)).fit(IMAGES[5:])
    expected = pairwise_w1_distances(IMAGES, IMAGES[:3])
    assert_array_equal(transformer.transform(IMAGES), expected)
    assert len(transformer.get_feature_names_out()) == 3


def test_references_must_match_the_data():
    frame = pd.DataFrame(IMAGES[:, 0])
    with pytest.raises(ValueError, match="in X but 5 in references"):
        WassersteinTransformer(references=frame.iloc[:, ::-1]).fit(frame)
    with pytest.raises(ValueError, match=r"row of references has shape \(6, 4\)"):
        WassersteinTransformer(references=np.ones((2, 6, 4))).fit(IMAGES)


def test_grid_search_over_epsilon(digits):
    classifier = make_pipeline(
        WassersteinTransformer(grid=(8, 8)),
        KNeighborsClassifier(3, metric="precomputed"),
    )
    clusterer = WassersteinKMedoids(2, grid=Grid((8, 8)), random_state=0)
    for model, name, scoring in [
        (classifier, "wassersteintransformer__epsilon", "accuracy"),
        (clusterer, "epsilon", "adjusted_rand_score"),
    ]:
        search = GridSearchCV(
            model, {name: ["auto", 0.5]}, scoring=scoring, cv=2, n_jobs=2
        )
        assert search.fit(*digits).cv_results_["mean_test_score"].min() > 0.6


def test_grid_search_over_the_mass_penalty():
    # The classes differ in their mass alone, which scaling to unit mass hides.
    y = np.arange(20) % 2
    X = np.ones((20, 6)) * (1 + y[:, None])
    model = make_pipeline(
        WassersteinTransformer(), KNeighborsClassifier(3, metric="precomputed")
    )
    search = GridSearchCV(model, {"wassersteintransformer__mass_penalty": [None, 2]})
    assert search.fit(X, y).cv_results_["mean_test_score"].tolist() == [0.5, 1]


@pytest.mark.parametrize(("before", "after"), [(None, 1), (1, None), (1, 2)])
def test_a_new_mass_penalty_needs_a_new_fit(estimator, before, after):
    X = IMAGES[:, 0]
    estimator.set_params(mass_penalty=before).fit(X).set_params(mass_penalty=after)
    assert get_tags(estimator).input_tags.positive_only == (after is None)
    with pytest.raises(ValueError, match="Fit the estimator again"):
        estimator.transform(X)


def test_sparse_rows_on_one_axis_stay_sparse(estimator):
    peaks = np.arange(10) ** 2 * 1000
    X = sparse.csr_array((np.ones(10), (range(10), peaks)), shape=(10, 10**5))
    result = dense(estimator.fit_transform(X))
    assert_allclose(dense(estimator.transform(X)), result)
    assert_allclose(result, dense(clone(estimator).fit_transform(X.toarray())))
    if isinstance(estimator, WassersteinKMedoids):
        assert type(estimator.cluster_centers_) is np.ndarray
    else:
        assert estimator.references_.nnz == 10


def test_callable_metric_in_nearest_neighbors(digits):
    X, _ = digits
    model = KNeighborsClassifier(
        algorithm="brute", metric=w1_distance, metric_params={"grid": (8, 8)}
    )
    distances, _ = model.fit(*digits).kneighbors(X[:3])
    expected = np.sort(pairwise_w1_distances(X[:3], X, grid=(8, 8)))[:, :5]
    assert_allclose(distances, expected, rtol=1e-7)


def test_the_matrix_suits_other_estimators(digits):
    X, y = digits
    D = pairwise_w1_distances(X, grid=(8, 8))
    assert silhouette_score(D, y, metric="precomputed") > 0.3
    for model in [
        HDBSCAN(metric="precomputed", copy=True),
        AgglomerativeClustering(metric="precomputed", linkage="average"),
    ]:
        assert adjusted_rand_score(y, model.fit_predict(D)) > 0.6
    tsne = TSNE(
        metric="precomputed",
        init="random",
        perplexity=10,
        method="exact",
        random_state=0,
    )
    mds, _ = smacof(D, n_init=1, eps=1e-6, random_state=0)
    for embedding in (tsne.fit_transform(D), mds):
        assert trustworthiness(D, embedding, metric="precomputed") > 0.85


def test_weights_are_routed_through_a_pipeline():
    X, weights = np.eye(5), [1, 1, 1, 1, 10]
    with config_context(enable_metadata_routing=True):
        clusterer = WassersteinKMedoids(1).set_fit_request(sample_weight=True)
        clusterer.set_score_request(sample_weight=True)
        pipeline = make_pipeline(DensityNormalizer(), clusterer)
        pipeline.fit(X, sample_weight=weights)
        assert pipeline.score(X, sample_weight=weights) == -10
    assert clusterer.medoid_indices_.tolist() == [4]
