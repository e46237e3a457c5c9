"""Large and expensive problems, as medians of five draws, beside a plain script."""

import runpy
from multiprocessing import Pool
from time import perf_counter

import numpy as np
from harness import cell, have, judged, seeds
from scipy.optimize import minimize
from scipy.sparse.linalg import LinearOperator, cg

import bilevel as bl
import smooth_problems
from support import DATA

OUTSIDE = DATA / "scale/problems.py"
# For each problem: its limit on calls, or on solves, and the goal for its error.
LARGE = {
    "coupled(50)": (25_000, 1e-6),
    "coupled(100)": (40_000, 1e-6),
    "coupled(300)": (100_000, 1e-6),
    "coupled(20, jac=False)": (150_000, 1e-6),
    "constrained(20)": (300_000, 1e-4),
    "tracking(100)": (40_000, 1e-6),
    "tracking(100, bounded=True)": (40_000, 1e-6),
    "shared(50)": (300_000, 1e-4),
}
EXPENSIVE = {
    "expensive(2)": (50, 1e-4),
    "expensive(5)": (100, 1e-4),
    "expensive(10)": (200, 1e-4),
    "expensive(20)": (400, 1e-4),
    "expensive(5, kinked=True)": (100, None),
    "simulated(10)": (200, 1e-4),
    "simulated(5, fails=True)": (100, 1e-4),
}


def made(text, draw):
    return eval(f"{text[:-1]}, draw={draw})", runpy.run_path(OUTSIDE) | vars(smooth_problems))


def hypergradient_script(problem):
    """L-BFGS-B at both levels, and conjugate gradients for the adjoint. It takes no constraints."""
    upper, lower, calls = problem.upper, problem.lower, [0]

    def counted(function):
        def call(x, y):
            calls[0] += 1
            return function(x, y)

        return call

    def slopes(function, z, step=1e-6):
        here = function(z)
        return np.array([function(z + move) - here for move in step * np.eye(len(z))]) / step

    F, f = counted(upper.objective), counted(lower.objective)
    jac = counted(lower.jac) if lower.jac else lambda x, y: slopes(lambda y: f(x, y), y)
    y = v = np.zeros(lower.space.n)

    def value(x):
        nonlocal y, v
        y = minimize(lambda y: f(x, y), y, jac=lambda y: jac(x, y), method="l-bfgs-b", tol=1e-15).x
        here = jac(x, y)

        def curved(d):
            length = 1e-3 / (np.linalg.norm(d) or 1)
            return (jac(x, y + length * d) - here) / length

        hessian = LinearOperator((len(y),) * 2, curved, dtype=float)
        v = cg(hessian, slopes(lambda y: F(x, y), y), v, rtol=1e-6, maxiter=len(y))[0]
        return F(x, y), slopes(lambda x: F(x, y), x) - slopes(lambda x: jac(x, y) @ v, x, 1e-5)

    bounds = np.transpose([upper.space.lower, upper.space.upper])
    x = minimize(value, np.zeros(upper.space.n), jac=True, bounds=bounds, tol=1e-10).x
    return x, calls[0]


def cobyqa_script(problem, solves, seed):
    """SciPy's COBYQA from the centre, and then from random points."""
    space, rng, seen = problem.leader.space, np.random.default_rng(seed), []

    def value(x):
        found = problem.follower.respond(tuple(x)).value
        seen.append((np.inf if found is None else found, tuple(x)))
        return seen[-1][0]

    start, bounds = (space.lower + space.upper) / 2, np.transpose([space.lower, space.upper])
    while len(seen) < solves:
        options = {"maxfev": solves - len(seen), "initial_tr_radius": 2}
        minimize(value, start, method="cobyqa", bounds=bounds, options=options)
        start = rng.uniform(space.lower, space.upper)
    return min(seen)[1], len(seen)


def run(text, draw, is_ours):
    (problem, error), began = made(text, draw), perf_counter()
    if is_ours:
        limit = (
            {"max_calls": LARGE[text][0]} if text in LARGE else {"max_evals": EXPENSIVE[text][0]}
        )
        result = bl.solve(problem, seed=draw, **limit)
        x, effort = (
            result.decision,
            sum(result.calls.values()) if result.calls else result.evaluations,
        )
    elif text in LARGE:
        x, effort = hypergradient_script(problem)
    else:
        x, effort = cobyqa_script(problem, EXPENSIVE[text][0], draw)
    return abs(error(x)), effort, perf_counter() - began


def main():
    if not have(OUTSIDE):
        return
    with Pool(2) as pool:

        def medians(text, is_ours):
            return np.median(pool.starmap(run, [(text, d, is_ours) for d in seeds(5)], 1), axis=0)

        for text, (_, goal) in LARGE.items():
            has_script = text.startswith(("coupled", "tracking")) and "bounded" not in text
            for who in ("Default", "Script")[: 1 + has_script]:
                error, calls, seconds = medians(text, who == "Default")
                shown = judged(text, error, at_most=goal if who == "Default" else None)
                for name, figure in (
                    ("error", shown),
                    ("calls", f"{calls:,.0f}"),
                    ("s", f"{seconds:.1f}"),
                ):
                    cell("Large problem", f"`{text}`", f"{who}: {name}", figure)
        for text, (solves, goal) in EXPENSIVE.items():
            ours, theirs = (medians(text, is_ours)[0] for is_ours in (True, False))
            cell("Expensive problem", f"`{text}`", "Solves", str(solves))
            cell(
                "Expensive problem",
                f"`{text}`",
                "Default: error",
                judged(text, ours, at_most=goal or theirs),
            )
            cell("Expensive problem", f"`{text}`", "SciPy's COBYQA: error", judged(text, theirs))
