# %% [markdown]
# # Your algorithm against the baselines
#
# Most algorithms of the field choose pairs (x, y) themselves, and call the two objectives on them.
# This one is a nested evolution strategy. `search.lower` and `search.upper` score a row for each
# pair, and `search.offer` says "this is my answer now".

# %%
import csv
from dataclasses import dataclass

import matplotlib.pyplot as plt
import numpy as np

import bilevel as bl
from bilevel.study import run_study, write_report


def near(points, box, step, rng):
    moves = step * (box.upper - box.lower) * rng.normal(size=points.shape)
    return (points + moves).clip(box.lower, box.upper)


@dataclass(frozen=True)
class Mine(bl.Algorithm):
    levels = True
    spaces = (bl.Real,)
    size: int = 10
    generations: int = 70

    def run(self, search: bl.Search) -> None:
        rng, xs, ys, n = search.rng, search.space, search.lower_space, self.size
        x, y = np.array(xs.sample(rng)), np.array(ys.sample(rng))
        for step in np.geomspace(0.3, 1e-5, self.generations):
            X, Y = near(np.tile(x, (n, 1)), xs, step, rng), np.tile(y, (n, 1))
            for width in step * np.geomspace(3, 0.03, 8):  # Each x gets its own search for y.
                trials = near(np.repeat(Y, n, axis=0), ys, width, rng)
                trials[::n] = Y
                low = search.lower(np.repeat(X, n, axis=0), trials)
                best = np.lexsort((-low.fitness.reshape(n, n), low.violation.reshape(n, n)))[:, 0]
                Y, broken = (a[n * np.arange(n) + best] for a in (trials, low.violation))
            top = search.upper(X, Y)
            winner = np.lexsort((-top.fitness, top.violation + broken))[0]
            x, y = X[winner], Y[winner]
            search.offer(x, y)


# %% [markdown]
# A [study](../studies.md) runs it beside two of [the field's baselines](../baselines.md). With
# `score = "own"`, each algorithm's last pair is scored as it stands, as papers do. The `control` is
# the algorithm against which the others are tested.

# %%
study = {
    "runs": 5,  # Papers use 21 or 31, and all twelve problems: "instance": "*".
    "score": "own",
    "control": "mine",
    "restart": False,
    "max_calls": 70_000,
    "problems": [{"name": "smd", "instance": "SMD[1-2]"}],
    "algorithms": [{"name": Mine(), "label": "mine"}, {"name": "blcmaes"}, {"name": "ura"}],
}
run_study(study, "field")
write_report("field")

with open("field/summary.csv", encoding="utf-8") as file:
    rows = list(csv.DictReader(file))
_, axes = plt.subplots(layout="constrained")
axes.barh(
    [f"{row['instance']}, {row['label']}" for row in rows],
    [float(row["upper_calls"]) + float(row["lower_calls"]) for row in rows],
)
axes.set(xlabel="Median calls of both levels")
axes.invert_yaxis()

# %% [markdown]
# The folder now holds `report.html`, figures as PDF, and `tables.tex`, which compiles as it is.
# Both begin with these tables:
#
# <!-- tables of field/report.html -->
#
# The same study can be a TOML file for `bilevel bench`, where `"mine.py:Mine"` names the algorithm.
