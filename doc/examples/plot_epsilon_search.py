"""
Choosing epsilon
================

By default a distance is the exact W1 to within ``tol``. A positive ``epsilon`` blurs
the transport instead. This example tunes it like any other parameter, for a
nearest-neighbour classifier of the UCI handwritten digits (by E. Alpaydin and
C. Kaynak).
"""

# %%
import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import load_digits
from sklearn.model_selection import GridSearchCV, StratifiedKFold, cross_val_score
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import Pipeline

from sklearn_fs1 import WassersteinTransformer, paired_w1_distances

X, y = load_digits(return_X_y=True)
X, y = X[::9], y[::9]
epsilons = 2.0 ** np.arange(-3, 3)
folds = StratifiedKFold(3, shuffle=True, random_state=0)

pipeline = Pipeline(
    [
        ("w1", WassersteinTransformer(grid=(8, 8))),
        ("knn", KNeighborsClassifier(1, metric="precomputed")),
    ]
)
candidates = {"w1__epsilon": ["auto", *epsilons]}
search = GridSearchCV(pipeline, candidates, cv=folds, refit=False)
results = search.fit(X, y).cv_results_
pixelwise = cross_val_score(KNeighborsClassifier(1), X, y, cv=folds).mean()
print(f"W1: {search.best_score_:.1%} at epsilon={search.best_params_['w1__epsilon']}")
print(f"Pixel-wise L2: {pixelwise:.1%}")

# %%
# For the bias, ``epsilon=0`` gives the exact W1 of 50 pairs.
U, V = X[:100].reshape(2, 50, 8, 8)
exact = paired_w1_distances(U, V, epsilon=0)
bias = [
    np.mean(paired_w1_distances(U, V, epsilon=epsilon) / exact - 1)
    for epsilon in candidates["w1__epsilon"]
]

# %%
curves = {
    "Accuracy (%)": 100 * results["mean_test_score"],
    "Mean bias of the distance (%)": 100 * np.array(bias),
    "Time per fold (s)": results["mean_fit_time"] + results["mean_score_time"],
}
axes = plt.figure(figsize=(9, 3), layout="constrained").subplots(1, 3)
for ax, (title, values) in zip(axes, curves.items(), strict=True):
    ax.semilogx(epsilons, values[1:], "o-", label="epsilon > 0")
    ax.axhline(values[0], color="black", linestyle=":", label="default")
    ax.set(title=title, xlabel="epsilon (pixels)")
    ax.set_xticks(epsilons[::2], ["1/8", "1/2", "2"])
    ax.minorticks_off()
accuracy, spread = curves["Accuracy (%)"][1:], 100 * results["std_test_score"][1:]
axes[0].fill_between(epsilons, accuracy - spread, accuracy + spread, alpha=0.15)
axes[0].axhline(100 * pixelwise, color="tab:gray", label="Pixel-wise L2")
axes[0].set_ylim(80, 100)
axes[0].legend(frameon=False, loc="lower right")
axes[2].set_ylim(bottom=0)
plt.show()

# %%
# The band is one standard deviation over the folds. A large epsilon overstates the
# distance, yet the accuracy hardly changes: neighbours depend only on the order of the
# distances. Keep the default if the value matters. On these centred digits, no epsilon
# beats the pixel-wise distance.
