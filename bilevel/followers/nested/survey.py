"""The thorough look at a follower with real variables, which aims to find every basin."""

from collections.abc import Sequence
from itertools import product

import numpy as np

from ...engine.registry import load_algorithm
from ...spaces import Box, Decision
from .descents import Descents
from .lower import Lower, Reply
from .memory import BASIN

_SPREAD_STARTS, _CORNERS = 16, 8
# Up to this many variables a sample is dense enough to show the basins, with this many for each.
_DENSE, _DENSE_SAMPLES = 2, 96
_SMALL = 6
_VALLEYS = 8


def find_basins(lower: Lower, descents: Descents, starts: Sequence[Decision], effort: int) -> None:
    """Descend from the known starts, a global search's best, the corners and spread samples."""
    from scipy.stats import qmc

    box = lower.space
    assert isinstance(box, Box)
    count = _DENSE_SAMPLES * box.n if box.n <= _DENSE else _SPREAD_STARTS
    shares = qmc.Halton(box.n, rng=lower.rng).random(count)
    corners = (
        np.array(list(product((0, 1), repeat=box.n)))
        if 2**box.n <= _CORNERS
        else np.vstack([np.zeros(box.n), np.ones(box.n), lower.rng.integers(2, size=(6, box.n))])
    )
    shares = np.vstack([corners, shares])
    width = box.upper - box.lower + box.integer
    points = [box.repair(p, lower.rng) for p in box.lower - box.integer / 2 + shares * width]
    found = _valleys(lower, points, shares) if box.n <= _DENSE else []
    if box.n > _DENSE or box.integer.any():
        name, size = ("de", 10 * box.n) if box.integer.any() else ("cma", 12 + 3 * box.n)
        lower.search(
            load_algorithm(name, population=size), effort * (4 if name == "de" else 1), None
        )
        found.append(lower.replies.pop().y)
    spread = points[: len(corners) + _SPREAD_STARTS]
    if box.n > _SMALL:  # Descents are dear here, and no sample covers the box anyway.
        spread = [reply.y for reply in sorted(map(lower.reply, spread))[:6]]
    for start in dict.fromkeys([*found, *starts, *spread]):
        known = [r for r in lower.replies if not r.violation and r not in descents.stuck]
        descents.descend(start, known=known)
    _step_whole_variables(lower, descents, box)


def _valleys(lower: Lower, points: list[Decision], shares: np.ndarray) -> list[Decision]:
    """The samples that are better than their nearest neighbours, best first."""
    replies = [lower.reply(point) for point in points]
    distances = np.linalg.norm(shares[:, None] - shares, axis=2)
    nearest = np.argsort(distances, axis=1)[:, 1 : 1 + 3 * shares.shape[1]].tolist()
    low = [
        r for r, others in zip(replies, nearest, strict=True) if all(r < replies[i] for i in others)
    ]
    return [reply.y for reply in sorted(low)[:_VALLEYS]]


def _step_whole_variables(lower: Lower, descents: Descents, box: Box) -> None:
    """Move one whole variable of the best reply and descend again, for as long as that helps."""
    real, left = np.flatnonzero(~box.integer).tolist(), set[Reply]()
    while len(real) < box.n and (best := min(lower.replies)) not in left:
        left.add(best)
        for y in box.neighbours(best.y):
            if all(y[i] == best.y[i] for i in real):
                descents.descend(y)


def confirm_best(lower: Lower, descents: Descents) -> Reply | None:
    """Make sure that the best reply is a local optimum, to rounding. None if it cannot be."""
    if (best := min(lower.replies)).violation:
        return best
    doubtful = [r for r in lower.distinct(sorted(descents.stuck), BASIN) if r != best][:2]
    lower.replies += filter(None, map(descents.crawl, doubtful))
    best = min(lower.replies)
    refined = descents.refine(best)
    if best in descents.stuck or descents.can_improve(refined):
        return descents.crawl(refined)
    return refined
