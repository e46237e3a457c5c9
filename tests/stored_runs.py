"""The runs behind `stored/followers`: a checkpoint and a journal for each kind of follower.

Run this file under a release, from the folder that is to hold its files, to write them. Those
files hold digests of the functions below, so a function that is in use must never change.
"""

import json
import sys
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np

import bilevel as bl
from bilevel.study import run_study

_HOOKS = {"respond", "respond_many", "respond_roughly", "attempt", "verify"}
EVALS = 4


class Chooser(bl.Leader):
    def __init__(self, space):
        self.space = space

    def value(self, decision, response):
        return response.value


class Summer(bl.Follower):
    def __init__(self, shift):
        self._weights = [3 + shift, 1 + shift, 4 + shift, 1 + shift, 5 + shift, 9 + shift]

    def respond(self, decision):
        return bl.Response(decision, sum(self._weights[i] for i in decision))


class Guesser(bl.SearchingFollower):
    def __init__(self, shift):
        self.shift = shift

    def attempt(self, decision, attempt):
        return bl.Response(None, sum(decision) + self.shift, "feasible")


def purchase(shift, x):
    return bl.LinearProgram([1 + shift, 2], [[-1, -1]], [-1 - x[0]], bounds=(0, 6))


def plain(shift):
    return bl.Problem(Chooser(bl.Subset(6, size=2)), Summer(shift))


def searching(shift):
    return bl.Problem(Chooser(bl.Permutation(4)), Guesser(shift))


def linear(shift):
    return bl.Problem(Chooser(bl.Integer([0], [7])), bl.LinearFollower(partial(purchase, shift)))


def several(shift):
    members = [bl.LinearFollower(partial(purchase, shift)), Guesser(shift)]
    return bl.Problem(Chooser(bl.Integer([0], [7])), bl.Followers(members))


def nested(shift):
    return bl.Problem.from_functions(
        lambda x, y: (x[0] - 1 - shift) ** 2 + y[0] ** 2,
        lambda x, y: (y[0] - x[0]) ** 2,
        leader=bl.Real([-3], [3]),
        follower=bl.Real([-3], [3]),
        g=lambda x, y: 4 - y[0],
    )


def product(shift):
    return bl.Problem.from_functions(
        lambda x, y: x.open.sum() + x.size[0] - y[0] + shift,
        lambda x, y: abs(y[0] - x.size[0]),
        leader=bl.Product(open=bl.Subset(4, size=2), size=bl.Allocation(2, 3)),
        follower=bl.Integer([0], [3]),
    )


def efficient(shift):
    return bl.Problem.from_functions(
        lambda x, y: (y[0] - x[0] + shift, x[0] - 2 * y[0]),
        lambda x, y: (y[0], x[0] - y[0]),
        leader=bl.Integer([0], [9]),
        follower=bl.Integer([0], [2]),
        leader_sense=("min", "min"),
        follower_sense=("min", "min"),
    )


def preferring(shift):
    return bl.Problem.from_functions(
        lambda x, y: (y[0] - 1 - shift) ** 2 + x[0] ** 2,
        lambda x, y: (y[0] ** 2, (y[0] - x[0]) ** 2),
        leader=bl.Real([0], [2]),
        follower=bl.Real([-1], [2]),
        follower_sense=("min", "min"),
    )


def arrays(shift, integer=True):
    from bilevel.matrix.miblp import MIBLP

    return MIBLP.from_arrays(
        leader_x=[-1],
        leader_y=[-10 - shift],
        follower_y=[1],
        follower_rows=([-25, 1, 2, -2], [20, 2, -1, -10], [30, 10, 15, -15]),
        x_bounds=(0, 8),
        x_integer=integer,
        y_integer=integer,
    )


def pyomo(shift, power=2):
    import pyomo.environ as pyo

    from bilevel.matrix.pyomo import from_pyomo

    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(0, 4))
    model.low = pyo.Block()
    model.low.y = pyo.Var(bounds=(0, 4))
    model.low.cost = pyo.Objective(expr=(model.low.y - model.x) ** power)
    model.cost = pyo.Objective(expr=(1 + shift) * model.x - 3 * model.low.y)
    return from_pyomo(model, model.low)


def grid(name, shift, **options):
    return bl.load_problem(name, "case9", budget=1, model="dc", load_scale=3 + shift, **options)


def knapsack(shift):
    return bl.load_problem("knapsack", "../eight.ki", budget=4 + 9 * shift)


# Each takes a shift. With 1 in place of 0, it makes another problem.
PROBLEMS = {
    "plain": plain,
    "searching": searching,
    "linear": linear,
    "several": several,
    "nested": nested,
    "product": product,
    "efficient": efficient,
    "preferring": preferring,
    "integer-arrays": arrays,
    "real-arrays": partial(arrays, integer=False),
    "convex-pyomo": pyomo,
    "smooth-pyomo": partial(pyomo, power=4),
    "smd": lambda shift: bl.load_problem("smd", f"SMD{1 + 2 * shift}"),
    "pmm": lambda shift: bl.load_problem("pmm", f"PMM{1 + shift}"),
    "classic": lambda shift: bl.load_problem("classic", f"mb_2007_1{4 + 2 * shift}"),
    "knapsack": knapsack,
    "power": partial(grid, "power"),
    "hardening": partial(grid, "hardening"),
    "siting": partial(grid, "dg-siting", dg_total=4),
}


@contextmanager
def questions(problem):
    """Yield a list of the calls that reach the problem's follower."""
    asked, kinds = [], {type(problem.follower), bl.NestedFollower}
    kinds.update(map(type, getattr(problem.follower, "followers", ())))

    def note(frame, event, _):
        is_hook = event == "call" and frame.f_code.co_name in _HOOKS
        if is_hook and isinstance(frame.f_locals.get("self"), tuple(kinds)):
            asked.append(frame.f_code.co_name)

    sys.setprofile(note)
    try:
        yield asked
    finally:
        sys.setprofile(None)


def resume(problem, checkpoint):
    """Return what a run from a checkpoint gives, and how often it asks the follower."""
    with questions(problem) as asked:
        result = bl.solve(problem, "random", seed=1, max_evals=EVALS, jobs=1, checkpoint=checkpoint)
    values = [point.value for point in result.front] if result.front else result.value
    return {"values": np.ravel(values).tolist(), "assumes": result.assumes, "asked": len(asked)}


def study(problems, runs=1):
    """A study whose problems, and one of whose algorithms, are objects."""
    return {
        "runs": runs,
        "max_evals": EVALS,
        "problems": [{"name": problem, "label": name} for name, problem in problems.items()],
        "algorithms": [{"name": bl.load_algorithm("random", samples=EVALS), "label": "random"}],
    }


def store():
    resumed = {}
    for name, make in PROBLEMS.items():
        for _ in range(2):
            resumed[name] = resume(make(0), f"{name}.jsonl")
    facts = {"python": list(sys.version_info[:2]), "resumed": resumed}
    Path("resumed.json").write_text(json.dumps(facts, indent=1) + "\n")
    outcome = run_study(study({name: make(0) for name, make in PROBLEMS.items()}), ".", jobs=1)
    assert not outcome.failures


if __name__ == "__main__":
    import stored_runs

    stored_runs.store()
