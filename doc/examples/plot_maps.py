"""
Where the rain went
===================

On a map, mass should move as the crow flies. This example draws the plan between two
rain fields, first on a projected map and then on the globe. The fields are synthetic.
"""

# %%
import matplotlib.pyplot as plt
import numpy as np
from matplotlib.collections import LineCollection

from sklearn_fs1 import Grid, TransportDisplay, w1_distance, w1_solve

grid = Grid((60, 80), spacing=2, cost="euclidean")  # cells of 2 km
y, x = np.meshgrid(*grid.coords, indexing="ij")


def shower(east: float, north: float, width: float) -> np.ndarray:
    return np.maximum(1 - ((x - east) ** 2 + (y - north) ** 2) / width**2, 0)


forecast = shower(40, 55, 28)
observed = shower(105, 92, 20) + shower(125, 28, 16)
result = w1_solve(forecast, observed, grid=grid)
city_block = w1_distance(forecast, observed, grid=grid.with_cost("cityblock"))
print(f"In straight lines: {result.value:.1f} km. Along the axes: {city_block:.1f} km.")
print(f"The plan has {result.plan.nnz:,} moves between {grid.n_cells:,} cells.")

# %%
# Each entry of the plan is a move from one cell to another. Here are 120 of them, drawn
# at random in proportion to their mass. The forecast shower (red) splits to feed the
# two that were observed (blue).
moves = result.plan.tocoo()
shares = moves.data / moves.data.sum()
drawn = np.random.default_rng(0).choice(moves.nnz, 120, replace=False, p=shares)
places = np.column_stack([x.ravel(), y.ravel()])
segments = places[np.column_stack([moves.row, moves.col])[drawn]]
difference = forecast / forecast.sum() - observed / observed.sum()
limit = 1.25 * abs(difference).max()

_, ax = plt.subplots(figsize=(6.5, 4.8), layout="constrained")
ax.pcolormesh(x, y, difference, cmap="RdBu_r", vmin=-limit, vmax=limit)
ax.add_collection(LineCollection(segments, color="black", linewidth=0.5, alpha=0.6))
ax.set(aspect="equal", xlabel="East (km)", ylabel="North (km)")
plt.show()

# %%
# On the globe
# ------------
# Rain is a depth, so each cell is weighted by its area.
# :class:`~sklearn_fs1.TransportDisplay` sums the plan over blocks, and joins the ends
# of each mean move by an arrow. The short way from the western Pacific crosses the date
# line: those arrows leave on the right and come back on the left.
globe = Grid.on_sphere(np.arange(-88.5, 90, 3), np.arange(-178.5, 180, 3))
latitude, longitude = np.radians(np.meshgrid(*globe.coords, indexing="ij"))


def storm(north: float, east: float) -> np.ndarray:
    north, east = np.radians([north, east])
    ring = np.cos(latitude) * np.cos(north) * np.cos(longitude - east)
    angle = np.arccos(np.sin(latitude) * np.sin(north) + ring)
    return np.maximum(1 - (angle / np.radians(20)) ** 2, 0) * np.cos(latitude)


before, after = storm(20, 145) + storm(-35, -30), storm(45, -145) + storm(-15, 35)
_, ax = plt.subplots(figsize=(8, 4.4), layout="constrained")
TransportDisplay.from_histograms(before, after, grid=globe, ax=ax)
ax.set_title(f"W1 = {w1_distance(before, after, grid=globe):,.0f} km")
plt.show()
