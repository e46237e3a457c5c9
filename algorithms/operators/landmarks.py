"""The places where a bilevel optimum hides from a smooth search: bounds, and jumps of the reply."""

import math
from itertools import product

import numpy as np

from bilevel import Evaluation, Real, Search

# A follower of one's own may be undefined on a bound, so it is asked just inside.
_INSET = 1e-12
_CORNERS = 8
_JUMPS, _PAIRS, _HALVINGS, _CANDIDATES = 4, 40, 42, 200
# A smaller change of the reply, as a share of its ranges, is not worth a look.
_LEAST_JUMP = 0.02


def _bounds(search: Search) -> tuple[np.ndarray, np.ndarray]:
    space = search.space
    assert isinstance(space, Real)
    inset = (space.upper - space.lower) * _INSET * (search.lower_space is None)
    return space.lower + inset, space.upper - inset


def try_bounds(start: Evaluation, search: Search) -> Evaluation:
    """Try the corners of a small box, and each variable of the best on each of its bounds."""
    (lower, upper), best = _bounds(search), start
    corners = list(product(*zip(lower, upper, strict=True))) if 2 ** len(lower) <= _CORNERS else []
    for corner in corners:
        best = _better(best, corner, search)
    for i, sides in enumerate(zip(lower, upper, strict=True)):
        for side in sides:
            best = _better(best, (*best.decision[:i], side, *best.decision[i + 1 :]), search)
    return best


def _better(best: Evaluation, point: tuple[float, ...], search: Search) -> Evaluation:
    """Such a point is often degenerate, with ties that only a thorough look finds."""
    found = search.retry(search.space.repair(point, search.rng), thorough=True)
    return found if found > best else best


def try_jumps(start: Evaluation, search: Search) -> Evaluation:
    """Close in on the sharpest changes of the follower's reply, where it has a tie."""
    space, best = search.space, start
    if not isinstance(search.lower_space, Real):
        return best
    assert isinstance(space, Real)
    known = search.ranking()
    known = known[:: len(known) // _CANDIDATES + 1]
    if len(known) < 2:
        return best
    x = np.array([e.decision for e in known]) / _widths(space)
    widths = _widths(search.lower_space)
    y = np.array([e.response.decision for e in known]) / widths
    across = np.linalg.norm(x[:, None] - x, axis=2)
    weight, jumps = 1 / (across + 1e-3), 0
    for _ in range(_PAIRS):
        between = np.linalg.norm(y[:, None] - y, axis=2)
        steepness = np.where(between > _LEAST_JUMP, between * weight, 0.0)
        pair = np.array(np.unravel_index(steepness.argmax(), steepness.shape))
        if jumps == _JUMPS or not steepness.any():
            break
        # Many a jump is only a careless answer, which a thorough one removes.
        a, b = (search.retry(known[i].decision, thorough=True) for i in pair)
        done = pair
        if a.feasible and b.feasible:
            y[pair] = np.array([a.response.decision, b.response.decision]) / widths
            if math.dist(*y[pair]) <= _LEAST_JUMP:
                continue
            for point in _bisect(a, b, widths, search):
                best = _better(best, point, search)
            near = across[pair].min(axis=0) <= across[pair[0], pair[1]] + 0.02
            done, jumps = np.flatnonzero(near), jumps + 1
        weight[done], weight[:, done] = 0.0, 0.0
    return best


def _widths(box: Real) -> np.ndarray:
    return np.where(box.upper > box.lower, box.upper - box.lower, 1.0)


def _bisect(
    a: Evaluation, b: Evaluation, widths: np.ndarray, search: Search
) -> list[tuple[float, ...]]:
    """Return the decisions on either side of a jump, or none if the reply only changes quickly."""

    def gap(first: Evaluation, second: Evaluation) -> float:
        return math.hypot(*np.subtract(first.response.decision, second.response.decision) / widths)

    # Quick answers mistake a near tie for a tie, so every step is thorough.
    whole = gap(a, b)
    better: list[tuple[float, ...]] = []
    for _ in range(_HALVINGS):
        middle = tuple(map(_roundest, a.decision, b.decision))
        if middle in (a.decision, b.decision):
            break
        found = search.retry(middle, thorough=True)
        if found.response.decision is None:
            return better
        if found > a and found > b and min(gap(a, found), gap(found, b)) > whole / 8:
            better.append(found.decision)  # A third answer, which only a tie may have allowed.
        a, b = (a, found) if gap(a, found) > gap(found, b) else (found, b)
        if gap(a, b) < whole / 8:
            return better
    return [*better, a.decision, b.decision]


def _roundest(a: float, b: float) -> float:
    """The number of fewest digits near the middle of two. Jumps tend to lie at such numbers."""
    middle, reach = (a + b) / 2, abs(a - b) / 4
    if not reach:
        return a
    coarse = -math.ceil(math.log10(reach)) - 1
    rounded = (round(middle, digits) + 0.0 for digits in range(coarse, coarse + 3))
    return next((value for value in rounded if abs(value - middle) <= reach), middle)
