"""Convex followers: random linear programs beside SCIP alone, tariffs, and network pricing."""

from functools import partial
from statistics import mean, median
from time import perf_counter

import numpy as np
from harness import cell, figure, have, judged, seeds

import bilevel as bl
import pyomo_models
from bilevel.matrix.miblp import MIBLP
from bilevel.matrix.pyomo import from_pyomo
from bilevel.numerics.scip import Tree
from support import DATA, optima

BEST_KNOWN = {(30, 1): -1087.269, (30, 2): -950.05, (40, 1): -1175.345, (50, 1): -1636.863}


def random_lp(n, draw):
    """n variables from 0 to 10 at each level, and n / 2 dense rows that some point keeps."""
    rng = np.random.RandomState(100 * n + draw)
    matrices = [rng.randint(-9, 10, (n // 2, n)) for _ in "xy"]
    sides = sum(matrix @ rng.uniform(0, 10, n) for matrix in matrices) + rng.uniform(0, 20, n // 2)
    return MIBLP.from_arrays(
        leader_x=rng.randint(-10, 11, n),
        leader_y=rng.randint(-10, 11, n),
        follower_y=rng.randint(1, 11, n) * rng.choice([-1, 1], n),
        follower_rows=(*matrices, np.ceil(sides)),
        x_bounds=(0, 10),
        y_bounds=(0, 10),
    )


def scip_alone(problem, seconds):
    c = problem.follower.kkt_system()
    tree = Tree(
        c.leader, c.polyhedron, zip(c.bounded, c.sides, c.signs, c.multipliers, strict=True)
    )
    tree.grow(seconds)
    return np.inf if tree.point is None else c.unit * c.leader(tree.point)


def linear():
    small = [bl.solve(random_lp(n, d), seed=1, max_seconds=30) for n in (10, 20) for d in (1, 2)]
    figure("Random LPs with 10 and 20 variables: proven of 4", sum(r.proven for r in small), 4)
    figure("  the slowest, seconds", max(result.seconds for result in small), at_most=30)
    near = behind = 0
    for case, best in BEST_KNOWN.items():
        ours = bl.solve(random_lp(*case), seed=1, max_seconds=30).value
        theirs = scip_alone(random_lp(*case), 30)
        for column, value in (("Default", ours), ("SCIP alone", theirs), ("Best known", best)):
            text = f"{value:,.2f}" if value < np.inf else "none"
            cell("Random LP, minimised: n, draw", "{}, {}".format(*case), column, text)
        near, behind = near + (ours <= 0.99 * best), behind + (ours > theirs + 1e-3)
    figure("Random LPs with 30 to 50 variables: within 1% in 30 s, of 4", near, at_least=3)
    figure("  worse than SCIP alone", behind, at_most=0)


def tariffs():
    for name, curvatures in (("LP", (0, 0, 0)), ("QP", (4, 6, 8)), ("mixed", (0, 3, 10))):
        times = []
        for draw in range(3):
            model, began = pyomo_models.tariff(curvatures, draw), perf_counter()
            is_proven = bl.solve(from_pyomo(model, model.home), seed=1).proven
            times.append(perf_counter() - began if is_proven else np.inf)
        figure(f"Three tariffs over {name} consumers: the slowest proof, s", max(times), at_most=5)


def shortfall(make, best):
    values = [bl.solve(make(), seed=seed, max_seconds=60).value for seed in seeds(3)]
    return 100 * (1 - median(values) / best)


def pricing():
    if not have(*(best := optima("pricing"))):
        return
    short = {}
    for path, revenue in best.items():
        short[path.stem] = gap = shortfall(partial(bl.load_problem, "pricing", path), revenue)
        cell("Pricing", "% short in 60 s", path.stem, judged(path.stem, round(gap, 2), at_most=2))
    figure(
        "Pricing: % short on the grids", mean(v for k, v in short.items() if k[0] == "g"), at_most=1
    )
    model = pyomo_models.tolls(path := DATA / "pricing/g30-01.json")
    gap = shortfall(lambda: from_pyomo(model, model.trip), best[path])
    figure("  g30-01 written in Pyomo", gap, at_most=3)


def main():
    linear()
    tariffs()
    pricing()
