# %% [markdown]
# # A day's market bidding in Pyomo
#
# A firm bids its plant into a market for 24 hours. The market operator buys the cheapest power,
# within the plant's limit on ramping, and pays everyone the price of the hour. That price is the
# dual of the balance.
#
# The follower is a Pyomo `Block`. All else in the model is the leader's.

# %%
import matplotlib.pyplot as plt
import numpy as np
import pyomo.environ as pyo

import bilevel as bl

HOURS = range(24)
DEMAND = (210 - 70 * np.cos((np.arange(24) - 3) * np.pi / 12)).round()
RIVALS = {"hydro": (90, 12), "coal": (70, 28), "gas": (60, 45), "peaker": (200, 80)}  # MW, bid
COST, CAPACITY, RAMP = 20, 100, 30

m = pyo.ConcreteModel()
m.bid = pyo.Var(HOURS, bounds=(COST, 100))
m.price = pyo.Var(HOURS)

m.market = market = pyo.Block()
market.ours = pyo.Var(HOURS, bounds=(0, CAPACITY))
market.theirs = pyo.Var(list(RIVALS), HOURS, bounds=lambda _, rival, t: (0, RIVALS[rival][0]))
market.balance = pyo.Constraint(
    HOURS, rule=lambda b, t: b.ours[t] + sum(b.theirs[:, t]) == DEMAND[t]
)
market.ramp = pyo.Constraint(HOURS[1:], rule=lambda b, t: (-RAMP, b.ours[t] - b.ours[t - 1], RAMP))
market.cost = pyo.Objective(
    expr=sum(m.bid[t] * market.ours[t] for t in HOURS)
    + sum(RIVALS[rival][1] * mw for (rival, _), mw in market.theirs.items())
)
m.profit = pyo.Objective(
    expr=sum((m.price[t] - COST) * market.ours[t] for t in HOURS), sense=pyo.maximize
)

# %% [markdown]
# `duals` ties each price to its balance. `from_pyomo` says how it will solve the model, and `load`
# writes the answer into the model's variables.

# %%
problem = bl.from_pyomo(m, market, duals=[(m.price[t], market.balance[t]) for t in HOURS])
result = bl.solve(problem, seed=1, max_seconds=3)
problem.load(result)
print(f"Profit {result.value:,.0f}, bound {result.bound or np.inf:,.0f}, proven {result.proven}")

_, (prices, sales) = plt.subplots(2, sharex=True, layout="constrained")
prices.step(HOURS, [m.price[t].value for t in HOURS], where="mid")
prices.set(ylabel="Price")
sales.bar(HOURS, [market.ours[t].value for t in HOURS])
sales.set(xlabel="Hour", ylabel="The firm's MW")

# %% [markdown]
# At the peak the firm sells less than it could, since that lets a dearer rival set the price. No
# bids earn more than the `bound`. [Pyomo models](../pyomo.md) says what else a model may hold.
