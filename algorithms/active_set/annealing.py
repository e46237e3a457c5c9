"""Simulated annealing over the local optima of the regions."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from bilevel.numerics.arrays import Floats
from bilevel.numerics.quadratic import ArrayBounds

from ..acceptance import Metropolis
from .regions import Candidate, Landscape

_HOT, _COLD = 0.5, 0.02
# The first cooling takes so many moves for each variable, and each is so much longer than the last.
_FIRST_COOLING, _GROWTH = 5, 1.5
# A move changes so many variables on average. Each is drawn afresh, put on a bound, or stepped by
# a share of its range that is uniform on a logarithmic scale.
_CHANGED = 2.5
_AFRESH = 0.3
_ON_BOUND = 0.2
_STEPS = (-2.0, -0.3)


class RegionAnnealing:
    """Each `step` moves a few variables, and descends from there.

    Args:
        landscape: The regions.
        draw: Gives a random decision, for as long as no region has been found.
        box: Where decisions are drawn from.
        allowed: Brings a point among the leader's decisions.
        start: The first decision, if the user has given one.
    """

    def __init__(
        self,
        landscape: Landscape,
        draw: Callable[[], Floats],
        box: ArrayBounds,
        allowed: Callable[[Floats], Floats],
        rng: Generator,
        start: Floats | None,
    ) -> None:
        self._start = start
        self._landscape = landscape
        self._draw = draw
        self._box = box
        self._allowed = allowed
        self._rng = rng
        self._here: Candidate | None = None
        self._length = float(_FIRST_COOLING * len(box[0]))
        self._age = 0
        self._rule = Metropolis(_HOT, _COLD)

    def step(self, judge: Callable[[Candidate], Candidate | None], best: Candidate | None) -> None:
        """`judge` sees each local optimum, and returns it with the cost that stands."""
        if self._age >= self._length:
            self._length = _GROWTH * self._length
            self._age = 0
            self._here = best
        self._age += 1
        here, rng = self._here, self._rng
        if here:
            there = self._descend(self._moved(here.x))
        elif self._start is not None and self._age == 1:
            there = self._descend(self._start)
        else:  # At the lowest prices the follower buys most, which shows the leader its market.
            there = self._descend(self._allowed(self._box[0]) if self._age == 1 else self._draw())
        if there is None or (there := judge(there)) is None:
            return
        if here and here.beats(there):
            loss = there.cost - here.cost
            self._rule.observe(loss)
            if loss >= self._rule.allowance(self._age / self._length, rng):
                return
        self._here = there

    def _descend(self, x: Floats) -> Candidate | None:
        found = self._landscape.optimise(x, self._rng)
        while found and not (self._here and np.allclose(found.x, self._here.x)):
            onward = found.x + found.overshoot * (found.x - found.inside)
            further = self._landscape.optimise(self._allowed(onward), self._rng)
            if further is None or not further.beats(found):
                break
            found = further
        return found

    def _moved(self, x: Floats) -> Floats:
        rng = self._rng
        (lower, upper) = self._box
        n = len(x)
        kinds = rng.random(n)
        width = upper - lower
        stepped = x + width * rng.normal(size=n) * 10 ** rng.uniform(*_STEPS, n)
        values = np.select(
            [kinds < _AFRESH, kinds < _AFRESH + _ON_BOUND],
            [lower + width * rng.random(n), np.where(rng.random(n) < 0.5, lower, upper)],
            stepped,
        )
        changed = rng.permutation(n) < rng.geometric(1 / _CHANGED)
        return self._allowed(np.where(changed, values, x))
