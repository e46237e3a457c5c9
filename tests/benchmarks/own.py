"""What a problem of your own gets: the linear follower, equalities, processes and stopping."""

import json
import tempfile
import time
from pathlib import Path

import numpy as np
from harness import command, figure
from scipy.optimize import linprog

import bilevel as bl

SLOW = """
import math, time
import bilevel as bl

SPACES = {
    "subset": bl.Subset(40, size=5),
    "ordering": bl.Permutation(12),
    "real": bl.Real([-5] * 4, [5] * 4),
}

class Slow(bl.Leader, bl.Follower):
    cost = 0.02
    def respond(self, x):
        end = time.process_time() + 0.02
        while time.process_time() < end:
            pass
        return bl.Response(value=sum(math.sin(v + i) + v * v / 50 for i, v in enumerate(x)))
    def value(self, x, response):
        return response.value

def problem(space: str):
    slow = Slow()
    slow.space = SPACES[space]
    return bl.Problem(slow, slow)
"""


def linear(rows, changing):
    rng = np.random.default_rng(0)
    matrix, cost, sides = rng.random((rows, 50)), -rng.random(50), 5 + 5 * rng.random(rows)

    def program(x):
        A = matrix * (1 + x[0] * (np.arange(50) % 2)) if changing else matrix
        return {"c": cost * (1 + x[0]), "A_ub": A, "b_ub": sides + x[1], "bounds": (0, 1)}

    follower = bl.LinearFollower(lambda x: bl.LinearProgram(**program(x), leader_c=cost[::-1]))
    ours = theirs = 0.0
    for decisions in rng.random((20, 25, 2)):  # They take turns.
        began = time.perf_counter()
        values = [follower.respond(x).value for x in decisions]
        middle = time.perf_counter()
        assert np.allclose(values, [linprog(**program(x)).fun for x in decisions])
        ours, theirs = ours + middle - began, theirs + time.perf_counter() - middle
    name = f"`LinearFollower`, 50 variables and {rows} {'changing ' * changing}rows: times linprog"
    figure(name, theirs / ours, at_least=None if changing else 3)


def circle():
    problem = bl.Problem.from_functions(
        lambda x, y: (x[0] - 1) ** 2 + (x[1] - 1) ** 2 + (y[0] - 0.5) ** 2,
        lambda x, y: (y[0] - x[0]) ** 2,
        H=lambda x, y: x @ x - 1,
        leader=bl.Real([-2, -2], [2, 2]),
        follower=bl.Real([-2], [2]),
    )
    errors = [abs(bl.solve(problem, seed=seed).value - 0.20262) for seed in range(10)]
    figure("A leader on a circle: the largest error of ten seeds", max(errors), at_most=1e-4)


def readme():
    problem = bl.Problem.from_functions(
        lambda x, y: (x[0] - 1) ** 2 + y[0] ** 2,
        lambda x, y: (y[0] - x[0]) ** 2,
        leader=bl.Real([-3], [3]),
        follower=bl.Real([-3], [3]),
    )
    runs = [bl.solve(problem, seed=seed) for seed in range(10)]
    most, error = max(r.evaluations for r in runs), max(abs(r.value - 0.5) for r in runs)
    figure(f"The README's example, within {error:.0e}: most evaluations", most, at_most=1500)


def processes():
    with tempfile.TemporaryDirectory() as folder:
        (plugin := Path(folder, "slow.py")).write_text(SLOW)
        for space in ("subset", "ordering", "real"):
            options = f"{plugin}:problem", space, "--max-evals", 700, "--seed", 1, "--json"
            one, two = (json.loads(command("solve", *options, "--processes", n)[0]) for n in (1, 2))
            assert one["value"] == two["value"]
            ratio = one["seconds"] / two["seconds"]
            figure(f"20 ms an answer, {space}: two processes, times one", ratio, at_least=1.7)


def main():
    for rows, changing in ((10, False), (30, False), (30, True)):
        linear(rows, changing)
    readme()
    circle()
    processes()
