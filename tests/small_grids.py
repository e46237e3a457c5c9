"""Three buses in MATPOWER's tables: a plant at bus 1 feeds 60 MW at bus 2 and 90 MW at bus 3."""

import numpy as np

import bilevel as bl


def line(start, end, rate=200, status=1, x=0.05):
    return [start, end, 0.01, x, 0, rate, 0, 0, 0, 0, status, -360, 360]


def unit(bus, mw, status=1):
    return [bus, 0, 0, 300, -300, 1, 100, status, mw, 0]


def three_buses(**tables):
    loads = enumerate([(0, 0), (60, 15), (90, 20)], 1)
    case = {
        "bus": [[n, 1, p, q, 0, 0, n // 3 + 1, 1, 0, 230, 1, 1.1, 0.9] for n, (p, q) in loads],
        "gen": [unit(1, 300)],
        "branch": [line(1, 2), line(1, 3, 100)],
    }
    arrays = {name: np.array(rows, float) for name, rows in (case | tables).items()}
    return {"version": "2", "baseMVA": 100.0, **arrays}


def answer(case, plan, **options):
    """The verified answer to the loss of any targets."""
    problem = bl.load_problem("power", case, **{"budget": 1, "targets": "lines,units"} | options)
    plan = problem.targets.parse(plan)
    return problem.follower.verify(plan, problem.follower.respond(plan))
