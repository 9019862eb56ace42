"""
Fitting a wavelet from far away
===============================

To fit a model to a seismic trace, one minimises a misfit between the predicted and the
recorded signal. Here both are simulated Ricker wavelets without noise, and the unknowns
are a shift in time and an amplitude.
"""

# %%
import matplotlib.pyplot as plt
import numpy as np
from scipy.optimize import minimize

from sklearn_fs1 import Grid, paired_w1_gradients

time = np.linspace(-4, 4, 801)
grid = Grid.from_coords(time)


def wavelet(shift: float, amplitude: float) -> tuple[np.ndarray, np.ndarray]:
    """Return a trace with a peak frequency of 1 Hz, and its two derivatives."""
    x = np.pi * (time - shift)
    shape = (1 - 2 * x**2) * np.exp(-(x**2))
    slope = np.pi * (4 * x**3 - 6 * x) * np.exp(-(x**2))
    return amplitude * shape, np.array([-amplitude * slope, shape])


truth, start = (0.8, 1.5), (-0.4, 1.0)
recorded = wavelet(*truth)[0]

# %%
# With ``mass_penalty`` nothing is scaled to unit mass, so W1 sees the amplitude. It
# takes signed traces as they are, but a peak then cancels against the troughs beside it
# and feels no pull from afar. So we move peaks onto peaks and troughs onto troughs, as
# two pairs of rows. A penalty of 3 s lets mass travel up to 6 s.
signs = np.array([[1], [-1]])


def w1_misfit(parameters: np.ndarray) -> tuple[float, np.ndarray]:
    trace, derivatives = wavelet(*parameters)
    parts, targets = np.maximum(signs * trace, 0), np.maximum(signs * recorded, 0)
    found = paired_w1_gradients(parts, targets, grid=grid, mass_penalty=3)
    by_sample = (found.X * signs * (parts > 0)).sum(axis=0)
    return found.distances.sum(), derivatives @ by_sample


def squared_misfit(parameters: np.ndarray) -> tuple[float, np.ndarray]:
    trace, derivatives = wavelet(*parameters)
    return np.sum((trace - recorded) ** 2), 2 * derivatives @ (trace - recorded)


misfits = {"Least squares": squared_misfit, "W1": w1_misfit}
fits = {name: minimize(misfit, start, jac=True).x for name, misfit in misfits.items()}
for name, (shift, amplitude) in {"Truth": truth, "Start": start, **fits}.items():
    print(f"{name:14} shift {shift:6.3f} s, amplitude {amplitude:.3f}")

# %%
left, right = plt.figure(figsize=(9, 3.4), layout="constrained").subplots(1, 2)
left.plot(time, recorded, color="0.8", linewidth=5, label="Recorded")
left.plot(time, wavelet(*start)[0], "k:", label="Start")
shifts = np.linspace(-2, 3, 201)
for (name, misfit), color in zip(misfits.items(), ["tab:red", "C0"], strict=True):
    left.plot(time, wavelet(*fits[name])[0], color=color, label=name)
    values = np.array([misfit((shift, truth[1]))[0] for shift in shifts])
    right.plot(shifts, values / values.max(), color=color)
right.axvline(start[0], color="black", linestyle=":")
left.set(title="Fits", xlabel="Time (s)", xlim=(-2.5, 2))
left.legend(frameon=False, loc="upper left")
right.set(title="Misfit at the true amplitude, relative", xlabel="Shift (s)")
plt.show()

# %%
# Least squares has a false minimum on each side, where the side lobes of the two
# wavelets line up, and is flat once they no longer overlap. W1 grows with the shift, so
# its gradient points the way from far off.
