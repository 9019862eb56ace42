"""
Clustering digits
=================

:class:`~sklearn_fs1.WassersteinKMedoids` picks real images as the centres of its
clusters. The data are scikit-learn's copy of the UCI handwritten digits, by E. Alpaydin
and C. Kaynak.
"""

# %%
import matplotlib.pyplot as plt
import numpy as np
from sklearn.cluster import KMeans
from sklearn.datasets import load_digits
from sklearn.metrics import adjusted_rand_score, euclidean_distances

from sklearn_fs1 import WassersteinKMedoids

digits = load_digits()
images, labels = digits.images[:800], digits.target[:800]

# Images of shape (8, 8) bring their own grid. Flat rows would need grid=(8, 8).
model = WassersteinKMedoids(n_clusters=10, random_state=0).fit(images)

# %%
# Each column is a cluster: its medoid on top in red, and random members below.
rng = np.random.default_rng(0)
axes = plt.figure(figsize=(8, 5), layout="constrained").subplots(6, 10)
clusters = np.argsort(labels[model.medoid_indices_])
for column, cluster in zip(axes.T, clusters, strict=True):
    members = images[model.labels_ == cluster]
    column[0].imshow(model.cluster_centers_[cluster], cmap="Reds")
    column[0].set_title(f"n = {len(members)}", fontsize=10)
    for ax, image in zip(column[1:], rng.permutation(members), strict=False):
        ax.imshow(image, cmap="Greys")
for ax in axes.flat:
    ax.set_axis_off()
plt.show()

# %%
# Against the pixel-wise distance
# -------------------------------
# The adjusted Rand index is 1 if the clusters are the true digits, and 0 by chance.
pixels = images.reshape(len(images), -1)
medoids = WassersteinKMedoids(n_clusters=10, metric="precomputed", random_state=0)
means = KMeans(n_clusters=10, n_init=10, random_state=0)
for name, found in {
    "k-medoids, W1": model.labels_,
    "k-medoids, pixel-wise L2": medoids.fit_predict(euclidean_distances(pixels)),
    "k-means, pixel-wise L2": means.fit_predict(pixels),
}.items():
    print(f"{name:26}{adjusted_rand_score(labels, found):.2f}")

# %%
# The pixel-wise distance wins here, and is much cheaper. These digits are centred and
# scaled, so comparing them pixel by pixel works well. W1 forgives small moves of ink,
# also those that turn one digit into another. For images on which it does better than
# the pixel-wise distance, see :doc:`plot_retrieval`.
