"""The places where a bilevel optimum hides from a smooth search: bounds, kinks and jumps."""

import math
from typing import Any

import numpy as np

from bilevel import Evaluation, Real, Search
from bilevel.numerics.arrays import Floats, widths
from bilevel.numerics.sampling import corners

# A follower of one's own may be undefined on a bound, so it is asked just inside.
_INSET = 1e-12
_CORNERS = 8
# So many discontinuities are bisected, among so many of the steepest pairs of so many known
# decisions.
_DISCONTINUITIES, _PAIRS, _CANDIDATES = 4, 20, 200
# These bring two decisions near enough for the follower's two answers to tie.
_HALVINGS = 44
# A smaller change of the reply, as a share of its ranges, is not worth a look.
_LEAST_CHANGE = 0.02
# If bisection shrinks a change this many times, it was only steep.
_STEEP = 8
# The steps towards a kink, as shares of the ranges, and how often each may be taken in a row.
_COMPASS, _STRIDES = (1e-5, 2e-6, 4e-7, 8e-8), 4


def try_bounds(best: Evaluation, search: Search) -> Evaluation:
    """Try some corners of the box, and each variable of the best on each of its bounds."""
    box: Any = search.space
    inset = (box.upper - box.lower) * _INSET if search.lower_space is None else 0.0
    lower = box.lower + inset
    upper = box.upper - inset
    for corner in corners(search.rng, _CORNERS, box.n):
        best = _better(best, np.where(corner, upper, lower), search)
    for i, sides in enumerate(zip(lower, upper, strict=True)):
        for side in sides:
            best = _better(best, (*best.decision[:i], side, *best.decision[i + 1 :]), search)
    return best


def _better(best: Evaluation, point: Any, search: Search) -> Evaluation:
    """Such a point is often degenerate, with ties that a first answer does not look for."""
    found = search.retry(search.space.repair(point, search.rng))
    return max(best, search.retry(found.decision, thorough=True)) if found > best else best


def try_kink(best: Evaluation, search: Search) -> None:
    """A compass search. Beside a kink, first answers err enough to make a descent stop short."""
    box: Any = search.space
    axes = np.diag(widths(box))
    for size in _COMPASS:
        for step in (*size * axes, *-size * axes):
            for _ in range(_STRIDES):
                found = _better(best, best.decision + step, search)
                if found is best:
                    break
                best = found


def try_discontinuities(best: Evaluation, search: Search) -> Evaluation:
    """Close in on the sharpest changes of the follower's reply, where it has a tie."""
    known = search.ranking()
    known = known[:: len(known) // _CANDIDATES + 1]
    if not isinstance(search.lower_space, Real) or len(known) < 2:
        return best
    unit = widths(search.lower_space)
    x = np.array([e.decision for e in known]) / widths(search.space)  # type: ignore[arg-type]
    y = np.array([e.response.decision for e in known]) / unit
    across = np.linalg.norm(x[:, None] - x, axis=2)
    weight = 1 / (across + 1e-3)
    bisected = 0
    for _ in range(_PAIRS):
        between = np.linalg.norm(y[:, None] - y, axis=2)
        steepness = np.where(between > _LEAST_CHANGE, between * weight, 0.0)
        done = pair = np.array(np.unravel_index(steepness.argmax(), steepness.shape))
        if bisected == _DISCONTINUITIES or not steepness.any():
            break
        # Many a discontinuity is only a careless answer, which another attempt removes.
        a, b = (search.retry(known[i].decision) for i in pair)
        if a.feasible and b.feasible:
            y[pair] = np.array([a.response.decision, b.response.decision]) / unit
            if math.dist(*y[pair]) <= _LEAST_CHANGE:
                continue
            for found in bisect(a, b, unit, search):
                best = _better(best, found.decision, search) if found > best else best
            near = across[pair].min(axis=0) <= across[pair[0], pair[1]] + _LEAST_CHANGE
            done = np.flatnonzero(near)
            bisected = bisected + 1
        weight[done] = 0.0
        weight[:, done] = 0.0
    return best


def bisect(a: Evaluation, b: Evaluation, unit: Floats, search: Search) -> list[Evaluation]:
    """Return the evaluations on the way to a discontinuity between two decisions, best first."""

    def gap(first: Evaluation, second: Evaluation) -> float:
        return math.hypot(*np.subtract(first.response.decision, second.response.decision) / unit)

    whole = gap(a, b)
    seen = []
    for _ in range(_HALVINGS):
        found = search.retry(search.space.repair(np.add(a.decision, b.decision) / 2, search.rng))
        if found.response.decision is None:
            break
        seen.append(found)
        a, b = (a, found) if gap(a, found) > gap(found, b) else (found, b)
        if gap(a, b) < whole / _STEEP:
            break
    return sorted(seen, reverse=True)
