"""
Retrieval by nearest neighbours
===============================

:class:`~sklearn_fs1.WassersteinNeighborsTransformer` finds the nearest images without
computing every distance. Here it searches faint ones, as a detector that counts photons
would record them. They are synthetic: photons are drawn at random from the ink of the
UCI handwritten digits (by E. Alpaydin and C. Kaynak), enlarged to 16 × 16 pixels.
"""

# %%
import matplotlib.pyplot as plt
import numpy as np
from scipy.ndimage import gaussian_filter
from sklearn.datasets import load_digits
from sklearn.neighbors import NearestNeighbors

from sklearn_fs1 import WassersteinNeighborsTransformer

digits = load_digits()
ink = np.kron(digits.images[:400], np.ones((2, 2))).reshape(400, -1)
ink /= ink.sum(axis=1, keepdims=True)
query_labels, library_labels = np.split(digits.target[:400], [100])

rng = np.random.default_rng(0)
exposures = {n: rng.multinomial(n, ink).reshape(-1, 16, 16) for n in (30, 100, 1000)}


# %%
# The first 100 images are the queries, and the other 300 the library. One baseline
# compares the pixels as they are, and another blurs them first.
def search_w1(images: np.ndarray) -> np.ndarray:
    index = WassersteinNeighborsTransformer(n_neighbors=5).fit(images[100:])
    return index.kneighbors(images[:100])[1]


def search_pixelwise(images: np.ndarray) -> np.ndarray:
    rows = images.reshape(len(images), -1)
    return NearestNeighbors(n_neighbors=5).fit(rows[100:]).kneighbors(rows[:100])[1]


def search_blurred(images: np.ndarray) -> np.ndarray:
    return search_pixelwise(gaussian_filter(images, sigma=(0, 1, 1), output=float))


searches = {
    "W1": search_w1,
    "Pixel-wise L2": search_pixelwise,
    "Pixel-wise L2, blurred": search_blurred,
}
found = {
    name: {n: search(images) for n, images in exposures.items()}
    for name, search in searches.items()
}

# %%
# The first five queries at 100 photons, and what two of the searches return. Wrong
# digits are red.
queries, library = np.split(np.pad(exposures[100], [(0, 0), (1, 1), (1, 1)]), [100])
figure = plt.figure(figsize=(9, 4.6), layout="constrained")
axes = figure.subplot_mosaic([["Query", "W1", "Pixel-wise L2"]], width_ratios=[1, 5, 5])
style = {"cmap": "RdGy", "vmin": -3, "vmax": 3}
axes["Query"].imshow(np.vstack(queries[:5]), **style)
for name in "W1", "Pixel-wise L2":
    matches = found[name][100][:5]
    sign = np.where(library_labels[matches] == query_labels[:5, None], 1, -1)
    tiles = sign[..., None, None] * library[matches]
    axes[name].imshow(np.hstack(np.hstack(tiles)), **style)
for name, ax in axes.items():
    ax.set(title=name, xticks=[], yticks=[])
plt.show()

# %%
# Over all the queries:
_, ax = plt.subplots(figsize=(7, 3.4), layout="constrained")
places = np.arange(len(exposures))
for name, offset, color in zip(found, [-1, 0, 1], ["C0", "0.5", "0.75"], strict=True):
    is_right = library_labels[list(found[name].values())] == query_labels[:, None]
    precision = 100 * is_right.mean(axis=(1, 2))
    bars = ax.bar(places + offset / 4, precision, 1 / 4, color=color, label=name)
    ax.bar_label(bars, fmt="%.0f")
ax.set_xticks(places, [f"{n:,} photons" for n in exposures])
ax.set(title="Right digits among the five nearest (%)", ylim=(0, 100))
ax.legend(frameon=False, loc="upper left")
plt.show()

# %%
# With few photons, two images of one digit seldom light the same pixels, and W1 is far
# ahead of the pixel-wise distance. A blur closes that gap at less cost, though its
# width has to be chosen. With many photons, the pixel-wise distance wins.
