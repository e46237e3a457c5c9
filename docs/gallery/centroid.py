# %% [markdown]
# # Competitive facility location
#
# In the (r|p)-centroid problem, a leader opens p shops, a rival then opens r, and each customer
# goes to the nearest. The rival's problem is hard in itself, so in the search it is solved
# greedily. A weak rival flatters the leader, and a search finds just those cases. So `verify`
# solves it exactly, and the best decisions are *re-evaluated* with that before one is reported.

# %%
from itertools import combinations

import matplotlib.pyplot as plt
import numpy as np

import bilevel as bl

rng = np.random.default_rng(4)
SITES, CUSTOMERS = rng.random((20, 2)), rng.random((200, 2))
DISTANCE = np.linalg.norm(SITES[:, None] - CUSTOMERS, axis=2)
P, R = 3, 3


def wins(ours):
    """For each site, the customers that a rival there would take from our shops."""
    return DISTANCE[list(ours)].min(axis=0) > DISTANCE


class Rival(bl.Follower):
    sense = "max"

    def respond(self, ours):
        nearer, taken, theirs = wins(ours), np.zeros(len(CUSTOMERS), bool), []
        for _ in range(R):
            theirs.append(int((nearer & ~taken).sum(axis=1).argmax()))
            taken |= nearer[theirs[-1]]
        return bl.Response(theirs, int(taken.sum()), status="feasible")  # It may not be the best.

    def verify(self, ours, response):
        choices = np.array(list(combinations(range(len(SITES)), R)))
        taken = wins(ours)[choices].any(axis=1).sum(axis=1)
        return bl.Response(choices[taken.argmax()].tolist(), int(taken.max()))


class Chain(bl.Leader):
    space, sense = bl.Subset(len(SITES), size=P), "max"

    def value(self, ours, response):
        return len(CUSTOMERS) - response.value


problem = bl.Problem(Chain(), Rival(), zero_sum=True)
unchecked = bl.solve(problem, seed=1, verify=False)
exact = bl.evaluate(problem, unchecked.decision, verify=True)
print(f"Unchecked: {unchecked.decision} seems to keep {unchecked.value}, and keeps {exact.value}")
result = bl.solve(problem, seed=1)
print(f"Checked: {result.decision} keeps {result.value}, proven {result.proven}")

# %% [markdown]
# `zero_sum=True` says that a better rival can only hurt the leader. Greedy answers then bound the
# value, and since every decision was tried, the answer is proven.

# %%
ours, theirs = list(result.decision), result.response.decision
is_lost = wins(ours)[theirs].any(axis=0)
_, axes = plt.subplots(layout="constrained")
for customers, shops, colour, label in (
    (~is_lost, ours, "C0", "Leader"),
    (is_lost, theirs, "C1", "Rival"),
):
    axes.scatter(*CUSTOMERS[customers].T, s=10, c=colour)
    axes.scatter(*SITES[shops].T, s=160, c=colour, marker="s", edgecolors="black", label=label)
axes.set(aspect="equal", xticks=[], yticks=[])
axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
