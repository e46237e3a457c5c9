"""A global search of a follower with real variables: multistart, line scans and IPOP-CMA-ES."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...numerics.arrays import Floats
from ...numerics.cma import Strategies
from ...numerics.sampling import corners, latin_hypercube
from ...spaces import Box, Decision
from .descents import Descents
from .lower import Lower, Reply
from .memory import BASIN


class Breadth(NamedTuple):
    """How widely to search.

    Attributes:
        samples: The points of a Latin hypercube, for each variable.
        valleys: The descents from those that are better than their neighbours.
        blind: The descents from corners, and as many from samples, however bad they look.
        scan: The points on the line along each variable.
        populations: Those of successive runs of CMA-ES, for each variable.
    """

    samples: int
    valleys: int
    blind: int
    scan: int
    populations: tuple[int, ...]


BRIEF = Breadth(samples=16, valleys=2, blind=0, scan=32, populations=(4,))
THOROUGH = Breadth(samples=96, valleys=8, blind=10, scan=256, populations=(15, 30, 60, 120, 120))
# For a large follower: restarts, and a scan only if they end at several optima.
RESTARTS = Breadth(samples=1, valleys=1, blind=2, scan=32, populations=())

_MOST_SAMPLES, _NEIGHBOURS = 512, 4
# On each line, so many of the lowest valleys are looked at closer: twice, by so many points.
_ZOOMED, _ZOOM = 3, 6
_MOST_SCANS = 3
# CMA-ES starts with this share of the ranges, and hands over to a descent at the second.
_FIRST_STEP, _SETTLED = 0.3, 0.01
# Along a tie it never settles, and ends when its losses are within this share of their scale.
_FLAT, _MOST_GENERATIONS = 1e-5, 200
# Along a tie no two runs end at one point, so it is enough that so many end at the best level.
_TIED_RUNS = 3
# Local optima whose losses differ by less than this share of the scale are equally good.
_LEVEL = 1e-7


class GlobalSearch:
    """Adds the local optima that it finds to the `lower` level's replies."""

    def __init__(self, lower: Lower, descents: Descents, breadth: Breadth) -> None:
        assert isinstance(lower.space, Box)
        self._lower = lower
        self._descents = descents
        self._breadth = breadth
        self._box = lower.space

    def run(self, starts: Sequence[Decision], is_multimodal: bool) -> None:
        can_sample = not self._lower.has_equalities  # No sample would meet them.
        # Among many local optima a few blind descents find nothing, so a brief search spares them.
        if is_multimodal and starts and can_sample and not self._breadth.blind:
            self._descend(starts[0])
        else:
            self.multistart(starts)
        if can_sample and (not self._lower.is_large or self._has_local_optima()):
            self.scan_lines()
            if self._box.n > 1 and (
                is_multimodal or self._box.integer.any() or self._has_local_optima()
            ):
                self.evolve()
        self.step_integer_variables()

    def _points(self, shares: Floats) -> Floats:
        """From shares of the ranges. Each integer value has a cell of width 1."""
        box = self._box
        points = box.lower - box.integer / 2 + shares * (box.upper - box.lower + box.integer)
        return np.asarray(np.where(box.integer, np.rint(points), points).clip(box.lower, box.upper))

    def _descend(self, point: Any) -> bool:
        """Say whether that led to a better optimum than any before."""
        lower = self._lower
        known = [r for r in lower.replies if not r.violation and r not in self._descents.stuck]
        before = min(lower.replies, default=None)
        self._descents.descend(self._box.repair(point, lower.rng), known=known)
        best = min(lower.replies)
        return not before or (best.violation, best.merit + _LEVEL) < (
            before.violation,
            before.merit,
        )

    def _has_local_optima(self) -> bool:
        optima = [r.merit for r in self._lower.replies if not r.violation]
        return not optima or max(optima) > min(optima) + _LEVEL

    def multistart(self, starts: Sequence[Decision]) -> None:
        rng = self._lower.rng
        n = self._box.n
        breadth = self._breadth
        count = min(breadth.samples * n, _MOST_SAMPLES)
        inside = latin_hypercube(rng, count, n)
        shares = np.vstack([corners(rng, max(2, breadth.blind), n), inside])
        points = self._points(shares)
        ranks = self._lower.ranks(points)
        squares = np.square(shares).sum(axis=1)
        nearest = (squares - 2 * shares @ shares.T).argpartition(_NEIGHBOURS)[:, : _NEIGHBOURS + 1]
        low = np.flatnonzero(ranks <= ranks[nearest].min(axis=1))
        valleys = points[low[ranks[low].argsort()][: breadth.valleys]]
        for start in (*starts, *valleys, *points[: 2 * breadth.blind]):
            self._descend(start)

    def scan_lines(self) -> None:
        """Move each variable of the best to the lowest point on its line, and then descend."""
        lower = self._lower
        n = self._box.n
        count = self._breadth.scan
        for _ in range(_MOST_SCANS):
            best = np.array(min(lower.replies).y, float)
            shares = (np.arange(count) + lower.rng.random((n, 1))) / count
            ranks = np.pad(
                self._on_lines(best, shares), ((0, 0), (1, 1)), constant_values=n * count
            )
            is_valley = (ranks[:, 1:-1] < ranks[:, :-2]) & (ranks[:, 1:-1] < ranks[:, 2:])
            lowest = np.where(is_valley, ranks[:, 1:-1], n * count).argsort()[:, :_ZOOMED]
            lowest = lowest[:, : is_valley.sum(axis=1).max()]
            centres = np.take_along_axis(shares, lowest, axis=1)
            reach = 1 / count
            for _ in range(2):
                closer = (centres[..., None] + np.linspace(-reach, reach, _ZOOM + 2)[1:-1]).clip(
                    0, 1
                )
                ranks = self._on_lines(best, closer.reshape(n, -1)).reshape(closer.shape)
                centres = np.take_along_axis(closer, ranks.argmin(axis=2)[..., None], 2)[..., 0]
                reach *= 2 / (_ZOOM + 1)
            moved = self._points(centres[range(n), ranks.min(axis=2).argmin(axis=1)])
            far = abs(moved - best) > (self._box.upper - self._box.lower) / count
            if not far.any():
                return
            # All the moves together, and the best alone, which need not be separable.
            trials = np.where(np.vstack([far, np.eye(n, dtype=bool)[far]]), moved, best)
            if not self._descend(trials[lower.ranks(trials).argmin()]):
                return

    def _on_lines(self, base: Floats, shares: Floats) -> Any:
        """Rank the points at which variable i of a base is moved to each of `shares[i]`."""
        n = len(base)
        values = self._points(shares.T).T
        points = np.where(np.eye(n, dtype=bool)[:, None], values[..., None], base)
        return self._lower.ranks(points.reshape(-1, n)).reshape(shares.shape)

    def evolve(self) -> None:
        """A large population sees the trend under many local optima, however they are turned.
        It doubles until a run comes back to where an earlier one ended."""
        lower = self._lower
        n = self._box.n
        ends = list[Reply]()
        for population in self._breadth.populations:
            model = Strategies(lower.rng.random((1, n)), np.eye(n), _FIRST_STEP, population * n)
            for _ in range(_MOST_GENERATIONS):
                shares = model.sample_within(lower.rng, 0, 1)
                points = self._points(shares[0])
                order = lower.ranks(points).argsort()
                model.update(shares, order[None])
                best, middle = lower.look_at(points[order[[0, len(order) // 2]]])[:, 0].tolist()
                if model.deviations.max() < _SETTLED or abs(middle - best) < _FLAT:
                    break
            self._descents.descend(self._box.repair(points[order[0]], lower.rng))
            end = lower.replies[-1]
            ends.append(end)
            level = sum(other.merit < min(lower.replies).merit + _LEVEL for other in ends)
            if level >= _TIED_RUNS or any(not lower.apart(end.y, e.y, BASIN) for e in ends[:-1]):
                return

    def step_integer_variables(self) -> None:
        """Move one integer variable of the best reply and descend again, while that helps."""
        real = np.flatnonzero(~self._box.integer).tolist()
        left = set[Reply]()
        while len(real) < self._box.n and (best := min(self._lower.replies)) not in left:
            left.add(best)
            for y in self._box.neighbours(best.y):
                if all(y[i] == best.y[i] for i in real):
                    self._descents.descend(y)


def confirm_best(lower: Lower, descents: Descents) -> Reply | None:
    """Make sure that the best reply is a local optimum, to rounding. None if it cannot be."""
    best = min(lower.replies)
    if best.violation:
        return best
    unsettled = [r for r in lower.distinct(sorted(descents.stuck), BASIN) if r != best][:2]
    lower.replies += filter(None, map(descents.crawl, unsettled))
    best = min(lower.replies)
    refined = descents.refine(best)
    if best in descents.stuck or (not lower.is_large and descents.can_improve(refined)):
        return descents.crawl(refined)
    return refined
