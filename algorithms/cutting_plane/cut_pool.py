"""What the master and the local searches share: the best so far, and every answer as a cut."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from bilevel import Search, Subset
from bilevel.matrix.follower import columns_of
from bilevel.numerics.arrays import Floats
from bilevel.plugin import Decision

from .master import Cut, Master

# The pool keeps about this many thresholds, and forgets its oldest answers beyond that.
_MOST_ENTRIES = 1_000_000


class CutPool:
    """Evaluates decisions through the search, and learns from them.

    Attributes:
        best: The least cost so far, and `point` the values of all columns there.
        failed: Whether the follower gave up on some decision or was unsure of it.
            That decision may hide anything.
    """

    def __init__(self, search: Search, master: Master) -> None:
        self.search = search
        self.master = master
        self.model = master.model
        self.best = math.inf
        self.point = None
        self.failed = False
        self.known: dict[Decision, tuple[float, Floats | None]] = {}
        width = master.rows
        self._thresholds = np.zeros((min(4000, _MOST_ENTRIES // (width + 1)), width))
        self._cuts: list[Cut] = []
        self._values = np.zeros(len(self._thresholds))
        self._seen = set[bytes]()
        self._count = 0

    point: Floats | None

    def decision(self, x: Floats) -> Decision:
        space = self.search.space
        linking = self.model.linking
        chosen = linking[x > 0.5] if isinstance(space, Subset) else x * self.model.units[linking]
        return space.repair(chosen, self.search.rng)

    def evaluate(self, decisions: Iterable[Decision]) -> None:
        """Afterwards `known` has each one's cost, infinite if it is infeasible, and its answer."""
        fresh = [decision for decision in decisions if decision not in self.known]
        for found in self.search.evaluate_many(fresh):
            given = columns_of(found.response)
            answer: Any = None if given is None else given / self.model.units
            is_valued = found.feasible and answer is not None
            cost = float(self.model.cost @ answer) if is_valued else math.inf
            self.known[found.decision] = cost, answer
            self.failed |= not found.exact
            if cost < self.best:
                self.best = cost
                self.point = answer
            if answer is not None:
                self._add(answer)

    def _add(self, answer: Floats) -> None:
        key = answer[self.model.follower_columns].tobytes()
        if key not in self._seen:
            self._seen.add(key)
            cut = self.master.cut(answer)
            place = self._count % len(self._values)
            self._cuts[place : place + 1] = [cut]
            self._thresholds[place] = cut.thresholds[: self.master.rows]
            self._values[place] = cut.value
            self._count += 1

    def strongest(self, x: Floats) -> Cut | None:
        """The cut of the follower's best past answer among those that x leaves feasible."""
        count = len(self._cuts)
        levels = self.master.levels(x)[: self.master.rows]
        places = np.flatnonzero((self._thresholds[:count] > levels).all(axis=1))
        return self._cuts[places[self._values[places].argmin()]] if len(places) else None

    def learn(self, points: list[Floats], cuts: list[Cut], most: int) -> bool:
        """Ask the follower at some of a master's points, and add the cuts that remove them."""
        master = self.master
        before = len(cuts)
        proposed = dict[Decision, Floats]()
        for point in points:
            proposed.setdefault(self.decision(point[self.model.linking]), point)
        for place, (decision, point) in enumerate(list(proposed.items())[:most]):
            x = np.where(self.model.integer, point.round(), point)[self.model.linking]
            was_known = decision in self.known
            self.evaluate([decision])
            cut = self.strongest(x)
            is_new = cut is not None and all(cut is not other for other in cuts)
            if cut and is_new:
                cuts.append(cut)
            # The cut leaves a tie, or a point that leaks through a tolerance. Then x must go.
            breaks = cut is not None and master.follower_cost(point) > cut.value + 1e-9
            would_return = self.model.cost @ point < master.below(self.best) and not breaks
            if would_return or (was_known and not is_new and not place):
                cuts.append(master.no_good_cut(x))
        return len(cuts) > before
