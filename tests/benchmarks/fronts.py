"""The default on several objectives, beside nested NSGA-II."""

from statistics import median

import numpy as np
from harness import cell, judged, seeds
from loky import get_reusable_executor

import bilevel as bl
from bilevel.model.response import signs_of
from bilevel.numerics.indicators import lead

GOALS = {"TP1": 0.01, "TP2": 0.01, "DS1": 0.03, "DS2": 0.03, "DS2D": 0.03}


def run(name, algorithm, seed):
    problem, calls = bl.load_problem("multi", name), 10**6 if "DS" in name else 200_000
    result, signs = (
        bl.solve(problem, algorithm, seed=seed, max_calls=calls),
        signs_of(problem.leader.sense),
    )
    if not result.front:
        return np.inf, 0.0
    values = signs * np.array([point.value for point in result.front])
    return result.details["igd"], lead(values, signs * problem.known_front()).max()


def measure(name, algorithm, count):
    jobs = [(name, algorithm, seed) for seed in seeds(count)]
    igds, leads = zip(*get_reusable_executor().map(run, *zip(*jobs, strict=True)), strict=True)
    goal = None if algorithm else GOALS.get(name)
    cell(
        "Problem", name, f"IGD, {algorithm or 'default'}", judged(name, median(igds), at_most=goal)
    )
    beyond = judged(name, round(max(0, *leads), 6), at_most=goal and 1e-3)
    cell("Problem", name, f"Beyond the front, {algorithm or 'default'}", beyond)


def main():
    for name in bl.load_problem("multi").instances:
        measure(name, None, 5 if name in GOALS else 1)
        measure(name, "nested-nsga2", 1)
