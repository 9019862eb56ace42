"""Draw the README's picture: python doc/make_overview.py."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from PIL import Image
from sklearn.datasets import load_digits

from sklearn_fs1 import TransportDisplay, WassersteinKMedoids, w1_distance


def bump(x: np.ndarray, centre: float, width: float) -> np.ndarray:
    return np.exp(-(((x - centre) / width) ** 2))


def draw_signals(ax: Axes) -> None:
    x = np.arange(64)
    u = bump(x, 16, 7) + 0.5 * bump(x, 36, 10)
    v = 0.5 * bump(x, 24, 9) + bump(x, 48, 7)
    TransportDisplay.from_histograms(u, v, ax=ax)
    ax.set(xlabel=f"Signals: W1 = {w1_distance(u, v):.1f} cells", ylabel="")


def draw_images(ax: Axes) -> None:
    y, x = np.indices((96, 128))
    u = bump(np.hypot(x - 30, y - 48), 0, 15)
    v = bump(np.hypot(x - 92, y - 24), 0, 13) + bump(np.hypot(x - 102, y - 72), 0, 13)
    TransportDisplay.from_histograms(u, v, ax=ax)
    ax.set(xlabel=f"Images: W1 = {w1_distance(u, v):.1f} pixels")


def draw_clusters(ax: Axes) -> None:
    images = load_digits(n_class=6).images[:300]
    model = WassersteinKMedoids(n_clusters=6, random_state=0)
    nearest = model.fit_transform(images).argsort(axis=0)[:8].T
    tiles = np.pad(images[nearest], [(0, 0), (0, 0), (1, 1), (1, 1)])
    tiles[:, 1:] *= -1  # the medoids in red, their neighbours in blue
    ax.imshow(np.hstack(np.hstack(tiles)), cmap="RdBu_r", vmin=-18, vmax=18)
    ax.set(xlabel="Clusters and neighbours in scikit-learn")


def main() -> None:
    plt.rcParams.update({"axes.labelsize": 13, "axes.edgecolor": "0.8"})
    figure, axes = plt.subplots(
        1, 3, figsize=(11, 3.3), width_ratios=[0.82, 4 / 3, 4 / 3], layout="constrained"
    )
    for ax, draw in zip(axes, [draw_signals, draw_images, draw_clusters], strict=True):
        draw(ax)
        ax.set(xticks=[], yticks=[], anchor="S")
    path = Path(__file__).parent / "_static" / "overview.png"
    figure.savefig(path, dpi=130)
    # A palette makes the file much smaller.
    Image.open(path).convert("RGB").quantize(256).save(path, optimize=True)


if __name__ == "__main__":
    main()
