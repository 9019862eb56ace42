"""Cluster and classify scikit-learn's digits by their Wasserstein-1 distance."""

from time import perf_counter

from sklearn.datasets import load_digits
from sklearn.metrics import adjusted_rand_score
from sklearn.model_selection import GridSearchCV, train_test_split
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import Pipeline

from sklearn_fs1 import WassersteinKMedoids, WassersteinTransformer, runtime_info

X, y = load_digits(return_X_y=True)
print(f"{len(X):,} digits of 8×8 pixels, on {runtime_info().simd} vectors\n")

start = perf_counter()
clusters = WassersteinKMedoids(10, grid=(8, 8), random_state=0).fit_predict(X)
print(f"K-medoids on all {len(X) * (len(X) - 1) // 2:,} pairs")
print(f"  adjusted Rand index {adjusted_rand_score(y, clusters):.3f}")
print(f"  {perf_counter() - start:.1f} s\n")

X_train, X_test, y_train, y_test = train_test_split(
    X, y, train_size=600, stratify=y, random_state=0
)
pipeline = Pipeline(
    [
        ("w1", WassersteinTransformer(grid=(8, 8))),
        ("knn", KNeighborsClassifier(3, metric="precomputed")),
    ]
)
start = perf_counter()
search = GridSearchCV(pipeline, {"w1__epsilon": ["auto", 0.5, 2.0]}, cv=3)
results = search.fit(X_train, y_train).cv_results_
print(f"Nearest neighbours among {len(X_train)} digits")
for i, epsilon in enumerate(results["param_w1__epsilon"]):
    seconds = results["mean_fit_time"][i] + results["mean_score_time"][i]
    accuracy = results["mean_test_score"][i]
    print(f"  epsilon {epsilon:<4}  accuracy {accuracy:.3f}  {seconds:.1f} s per fold")
print(f"  the best scores {search.score(X_test, y_test):.3f} on the other digits")
print(f"  {perf_counter() - start:.1f} s")
