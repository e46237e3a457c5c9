"""Slow, plain solvers that share no code with the product."""

from fractions import Fraction
from itertools import combinations, product

import numpy as np
from scipy.optimize import minimize


def margins(level, x, y):
    """What must not be negative at one pair. An equality gives its value, and the negative."""
    inequalities, errors = (
        np.hstack([[], *map(np.ravel, part(x[None], y[None]))]) if part else np.empty(0)
        for part in (level.constraints, level.equalities)
    )
    return np.hstack([inequalities, errors, -errors]), len(errors)


def follower_optimum(level, x, starts=30):
    """The least `f` at `x`: the best of many samples and random starts, polished by SciPy."""
    low, high, rng = level.space.lower, level.space.upper, np.random.default_rng(0)
    samples = rng.uniform(low, high, (20_000, len(low)))
    best = samples[level.objective(np.tile(x, (len(samples), 1)), samples).argsort()[:5]]
    every, equal = margins(level, x, low)
    split = len(every) - 2 * equal
    rows = {"ineq": slice(split), "eq": slice(split, split + equal)}
    constraints = [
        {"type": kind, "fun": lambda y, part=part: margins(level, x, y)[0][part]}
        for kind, part in rows.items()
        if len(every[part])
    ]

    def f(y):
        return level.objective(x[None], y[None])[0]

    options = {"method": "SLSQP", "bounds": np.transpose([low, high]), "tol": 1e-12}
    ends = [
        minimize(f, y, constraints=constraints, **options).x for y in (*best, *samples[:starts])
    ]
    feasible = [y for y in (*ends, *best) if margins(level, x, y)[0].min(initial=0) >= -1e-10]
    return min(map(f, feasible), default=np.inf)


def integer_optimum(model, pessimistic=False):
    """Enumerate both levels of some `from_arrays` arguments, in exact arithmetic."""

    def dot(costs, point):
        return sum(Fraction(str(cost)) * value for cost, value in zip(costs, point, strict=True))

    def holds(rows, x, y):
        return not rows or all(
            dot(a, x) + dot(b, y) <= side for a, b, side in zip(*rows, strict=True)
        )

    def points(level):
        low, high = model[f"{level}_bounds"]
        return product(range(low, high + 1), repeat=len(model[f"leader_{level}"]))

    values = []
    for x in points("x"):
        costs = {
            y: dot(model["follower_y"], y)
            for y in points("y")
            if holds(model["follower_rows"], x, y)
        }
        least = min(costs.values(), default=None)
        ties = [y for y, cost in costs.items() if cost == least]
        kept = [y for y in ties if holds(model.get("leader_rows"), x, y)]
        if kept and (not pessimistic or kept == ties):
            choose = max if pessimistic else min
            values.append(
                dot(model["leader_x"], x) + choose(dot(model["leader_y"], y) for y in kept)
            )
    return float(min(values)) if values else None


def _vertices(rows, n):
    """The corners of `a @ y <= b` in up to two variables, in fractions. A row is (*a, b)."""
    corners = [()] if n == 0 else [(Fraction(b) / a,) for a, b in rows if a] if n == 1 else []
    for (a, b, p), (c, d, q) in combinations(rows, 2) if n == 2 else ():
        if det := Fraction(a * d - b * c):
            corners.append(((p * d - b * q) / det, (a * q - p * c) / det))
    return {y for y in corners if all(_dot(row[:-1], y) <= row[-1] for row in rows)}


def _dot(a, b):
    return sum(p * q for p, q in zip(a, b, strict=True))


def mixed_optimum(model, pessimistic=False):
    """The same for whole data whose last one or two y may be real. Return the value and x + y."""
    n = sum(not whole for whole in model["y_integer"])
    k = len(model["y_integer"]) - n
    (low, high), f, F = model["y_bounds"], model["follower_y"], model["leader_y"]
    box = [
        (*(s * (i == j) for j in range(n)), b) for i in range(n) for s, b in ((1, high), (-1, -low))
    ]

    def answers(x, *parts):
        for whole in product(range(low, high + 1), repeat=k):
            rows = [
                (*b[k:], side - _dot(a, x) - _dot(b[:k], whole))
                for part in filter(None, parts)
                for a, b, side in zip(*part, strict=True)
            ]
            yield from (whole + real for real in _vertices(box + rows, n))

    found, own, leaders = [], model["follower_rows"], model.get("leader_rows")
    span = range(model["x_bounds"][0], model["x_bounds"][1] + 1)
    for x in product(span, repeat=len(model["leader_x"])):
        if (least := min((_dot(f, y) for y in answers(x, own)), default=None)) is None:
            continue
        optimal = [[0] * len(x)], [f], [least]
        ties, kept = set(answers(x, own, optimal)), set(answers(x, own, optimal, leaders))
        if kept and (not pessimistic or kept >= ties):
            y = (max if pessimistic else min)(kept, key=lambda y: _dot(F, y))
            found.append((_dot(model["leader_x"], x) + _dot(F, y), x + y))
    return min(found, default=(None, None))
