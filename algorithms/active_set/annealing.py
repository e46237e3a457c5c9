"""Simulated annealing over the local optima of the regions."""

import numpy as np

from bilevel.matrix.kkt_solver import KKTSolver
from bilevel.numerics.arrays import Floats

from ..acceptance import Metropolis
from ..moves import moved
from .guide import Guide
from .regions import Candidate, Landscape
from .vertices import Vertices, suits_vertices

_HOT, _COLD = 0.5, 0.02
# It waits so many moves for each variable.
_PATIENCE, _LEAST_PATIENCE = 30, 100
# The first cooling takes so many moves for each variable, and each is so much longer than the last.
_FIRST_COOLING, _GROWTH = 5, 1.5


class RegionAnnealing:
    """Each `step` moves a few variables, and descends from there.

    Attributes:
        patience: The moves for which it is worth waiting for progress.
    """

    def __init__(self, guide: Guide) -> None:
        self._guide = guide
        self._landscape = _landscape(guide)
        self._rng = guide.search.rng
        self._here: Candidate | None = None
        n = guide.search.space.n
        self.patience = max(_LEAST_PATIENCE, _PATIENCE * n)
        self._length = float(_FIRST_COOLING * n)
        self._age = 0
        self._rule = Metropolis(_HOT, _COLD)

    def step(self) -> None:
        guide = self._guide
        if self._age >= self._length:
            self._length = _GROWTH * self._length
            self._age = 0
            self._here = guide.best
        self._age += 1
        here, rng = self._here, self._rng
        if here:
            there = self._descend(guide.allowed(moved(here.x, *guide.box, rng)))
        elif guide.start is not None and self._age == 1:
            there = self._descend(guide.start)
        else:  # At the lowest prices the follower buys most, which shows the leader its market.
            there = self._descend(guide.allowed(guide.box[0]) if self._age == 1 else guide.draw())
        if there is None or (there := guide.judge(there)) is None:
            return
        if here and here.beats(there):
            loss = there.cost - here.cost
            self._rule.observe(loss)
            if loss >= self._rule.allowance(self._age / self._length, rng):
                return
        self._here = there

    def _descend(self, x: Floats) -> Candidate | None:
        found = self._landscape.optimise(x, self._rng)
        while (
            found
            and not found.is_on_ray
            and not (self._here and np.allclose(found.x, self._here.x))
        ):
            onward = found.x + found.overshoot * (found.x - found.inside)
            further = self._landscape.optimise(self._guide.allowed(onward), self._rng)
            if further is None or not further.beats(found):
                break
            found = further
        return found


def _landscape(guide: Guide) -> Landscape:
    kkt = guide.kkt
    if not suits_vertices(kkt):
        return guide.regions
    oracle = guide.follower.oracle or KKTSolver(kkt, warm=True).primal
    return Vertices(kkt, oracle, lambda: guide.regions, guide.search.charge)
