# %% [markdown]
# # Probabilistic N-k
#
# A storm does not choose the worst lines. The outage that matters most is then the one with the
# greatest *risk*: its probability times the load that it sheds. That takes only a new leader, over
# the follower that `power` already has.

# %%
import matplotlib.pyplot as plt
import numpy as np

import bilevel as bl

power = bl.load_problem("power", "case24_ieee_rts", budget=3)
CHANCE = np.random.default_rng(2).uniform(
    0.01, 0.2, power.leader.space.n
)  # Made up, for each line.


class Storm(bl.Leader):
    space, sense = power.leader.space, "max"

    def value(self, lines, response):
        return CHANCE[list(lines)].prod() * response.value


result = bl.solve(bl.Problem(Storm(), power.follower), seed=1)
worst = bl.solve(power, seed=1)
for title, found in (("The greatest risk", result), ("The worst attack", worst)):
    chance = CHANCE[list(found.decision)].prod()
    print(
        f"{title}: {found.labels} shed {found.response.value:.0f} MW, with a chance of {chance:.2%}"
    )
power.draw(result.details, plt.figure(layout="constrained"))

# %% [markdown]
# Put the problem into a file as `problem = bl.Problem(Storm(), power.follower)`, and every command
# and study takes it as `FILE.py:problem`.
