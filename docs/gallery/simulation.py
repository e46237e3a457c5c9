# %% [markdown]
# # An expensive simulation, with an outside optimiser
#
# A city sets the tolls of two bridges, for the least time on the road. The follower is a simulation
# in which commuters learn from day to day. `cost` states the seconds that a real one would take,
# and the default then picks [a method that needs few
# evaluations](../algorithms.md#expensive-followers).

# %%
from dataclasses import dataclass

import matplotlib.pyplot as plt
import numpy as np
from deap import cma

import bilevel as bl
from bilevel.algorithms.encodings import Individual
from bilevel.plugin import seeded

FREE, CAPACITY = np.array([10, 14, 28]), np.array([0.3, 0.3, 1.0])  # Two bridges, and a detour.


class Commuters(bl.Follower):
    cost = 60

    def respond(self, tolls):
        shares = np.full(3, 1 / 3)
        for _ in range(200):
            minutes = FREE * (1 + 0.5 * (shares / CAPACITY) ** 4)
            liking = np.exp(-0.3 * (minutes + np.append(tolls, 0)))
            shares += 0.05 * (liking / liking.sum() - shares)
        return bl.Response(shares, float(shares @ minutes))


class City(bl.Leader):
    space = bl.Real([0, 0], [30, 30])

    def value(self, tolls, response):
        return response.value


problem = bl.Problem(City(), Commuters())

# %% [markdown]
# Any optimiser with an ask-and-tell interface can be the leader instead. This is DEAP's CMA-ES. The
# search counts the evaluations, keeps the best and ends the run at its limit, so the loop needs no
# end of its own. `seeded` lets a library that draws from the global random state repeat with the
# seed.


# %%
@dataclass(frozen=True)
class AskAndTell(bl.Algorithm):
    spaces = (bl.Real,)

    def run(self, search):
        space = search.space
        optimiser = cma.Strategy((space.lower + space.upper) / 2, sigma=8)
        while True:
            points = seeded(search.rng, optimiser.generate, list)  # Ask.
            found = search.evaluate_many(space.repair(point, search.rng) for point in points)
            optimiser.update(list(map(Individual, points, found)))  # Tell.


_, axes = plt.subplots(layout="constrained")
for name, algorithm in (("The default", None), ("DEAP's CMA-ES", AskAndTell())):
    result = bl.solve(problem, algorithm, seed=1, max_evals=40)
    print(f"{name}: {result.value:.4f} minutes at the tolls {np.round(result.decision, 2)}")
    steps = [(change.evaluations, change.value) for change in result.history]
    axes.step(*zip(*steps, (40, result.value), strict=True), where="post", label=name)
axes.set(xlabel="Simulations", ylabel="Mean minutes on the road")
axes.legend()

# %% [markdown]
# For a real simulation, add `processes=` to run a batch in parallel, and `checkpoint=` to [resume
# after a crash](../long-runs.md).
