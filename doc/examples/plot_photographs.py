"""
Matching two photographs
========================

A grey image is a histogram of light. This example measures how far the light of one
photograph must move to form another, and draws where it goes.

The photographs ship with scikit-learn: the temple is by `danielbuechele
<https://www.flickr.com/photos/danielbuechele/>`_ and the flower by `vultilion
<https://www.flickr.com/photos/vultilion/>`_, both under `CC BY 2.0
<https://creativecommons.org/licenses/by/2.0/>`_. Here they are reduced and made grey.
"""

# %%
import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import load_sample_image

from sklearn_fs1 import TransportDisplay, paired_w1_distances, w1_solve

temple, flower = (
    load_sample_image(name)[:426].reshape(213, 2, 320, 2, 3).mean(axis=(1, 3, 4))
    for name in ("china.jpg", "flower.jpg")
)
result = w1_solve(temple, flower)
print(f"W1 = {result.value:.2f} pixels")
print(f"The exact value lies between {result.lower:.2f} and {result.upper:.2f}.")
print(f"A dense cost matrix would take {8 * temple.size**2 / 1e9:.0f} GB.")

# %%
# Light leaves the sky (red) for the flowers (blue). The arrows are drawn at a fifth of
# their length.
axes = plt.figure(figsize=(9, 4.2), layout="constrained").subplot_mosaic(
    [["u", "moves"], ["v", "moves"]], width_ratios=[1, 2.1]
)
for name, image in [("u", temple), ("v", flower)]:
    axes[name].imshow(image, cmap="gray")
    axes[name].set(title=name, xticks=[], yticks=[])
TransportDisplay.from_histograms(
    temple, flower, ax=axes["moves"], quiver_kw={"scale": 5}
)
axes["moves"].set(title="u - v, and where the surplus goes", xticks=[], yticks=[])
plt.show()

# %%
# Finding a crop
# --------------
# Now slide a window across the flower, and compare what it sees with the central crop.
offsets = np.arange(-80, 81, 4)
crops = np.array([flower[26:186:2, 80 + k : 240 + k : 2] for k in offsets])
crops /= crops.sum(axis=(1, 2), keepdims=True)
central = np.broadcast_to(crops[len(crops) // 2], crops.shape)
distances = {
    "Pixel-wise L2": np.linalg.norm(crops - central, axis=(1, 2)),
    "W1": paired_w1_distances(crops, central),
}

_, ax = plt.subplots(figsize=(6, 3.2), layout="constrained")
for (name, values), color in zip(distances.items(), ["tab:gray", "C0"], strict=True):
    ax.plot(offsets, values / values.max(), ".-", color=color, label=name)
ax.set(xlabel="Offset of the window (pixels)", ylabel="Distance / largest distance")
ax.legend(frameon=False)
plt.show()

# %%
# Both find the crop. The pixel-wise distance, which is far cheaper, has the sharper
# minimum. W1 grows in proportion to small offsets, so it also tells how far off a
# window is. Both level off as the flower leaves the window.
