"""
From a table of observations to clusters
========================================

A long table has a row for each observation, and a column that says whose it is. The
table here is simulated: the trips from 45 bicycle stations, each with its hour and its
length. Stations are alike if their trips are, however many they have.
"""

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from sklearn.pipeline import make_pipeline

from sklearn_fs1 import Grid, GridAligner, WassersteinKMedoids

rng = np.random.default_rng(0)
# The busiest hours, and the usual length of a trip in km.
HABITS = {"commuters": ([8, 17], 3), "outings": ([13], 7), "nightlife": ([23], 2)}


def simulate(habits):
    stations = []
    for i, habit in enumerate(habits):
        (peaks, km), n_trips = HABITS[habit], rng.integers(40, 400)
        hour = rng.normal(rng.choice(peaks, n_trips) + rng.normal(0, 0.7), 1.3) % 24
        length = km * rng.lognormal(0, 0.25, n_trips)
        stations.append(pd.DataFrame({"station": i, "hour": hour, "km": length}))
    return pd.concat(stations, ignore_index=True)


trips = simulate(list(HABITS) * 15)
trips.head()

# %%
# The grid is fixed in advance, so that later stations can be put on it too. Its hours
# close into a circle, and one hour counts as much as one kilometre.
grid = Grid.from_coords(np.arange(24), np.arange(21), period=(24, None))
model = make_pipeline(
    GridAligner(grid, input="samples"),
    WassersteinKMedoids(3, grid=grid, random_state=0),
)
model.fit(trips.groupby("station")[["hour", "km"]])

# %%
# Three new stations are assigned to the clusters. The shading is the cluster's medoid,
# its most central station, and the dots are the trips of the new one.
new_stations = simulate(HABITS).groupby("station")[["hour", "km"]]
clusters = model.predict(new_stations)

figure, axes = plt.subplots(1, 3, figsize=(9, 3.2), sharey=True, layout="constrained")
for habit, (_, new), k in zip(HABITS, new_stations, clusters, strict=True):
    medoid = model[-1].cluster_centers_[k].reshape(grid.shape)
    closed = np.vstack([medoid, medoid[0]])  # Hour 24 is hour 0.
    axes[k].pcolormesh(np.arange(25), grid.coords[1], closed.T, cmap="Blues")
    axes[k].scatter(new["hour"], new["km"], 4, "C1")
    axes[k].set(title=f"Cluster {k}: {habit}", xlabel="hour", xlim=(0, 24))
    axes[k].set_xticks(range(0, 25, 6))
axes[0].set(ylabel="km", ylim=(0, 13))
plt.show()
