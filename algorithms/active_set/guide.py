"""What the searches of the regions and the proof share. Its costs guide them, and claim nothing."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from bilevel import InputError, Search
from bilevel.matrix.follower import UNBOUNDED, matrices_of
from bilevel.matrix.single_level import SingleLevel
from bilevel.numerics.arrays import Floats
from bilevel.plugin import Decision

from .regions import Candidate, Regions

# A new best is put to the follower once the moves have grown by this factor since the last one was.
_WAIT = 1.2
# A pessimist gains nothing on a tie, so it tries these shares of the way into the region.
_INWARDS = (0.0, 1e-6, 1e-4, 1e-2, 1.0)
# A ray is real if the follower's answer at its far end gains this share of what it promised.
_CONFIRMED = 0.99


class Guide:
    """Here x holds the linking columns, in the model's units.

    Attributes:
        best: The best candidate so far.
        optimistic: The least cost that an optimist reaches on any region so far.
        progress: The number of the move that found the best.
    """

    def __init__(self, search: Search) -> None:
        follower = matrices_of(search.follower)
        assert follower
        self.search = search
        self.follower = follower
        self.kkt = follower.kkt_system()
        self.best: Candidate | None = None
        self.optimistic = math.inf
        self.moves = self.progress = self._confirmed_progress = 0
        self._units = follower.model.units[follower.model.linking]
        self._confirmed: Candidate | None = None
        self._due = 0.0
        space: Any = search.space
        self.box = space.lower / self._units, space.upper / self._units
        self.start = search.starts[0].decision / self._units if search.starts else None

    @cached_property
    def single_level(self) -> SingleLevel:
        return SingleLevel.of(self.kkt)

    @cached_property
    def regions(self) -> Regions:
        return Regions(self.single_level, self.search.charge)

    def has_feasible_rows(self) -> bool:
        model = self.kkt.model
        return model.joint_program(0 * model.cost).solve() == "optimal"

    def draw(self) -> Floats:
        return np.asarray(self.search.space.sample(self.search.rng) / self._units)

    def decision(self, x: Floats) -> Decision:
        return self.search.space.repair(x[: len(self._units)] * self._units, self.search.rng)

    def allowed(self, x: Floats) -> Floats:
        """The nearest point that is one of the leader's decisions."""
        return np.asarray(self.decision(x) / self._units)

    def true_cost(self, x: Floats) -> float:
        """Put a decision to the real follower."""
        value = self.search.evaluate(self.decision(x)).value
        return math.inf if value is None else value / self.kkt.unit

    def incumbent(self) -> float:
        """The least cost that the real follower has given."""
        best = self.search.best
        return best.value / self.kkt.unit if best and best.value is not None else math.inf

    @property
    def _is_reliable(self) -> bool:
        """Whether a region's cost is what the real follower will give."""
        has_curved_rows = self.kkt.curved_rows and self.single_level.curved_rows
        return not (self.follower.pessimistic or has_curved_rows)

    def judge(self, found: Candidate) -> Candidate | None:
        """Return a local optimum with the cost that stands, and keep it if it is the best."""
        self.optimistic = min(self.optimistic, found.cost)
        if not found.beats(self.best):
            return found
        checked = found if self._is_reliable and not found.is_on_ray else self._checked(found)
        if checked and checked.beats(self.best):
            self.best = checked
            self.progress = self.moves
            self.search.offer(self.decision(checked.x))
        return checked

    def count_move(self) -> None:
        self.moves += 1
        self.search.charge()
        if self.moves >= self._due:
            self.confirm()

    def confirm(self) -> None:
        """Put the best to the real follower, if it is new."""
        if self.best and self.best is not self._confirmed:
            checked = self._checked(self.best)
            if checked and checked.beats(self._confirmed):
                self._confirmed = checked
                self._confirmed_progress = self.progress
            self.best = self._confirmed
            self.progress = self._confirmed_progress
            self._due = _WAIT * self.moves

    def _checked(self, found: Candidate) -> Candidate | None:
        # On the edge of a region the follower may fail, and then a point inside must do.
        is_enough = self._is_reliable and self.true_cost(found.x) < math.inf
        shares = (0.0,) if is_enough else _INWARDS
        cost = min(self.true_cost(found.x + share * (found.inside - found.x)) for share in shares)
        if found.is_on_ray and self._is_reliable and cost <= _CONFIRMED * found.cost < 0:
            raise InputError(UNBOUNDED)
        return found._replace(cost=cost, is_on_ray=False) if cost < math.inf else None
