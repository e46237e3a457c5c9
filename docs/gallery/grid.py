# %% [markdown]
# # The worst attack on a grid, and its defence
#
# Which two lines of the IEEE 24-bus grid matter most, over a night, a summer peak and a winter
# evening? Each row of the file is one [scenario](../planning.md#which-hour). It gives the MW of
# load in each area, and here the capacity of the unit G23 too.

# %%
from pathlib import Path

import matplotlib.pyplot as plt

import bilevel as bl

Path("hours.csv").write_text("""scenario,weight,area 1,area 2,area 3,area 4,G23
night,6,380,330,400,390,
summer,1,740,640,720,700,0
winter,3,620,540,790,720,
""")
options = {"budget": 2, "scenarios": "hours.csv", "over": "worst"}
attack = bl.load_problem("power", "case24_ieee_rts", **options)
result = bl.solve(attack, seed=1)
print(result.labels, result.value, "MW")
print(result.details["shed_by_scenario"])
attack.draw(result.details, plt.figure(layout="constrained"))

# %% [markdown]
# The attacker chooses before the hour is known, and is credited with its worst one. The operator
# answers each attack with an AC optimal power flow that sheds the least load.
#
# Now let a defender protect two lines first. Its follower is the whole problem above.

# %%
defence = bl.solve(bl.load_problem("hardening", harden=2, **options), seed=1)
print("Protect", defence.labels)
print("The worst attack is then", defence.details["attacked"], "with", defence.value, "MW")

# %% [markdown]
# On the command line, these are `bilevel solve power` and `bilevel solve hardening`, with `--budget
# 2 --scenarios hours.csv --over worst`. Give [your own file](../grids.md) in place of the case's
# name.
