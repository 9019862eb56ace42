"""
A misfit without false minima
=============================

To fit a model to a seismic trace, one minimises a misfit between the predicted and the
recorded signal. Here both are synthetic Ricker wavelets, and the only unknown is the
shift in time between them.
"""

# %%
import matplotlib.pyplot as plt
import numpy as np

from sklearn_fs1 import DensityNormalizer, Grid, pairwise_w1_distances


def ricker(t: np.ndarray) -> np.ndarray:
    """Return the wavelet with a peak frequency of 1 Hz."""
    return (1 - 2 * (np.pi * t) ** 2) * np.exp(-((np.pi * t) ** 2))


time = np.linspace(-4, 4, 801)
shifts = np.linspace(-2, 2, 201)
recorded = ricker(time)[None]
predicted = ricker(time - shifts[:, None])

# %%
# W1 compares masses, so :class:`~sklearn_fs1.DensityNormalizer` first squares each
# signal and scales it to unit mass. The grid gives the distances in seconds.
normalizer = DensityNormalizer(method="square")
w1 = pairwise_w1_distances(
    normalizer.transform(predicted),
    normalizer.transform(recorded),
    grid=Grid.from_coords(time),
)
l2 = np.linalg.norm(predicted - recorded, axis=1) / np.linalg.norm(recorded)
is_minimum = np.r_[False, (l2[1:-1] < l2[:-2]) & (l2[1:-1] < l2[2:]), False]
is_false = is_minimum & (l2 > l2.min())

axes = plt.figure(figsize=(9, 3), layout="constrained").subplots(1, 3)
axes[0].plot(time, recorded[0], color="black", label="recorded")
axes[0].plot(time, ricker(time - 0.9), color="tab:red", label="shifted by 0.9 s")
axes[0].set(title="Signals", xlabel="Time (s)", xlim=(-2, 3), ylim=(-0.6, 1.6))
axes[0].legend(frameon=False, loc="upper left")
axes[1].plot(shifts, l2, color="tab:gray")
axes[1].plot(shifts[is_false], l2[is_false], "o", color="tab:red")
axes[1].set(title="Euclidean misfit (relative)", xlabel="Shift (s)")
axes[2].plot(shifts, w1)
axes[2].set(title="W1 misfit (s)", xlabel="Shift (s)")
plt.show()

print(f"False minima of the Euclidean misfit: {shifts[is_false].round(2)} s")
print(
    f"Largest gap between W1 and |shift|: {abs(w1.ravel() - abs(shifts)).max():.0e} s"
)

# %%
# The Euclidean misfit has a false minimum on each side (red), where the side lobes of
# the two wavelets line up, and is flat once they no longer overlap. A descent finds the
# true shift only if it starts close by. W1 equals the size of the shift, so it points
# the way from anywhere.
#
# The price is what the normalisation discards: W1 cannot tell a signal from a louder
# copy, or from its negative. The Euclidean misfit can.
