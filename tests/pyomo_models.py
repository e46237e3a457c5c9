"""Pyomo models that tests and benchmarks share."""

import json

import numpy as np
import pyomo.environ as pyo


def tariff(curvatures=(0, 0, 0), seed=0, hours=24):
    """A retailer's hourly prices have a mean of 30. Each consumer shifts its load to suit them."""
    rng, m, every = np.random.default_rng(seed), pyo.ConcreteModel(), range(hours)
    wholesale = 20 + 8 * np.sin(np.arange(hours) * 2 * np.pi / hours) + rng.uniform(0, 4, hours)
    m.price = pyo.Var(every, bounds=(15, 45))
    m.mean = pyo.Constraint(expr=sum(m.price.values()) == 30 * hours)
    m.home = pyo.Block(range(len(curvatures)))
    for home, curvature in zip(m.home.values(), curvatures, strict=True):
        usual, bother = rng.uniform(1, 3, hours), rng.uniform(0, 10, hours)
        home.use = pyo.Var(every, bounds={t: (usual[t] / 2, 1.5 * usual[t]) for t in every})
        home.need = pyo.Constraint(expr=sum(home.use.values()) == usual.sum())
        shifts = sum((home.use[t] - usual[t]) ** 2 for t in every)
        bill = sum((m.price[t] + bother[t]) * home.use[t] for t in every)
        home.cost = pyo.Objective(expr=bill + curvature * shifts)
    margins = ((m.price[t] - wholesale[t]) * home.use[t] for t in every for home in m.home.values())
    m.profit = pyo.Objective(expr=sum(margins), sense=pyo.maximize)
    return m


def bidder(domain=pyo.Integers):
    """A producer with a cost of 15 bids against three others, and is paid the market's price."""
    m = pyo.ConcreteModel()
    m.bid, m.price, m.market = pyo.Var(bounds=(15, 34), domain=domain), pyo.Var(), pyo.Block()
    sold = m.market.sold = pyo.Var(range(4), bounds=lambda _, i: (0, (60, 50, 40, 100)[i]))
    m.market.balance = pyo.Constraint(expr=sum(sold.values()) == 110)
    m.market.cost = pyo.Objective(expr=m.bid * sold[0] + 20 * sold[1] + 35 * sold[2] + 60 * sold[3])
    m.profit = pyo.Objective(expr=(m.price - 15) * sold[0], sense=pyo.maximize)
    return m


def tolls(path):
    """A pricing file as a modeller would write it, with flows on arcs and no ceiling on a toll."""
    data, m = json.loads(path.read_text())["problem"], pyo.ConcreteModel()
    arcs, revenue = dict(enumerate(data["A"])), 0
    m.toll = pyo.Var([a for a in arcs if arcs[a]["toll"]], domain=pyo.NonNegativeReals)
    m.trip = pyo.Block(range(len(data["K"])))
    for trip, k in zip(m.trip.values(), data["K"], strict=True):
        flow = trip.flow = pyo.Var(list(arcs), domain=pyo.NonNegativeReals)
        trip.balance = pyo.ConstraintList()
        for node in range(1, data["V"] + 1):
            out, into = (sum(flow[a] for a in arcs if arcs[a][e] == node) for e in ("src", "dst"))
            trip.balance.add(out - into == (node == k["orig"]) - (node == k["dest"]))
        paid = sum(m.toll[a] * flow[a] for a in m.toll)
        trip.cost = pyo.Objective(expr=paid + sum(arcs[a]["cost"] * flow[a] for a in arcs))
        revenue += k["demand"] * paid
    m.revenue = pyo.Objective(expr=revenue, sense=pyo.maximize)
    return m


def market(kind, hours=12, rivals=6, seed=0, curved=False):
    """A firm with two plants is paid the prices of a market with ramp limits.

    It "bids" a price for each plant and hour, "withholds" capacity, or "invests" in each plant. The
    rivals' marginal costs rise if the market is `curved`. Return the model and its duals.
    """
    rng, times, plants = np.random.default_rng(seed), range(hours), range(2 + rivals)
    costs = np.r_[12, 18, np.sort(rng.uniform(10, 70, rivals))].round(1).tolist()
    sizes = rng.uniform(60, 160, len(plants)).round().tolist()
    loads = sum(sizes) * (0.6 + 0.2 * np.sin(np.arange(hours) / 3) + rng.uniform(0, 0.05, hours))
    m = pyo.ConcreteModel()
    m.price, m.market = pyo.Var(times), pyo.Block()
    most = 100 if kind == "bids" else max(sizes[:2])
    m.x = pyo.Var(range(2), [0] if kind == "invests" else times, bounds=(0, most))
    made = m.market.made = pyo.Var(plants, times, bounds=lambda _, i, t: (0, sizes[i]))
    unserved = m.market.unserved = pyo.Var(times, bounds=(0, None))
    m.market.rules = pyo.ConstraintList()
    cost = 100 * sum(unserved.values())
    for i, t in made:
        is_bid = i < 2 and kind == "bids"
        cost += (m.x[i, t] if is_bid else costs[i]) * made[i, t]
        if curved and i >= 2:
            cost += 0.04 * made[i, t] ** 2
        if i < 2 and not is_bid:
            m.market.rules.add(made[i, t] <= m.x[i, 0 if kind == "invests" else t])
        if t:
            m.market.rules.add((-0.3 * sizes[i], made[i, t] - made[i, t - 1], 0.3 * sizes[i]))
    supply = [sum(made[:, t]) + unserved[t] for t in times]
    m.market.balance = pyo.Constraint(times, rule=lambda _, t: supply[t] == round(loads[t]))
    m.market.cost = pyo.Objective(expr=cost)
    profit = sum((m.price[t] - costs[i]) * made[i, t] for i in range(2) for t in times)
    if kind == "invests":
        profit -= 5 * hours * sum(m.x.values())
    m.profit = pyo.Objective(expr=profit, sense=pyo.maximize)
    return m, [(m.price, m.market.balance)]


def blank():
    m = pyo.ConcreteModel()
    m.low = pyo.Block()
    return m, m.low
