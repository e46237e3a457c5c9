"""One solve of the follower: a quadratic fit if that proves right, and else a genetic search."""

from typing import NamedTuple

import numpy as np

from bilevel import Search
from bilevel.numerics.arrays import Floats

from ..common import mirrored, uniform
from .fits import Fit, quadratic_terms, sqp
from .genetic import children, columns, merit, mutated, winners

TOLERANCE = 1e-6
_ACROSS = 0.1
# Samples with less than this share of a range between them would not determine a fit.
_LEAST_SPREAD = 1e-3
_COLLAPSED, _STALL = 1e-5, 1e-4


class FollowerSolution(NamedTuple):
    """`row` holds f and then g. It is `trusted` if y is believed to be optimal."""

    y: Floats
    row: Floats
    trusted: bool
    by_fit: bool = False


def solve_follower(
    search: Search,
    x: Floats,
    start: Floats | None,
    known: Floats,
    size: int,
    generations: int,
    window: int,
) -> FollowerSolution:
    """`known` holds the y of the leader's population, and `size` is the genetic search's own."""
    ys, rng = search.lower_space, search.rng

    def call(Y: Floats) -> Floats:
        return columns(search.lower([x] * len(Y), Y))

    count = quadratic_terms(ys.n) + ys.n
    Y = uniform(ys, rng, count)
    if start is not None:
        spread = np.maximum(known.std(axis=0), _LEAST_SPREAD * (ys.upper - ys.lower))
        Y = mirrored(rng.normal(start, spread, Y.shape), ys)
    rows = call(Y)
    fit = Fit(Y, rows)
    # A variable that the fit leaves undetermined stays where the solver starts.
    guess = sqp(fit, mutated(Y[0] if start is None else start, ys, rng), ys.lower, ys.upper)[None]
    Y = np.vstack([guess, Y])
    rows = np.vstack([call(guess), rows])
    best = min(range(len(Y)), key=lambda i: merit(rows[i].tolist(), TOLERANCE))
    if not merit(rows[0].tolist(), TOLERANCE)[0] and abs(fit(guess)[0] - rows[0]).max() < TOLERANCE:
        return FollowerSolution(Y[best], rows[best], True, by_fit=True)

    drawn = np.vstack([rng.permutation(known), uniform(ys, rng, size)])[: size - 1]
    Y = np.vstack([Y[best], drawn])
    members = [rows[best].tolist(), *call(drawn).tolist()]
    keys = [merit(row, TOLERANCE) for row in members]
    first_variance = Y.var(axis=0).sum()
    record = list[tuple[float, float]]()
    has_converged = False
    while not has_converged and len(record) < generations:
        best_key = min(keys)
        record.append(best_key)
        brood = children(Y[[keys.index(best_key), *winners(keys, rng)]], ys, rng, _ACROSS)
        places = rng.permutation(size)[:2].tolist()
        for y, row in zip(brood, call(brood).tolist(), strict=True):  # The best two of four stay.
            key = merit(row, TOLERANCE)
            worse = max(places, key=keys.__getitem__)
            if key <= keys[worse]:
                Y[worse] = y
                members[worse] = row
                keys[worse] = key
        variance = np.square(Y - Y.sum(axis=0) / size).sum() / size
        has_converged = variance <= _COLLAPSED * first_variance or has_stalled(record, window)
    best = keys.index(min(keys))
    return FollowerSolution(Y[best], np.array(members[best]), has_converged and not keys[best][0])


def has_stalled(record: list[tuple[float, float]], window: int) -> bool:
    """Whether the best violation, or else the best loss, has hardly moved in some generations."""
    if len(record) <= window:
        return False
    part = 0 if record[-1 - window][0] else 1
    then = record[-1 - window][part]
    now = record[-1][part]
    return not abs(then - now) > _STALL * abs(then)
