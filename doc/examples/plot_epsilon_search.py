"""
Choosing epsilon
================

A larger ``epsilon`` blurs the transport: the distance comes sooner, and further from
the exact W1. This example tunes it like any other parameter, for a nearest-neighbour
classifier of the UCI handwritten digits (by E. Alpaydin and C. Kaynak).
"""

# %%
import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import load_digits
from sklearn.model_selection import GridSearchCV, StratifiedKFold, cross_val_score
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import Pipeline

from sklearn_fs1 import WassersteinTransformer, paired_w1_distances, w1_bounds

X, y = load_digits(return_X_y=True)
X, y = X[::9], y[::9]
epsilons = 2.0 ** np.arange(-4, 3)
folds = StratifiedKFold(3, shuffle=True, random_state=0)

pipeline = Pipeline(
    [
        ("w1", WassersteinTransformer(grid=(8, 8))),
        ("knn", KNeighborsClassifier(1, metric="precomputed")),
    ]
)
search = GridSearchCV(pipeline, {"w1__epsilon": epsilons}, cv=folds, refit=False)
results = search.fit(X, y).cv_results_
euclidean = cross_val_score(KNeighborsClassifier(1), X, y, cv=folds).mean()
print(f"W1:        {search.best_score_:.1%} at epsilon={epsilons[search.best_index_]}")
print(f"Euclidean: {euclidean:.1%}")

# %%
# For the bias, :func:`~sklearn_fs1.w1_bounds` pins down the exact W1 of 50 pairs.
U, V = X[:100].reshape(2, 50, 8, 8)
lower, upper = np.transpose(
    [w1_bounds(u, v, epsilon=0.03, tol=1e-5) for u, v in zip(U, V, strict=True)]
)
print(f"Widest bracket: {np.max(upper / lower - 1):.3%}")
bias = [np.mean(paired_w1_distances(U, V, epsilon=e) / lower - 1) for e in epsilons]

# %%
figure, (left, middle, right) = plt.subplots(
    1, 3, figsize=(9, 3), sharex=True, layout="constrained"
)
accuracy, spread = 100 * results["mean_test_score"], 100 * results["std_test_score"]
left.plot(epsilons, accuracy, "o-", label="W1, ± 1 s.d.")
left.fill_between(epsilons, accuracy - spread, accuracy + spread, alpha=0.15)
left.axhline(100 * euclidean, color="tab:gray", label="Euclidean")
left.set(title="Accuracy (%)", ylim=(80, 100))
left.legend(frameon=False, loc="lower right")
middle.plot(epsilons, 100 * np.array(bias), "o-")
middle.set(title="Mean bias of the distance (%)")
right.plot(epsilons, results["mean_fit_time"] + results["mean_score_time"], "o-")
right.set(title="Time per fold (s)", xscale="log", ylim=(0, None))
for ax in left, middle, right:
    ax.axvline(1 / 8, color="black", linestyle=":", linewidth=1)
    ax.set_xticks(epsilons[1::2], ["1/8", "1/2", "2"])
    ax.set_xlabel("epsilon (pixels)")
    ax.minorticks_off()
plt.show()

# %%
# The dotted line is the default for this grid, an eighth of a pixel, where the bias is
# too small to see. A larger epsilon saves time and overstates the distance, yet the
# accuracy hardly changes: neighbours depend only on the order of the distances. So keep
# the default if the value matters, and try a larger one if only the ranking does. On
# these centred digits, no epsilon beats the Euclidean distance.
