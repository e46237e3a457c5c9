"""Pyomo models of real size, with 15 s on one core each, and BOLIB without its added boxes."""

import contextlib
import csv
import io
import runpy
from multiprocessing import Pool
from types import SimpleNamespace

import numpy as np
import pyomo.environ as pyo
from harness import cell, figure, have, seeds

import bilevel as bl
import pyomo_models
from support import DATA

SECONDS = 15
PROVEN = ("capped_tariff", "new_lines", "new_units", "cournot")
MARKETS = {
    "Bids, linear market": {"kind": "bids", "hours": 24},
    "Withheld capacity, linear market": {"kind": "withholds", "hours": 24},
    "Investment, linear market": {"kind": "invests", "hours": 24},
    "Bids, quadratic market": {"kind": "bids", "hours": 24, "curved": True},
    "Bids, ten days": {"kind": "bids", "hours": 240},
}


def read(*arguments, **options):
    with contextlib.redirect_stderr(io.StringIO()):
        return bl.from_pyomo(*arguments, **options)


def reference_run(row, seed):
    """A run that has reached the best value known cannot lose it, so it may end there."""
    options = dict(pair.split("=") for pair in row["arguments"].split())
    make = runpy.run_path(DATA / "models/models.py")[row["model"]]
    model, follower, duals = make(draw=int(row["draw"]), **{k: int(v) for k, v in options.items()})
    sign = 1 if row["sense"] == "max" else -1
    target = None if row["model"] in PROVEN else float(row["best"]) * (1 - sign * 1e-7)
    problem = read(model, follower, duals=duals)
    result = bl.solve(problem, seed=seed, max_seconds=SECONDS, jobs=1, target=target)
    best, bespoke = (sign * (1 - result.value / float(row[key])) for key in ("best", "bespoke"))
    return best, bespoke, result.proven, result.seconds


def references(pool):
    with (DATA / "models/reference.csv").open() as file:
        rows = list(csv.DictReader(file))
    runs = [pool.starmap_async(reference_run, [(row, s) for s in seeds(3)], 1) for row in rows]
    short = behind = unproven = 0
    for row, results in zip(rows, runs, strict=True):
        best, bespoke, proven, seconds = np.transpose(results.get())
        name = f"`{row['model']}`, {row['arguments']}, draw {row['draw']}"
        cell("Model", name, "Worst of three, % short", f"{100 * max(0, best.max()):.3f}")
        gap = abs(1 - float(row["bespoke"]) / float(row["best"]))
        cell("Model", name, "Bespoke model, % short", f"{100 * gap:.3f}")
        cell("Model", name, "Slowest, s", f"{seconds.max():.1f}")
        cell("Model", name, "Proven", "yes" if proven.all() else "no")
        short += (best > 1e-3).sum()
        behind += (bespoke > 1e-6).sum()
        unproven += row["model"] in PROVEN and not proven.all()
    figure("Runs more than 0.1% short of the best known", short, at_most=0)
    figure("  behind the bespoke model", behind, at_most=0)
    figure("  models that should be proven and are not", unproven, at_most=0)


def big_m(problem):
    """What a user would write: the KKT conditions with a binary for each pair, on HiGHS."""
    from scipy.optimize import Bounds, LinearConstraint, milp
    from scipy.sparse import block_array, diags_array, eye_array

    from bilevel.matrix.single_level import SingleLevel

    kkt, cost, (matrix, rows, columns, integer), _ = SingleLevel.of(problem.follower.kkt_system())
    if cost.hessian.nnz:
        return None
    big, count, pick = 1e3, len(kkt.sides), eye_array(len(integer), format="csr")
    slacks = diags_array(kkt.signs) @ pick[kkt.bounded]
    switch = big * eye_array(count)
    whole = block_array([[matrix, None], [slacks, -switch], [pick[kkt.multipliers], switch]])
    lower = np.r_[rows[0], np.full(2 * count, -np.inf)]
    upper = np.r_[rows[1], kkt.signs * kkt.sides, np.full(count, big)]
    found = milp(
        np.pad(cost.cost, (0, count)),
        constraints=LinearConstraint(whole, lower, upper),
        integrality=np.r_[integer, np.ones(count)],
        bounds=Bounds(np.r_[columns[0], np.zeros(count)], np.r_[columns[1], np.ones(count)]),
        options={"time_limit": SECONDS},
    )
    return None if found.x is None else kkt.unit * (found.fun + cost.offset)


def market_run(name, method):
    model, duals = pyomo_models.market(**MARKETS[name])
    problem = read(model, model.market, duals=duals)
    if method == "Big-M MILP":
        return big_m(problem)
    return bl.solve(problem, seed=1, max_seconds=SECONDS, jobs=1).value


def markets(pool):
    cases = [(name, method) for name in MARKETS for method in ("Default", "Big-M MILP")]
    for (name, method), value in zip(cases, pool.starmap(market_run, cases, 1), strict=True):
        cell("A firm's profit", name, method, "none" if value is None else f"{value:,.0f}")


def bolib():
    """Its formulas call NumPy, whose functions must be Pyomo's here."""
    problems = runpy.run_path(DATA / "continuous/bolib.py")["PROBLEMS"]
    names = ("exp", "log", "sqrt", "sin", "cos")
    functions = {name: np.vectorize(getattr(pyo, name), otypes=[object]) for name in names}
    swapped = {name: lambda v, f=f: f(v)[()] for name, f in functions.items()}
    next(iter(problems.values()))["F"].__globals__["np"] = SimpleNamespace(**vars(np) | swapped)
    return problems


def bolib_run(name, is_boxed):
    """Without its box, a level keeps only the bounds near zero, which are BOLIB's own."""
    stated = bolib()[name]
    m = pyo.ConcreteModel()
    m.low = pyo.Block()
    vectors = []
    for letter, block in (("x", m), ("y", m.low)):
        is_kept = is_boxed or letter not in stated["boxed"]
        sides = np.transpose(stated[letter]).tolist()
        sides = [[side if is_kept or abs(side) < 1 else None for side in pair] for pair in sides]
        block.add_component(
            letter, pyo.Var(range(len(sides)), bounds=dict(enumerate(map(tuple, sides))))
        )
        vectors.append(np.array(list(block.component(letter).values()), object))
    for block, (goal, below, equal) in ((m, "FGH"), (m.low, "fgh")):
        block.goal = pyo.Objective(expr=stated[goal](*vectors))
        block.rows = pyo.ConstraintList()
        for key in (below, equal):
            for body in stated[key](*vectors) if stated[key] else ():
                block.rows.add(body <= 0 if key == below else body == 0)
    goal = stated["best"] + 1e-3 * max(1, abs(stated["best"]))
    result = bl.solve(read(m, m.low), seed=1, max_seconds=SECONDS, jobs=1, target=goal)
    print(name, is_boxed, result.algorithm, result.value, stated["best"], round(result.seconds, 1))
    return result.value is not None and result.value <= goal


def boxes(pool):
    for is_boxed, title in ((True, "with"), (False, "without")):
        hits = pool.starmap(bolib_run, [(name, is_boxed) for name in bolib()], 1)
        figure(f"BOLIB in Pyomo, {title} added boxes: reached of 20", sum(hits), at_least=18)


def main():
    with Pool(2) as pool:
        if have(DATA / "models/reference.csv", DATA / "continuous/bolib.py"):
            references(pool)
            boxes(pool)
        markets(pool)
