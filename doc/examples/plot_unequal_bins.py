"""
A table of counts on unequal bins
=================================

Published tables often use narrow bins for small values and wide ones for large. W1
knows where the bins lie, and answers in their unit. The table here is synthetic: it
counts parcels by days in transit, for four routes.
"""

# %%
from io import StringIO

import matplotlib.pyplot as plt
import pandas as pd
from matplotlib.colors import PowerNorm
from sklearn.metrics import euclidean_distances

from sklearn_fs1 import Grid, TransportDisplay, pairwise_w1_distances

table = """\
route,0-1,1-2,2-3,3-5,5-7,7-14,14-28
usual,100,520,240,90,30,15,5
a day later,10,80,430,210,45,20,5
some stuck,170,880,410,150,50,90,250
busy,310,1500,750,280,100,45,15
"""
counts = pd.read_csv(StringIO(table), index_col="route")
print(counts)

# %%
# Each bin stands at its midpoint. The rows need not have equal totals, since each is
# scaled to unit mass. For a fair comparison, the bin-wise distance gets shares too.
grid = Grid.from_edges([0, 1, 2, 3, 5, 7, 14, 28])
shares = counts.div(counts.sum(axis=1), axis=0)

from_usual = pd.DataFrame(
    {
        "W1 (days)": pairwise_w1_distances(counts, grid=grid)[0],
        "Bin-wise L2": euclidean_distances(shares)[0],
    },
    index=counts.index,
)
print(from_usual.round(2))

# %%
# Both find that the busy route is like the usual one. They disagree on the other two.
# The bin-wise distance counts how much changed bins, so it is largest when most
# parcels come a day later. W1 also counts how far, so it is largest when a few are
# stuck for weeks. Which is right depends on the question.
#
# The plans show where the distance comes from: mass off the diagonal has moved. The
# grid knows only the midpoints, so each cell is drawn halfway to its neighbours.
axes = plt.figure(figsize=(9, 4.4), layout="constrained").subplots(1, 2)
for ax, route in zip(axes, ["a day later", "some stuck"], strict=True):
    TransportDisplay.from_histograms(
        counts.loc["usual"],
        counts.loc[route],
        grid=grid,
        ax=ax,
        mesh_kw={"norm": PowerNorm(0.5, 0, 0.5)},  # keeps small masses visible
    )
    ax.axline((0, 0), slope=1, color="tab:gray", linestyle=":")
    ax.set(
        title=f"W1 = {from_usual.loc[route, 'W1 (days)']:.2f} days",
        xlabel="Days in transit: usual",
        ylabel=f"Days in transit: {route}",
    )
plt.show()
