"""A run's evaluations, in bounded memory, and the best of them."""

import gc
import heapq
import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from itertools import chain, islice
from operator import attrgetter
from sys import getsizeof
from types import FunctionType, ModuleType

import numpy as np

from ..model.response import Evaluation
from ..spaces import Decision
from .budget import Budget
from .result import Change

MAX_BYTES = 300_000_000
_SLOT_BYTES = 100
_ELITE = 100


class Cache(dict[Decision, Evaluation]):
    """Evaluations by decision. When it is full it forgets the older half, but never the best.

    Attributes:
        is_complete: Whether it has forgotten nothing.
        offers: The pairs that the algorithm has put forward, which no follower has checked.
        history: Each change of the best value.
        history_calls: Both levels' calls at each of those changes.
        admitted: The evaluations entered, forgotten ones included.
        unsound: Those on which no bound can rest, as `is_sound` says.
        overturned: Those that were called optimal, and then changed. Others may be wrong as well.
    """

    def __init__(self, budget: Budget, is_sound: Callable[[Evaluation], bool]) -> None:
        super().__init__()
        self.is_complete = True
        self.incumbent: Evaluation | None = None
        self.offers: list[Evaluation] = []
        self.history: list[Change] = []
        self.history_calls: list[tuple[int, int]] = []
        self.admitted = self.unsound = self.overturned = 0
        self._is_sound = is_sound
        self._forgotten = -math.inf
        self._budget = budget
        self._tidy_at = 16
        self._entry_bytes = 0

    def admit(self, evaluation: Evaluation) -> None:
        """Enter and count the first evaluation of a decision."""
        self._budget.evaluations += 1
        if evaluation.status == "failed":
            self._budget.failed += 1
        self.admitted += 1
        if evaluation.status != "optimal" and not self._is_sound(evaluation):
            self.unsound += 1
        self[evaluation.decision] = evaluation
        if len(self) >= self._tidy_at:
            self._tidy()
        if self.incumbent is None or evaluation > self.incumbent:
            self.set_incumbent(evaluation)

    def correct(self, old: Evaluation, new: Evaluation) -> Evaluation:
        """Put a later evaluation of a decision in place of an earlier one."""
        self.unsound += self._is_sound(old) - self._is_sound(new)
        is_same = np.allclose(old.fitness, new.fitness, rtol=1e-9, atol=0)
        if old.status == "optimal" and not is_same:
            self.overturned += 1
        self[new.decision] = new
        return new

    def replace(self, old: Evaluation, new: Evaluation) -> Evaluation:
        """Correct an evaluation, which may change the best for better or worse."""
        self.correct(old, new)
        assert self.incumbent
        if self.offers or (self.incumbent.decision == new.decision and old > new):
            self._find_incumbent()
        elif self.incumbent.decision == new.decision or new > self.incumbent:
            self.set_incumbent(new)
        return new

    def enter(self, new: Evaluation) -> Evaluation:
        """Take in the re-evaluation of an offer, whose decision was counted when it was scored."""
        self._budget.evaluations -= 1
        if new.status == "failed":
            self._budget.failed -= 1
        self.admit(new)
        self._find_incumbent()
        return new

    def set_offers(self, offers: list[Evaluation]) -> None:
        self.offers = offers
        self._find_incumbent()

    def _find_incumbent(self) -> None:
        """An offer no longer counts once the follower has answered its decision."""
        unanswered = (offer for offer in self.offers if offer.decision not in self)
        self.set_incumbent(max(chain(self.values(), unanswered), default=None))

    def set_incumbent(self, best: Evaluation | None, seconds: float | None = None) -> None:
        budget = self._budget
        value = best.value if best else None
        if value != (self.history[-1].value if self.history else None):
            counts = budget.evaluations, budget.follower_evaluations
            self.history.append(Change(*counts, seconds or budget.seconds, value))
            if budget.counter:
                self.history_calls.append(budget.mark()[1:])
        self.incumbent = best

    @contextmanager
    def off_the_record(self) -> Iterator[None]:
        """Keep the steps of the final re-evaluation out of the history."""
        length = len(self.history)
        try:
            yield
        finally:
            del self.history[length:], self.history_calls[length:]

    def ranking(self) -> list[Evaluation]:
        """The feasible evaluations, best first."""
        return sorted(
            (known for known in self.values() if known.feasible), key=lambda e: -e.fitness
        )

    def highest(self) -> float:
        """The greatest fitness that stands, or that may have been forgotten."""
        return max(self._forgotten, max((e.fitness for e in self.values()), default=-math.inf))

    def _tidy(self) -> None:
        *others, shared = islice(reversed(self.values()), 9)
        # Whatever an earlier evaluation also refers to, such as the instance, costs nothing.
        seen: set[int] = set()
        _new_bytes([shared], seen)
        self._entry_bytes = max(self._entry_bytes, _new_bytes(others, seen) // len(others))
        capacity = max(4 * _ELITE, MAX_BYTES // (self._entry_bytes + _SLOT_BYTES))
        if len(self) >= capacity:
            elite = self._elite()
            recent = list(islice(self.items(), len(self) - capacity // 2, None))
            self.clear()
            self.update((evaluation.decision, evaluation) for evaluation in elite)
            self.update(recent)
            self.is_complete = False
        self._tidy_at = max(
            min(4 * len(self), capacity), len(self) + _ELITE * (not self.is_complete)
        )

    def _elite(self) -> list[Evaluation]:
        """What is kept when the rest is forgotten."""
        elite = heapq.nlargest(_ELITE, self.values(), key=attrgetter("fitness"))
        self._forgotten = max(self._forgotten, elite[-1].fitness)
        return elite


def _new_bytes(roots: Iterable[object], seen: set[int]) -> int:
    total = 0
    pending = list(roots)
    while pending:
        item = pending.pop()
        if id(item) not in seen and not isinstance(item, type | ModuleType | FunctionType):
            seen.add(id(item))
            total += item.nbytes + _SLOT_BYTES if isinstance(item, np.ndarray) else getsizeof(item)
            pending += gc.get_referents(item)
    return total
