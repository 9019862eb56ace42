"""
Daily profiles on a circle
==========================

On a line, 23:00 and 00:00 are 23 hours apart. On a periodic grid they are neighbours.
The profiles here are simulated: each counts one person's 200 events by the hour, and
people are busiest in the morning, in the afternoon or around midnight.
"""

# %%
import matplotlib.pyplot as plt
import numpy as np
from sklearn.metrics import adjusted_rand_score

from sklearn_fs1 import Grid, WassersteinKMedoids

rng = np.random.default_rng(0)
habits = np.repeat([0, 1, 2], 50)
busiest = rng.normal(np.array([8, 15, 24])[habits], 1.3)
times = rng.normal(busiest[:, None], 1.2, (len(habits), 200)) % 24
edges = np.arange(25)
profiles = np.array([np.histogram(each, edges)[0] for each in times])

# %%
# The same clustering on two grids. The adjusted Rand index (ARI) is 1 if the clusters
# are the true habits, and 0 by chance.
figure = plt.figure(figsize=(8, 4.4), layout="constrained")
axes = figure.subplots(1, 2, subplot_kw={"projection": "polar"})
for ax, periodic in zip(axes, [False, True], strict=True):
    grid = Grid.from_edges(edges, periodic=periodic)
    model = WassersteinKMedoids(3, grid=grid, random_state=0).fit(profiles)
    score = adjusted_rand_score(habits, model.labels_)

    # A dot for each person, at their busiest time and in the colour of their cluster.
    colors = model.cluster_centers_.argmax(axis=1).argsort().argsort()[model.labels_]
    radii = 1 + np.arange(len(habits)) % 10 / 20
    ax.scatter(busiest * np.pi / 12, radii, 14, [f"C{k}" for k in colors])
    ax.set_xticks(np.arange(4) * np.pi / 2, ["00:00", "06:00", "12:00", "18:00"])
    ax.set(theta_offset=np.pi / 2, theta_direction=-1, ylim=(0, 1.6), yticks=[])
    ax.tick_params(pad=10)
    ax.set_title(f"periodic={periodic}: ARI {score:.2f}")
plt.show()

# %%
# On the line, those who are busy before midnight seem far from those just after, and
# join the afternoon people. On the circle they stay together. Hues, wind directions and
# longitudes call for the same grid.
