"""A run's evaluations, in bounded memory, and the best of them."""

import gc
import heapq
from collections.abc import Iterable
from itertools import islice
from operator import attrgetter
from sys import getsizeof
from types import FunctionType, ModuleType

import numpy as np

from ..model.response import Evaluation
from ..spaces import Decision
from .limits import Meter
from .result import Change

MAX_BYTES = 300_000_000
_SLOT_BYTES = 100
_ELITE = 100


class Ledger(dict[Decision, Evaluation]):
    """Evaluations by decision. When it is full it forgets the older half, but never the best.

    Attributes:
        whole: Whether it has forgotten nothing.
        history: Each change of the best value.
    """

    def __init__(self, meter: Meter) -> None:
        super().__init__()
        self.whole = True
        self.best: Evaluation | None = None
        self.history: list[Change] = []
        self._meter, self._tidy_at, self._entry_bytes = meter, 16, 0

    def admit(self, evaluation: Evaluation) -> None:
        """Enter and count the first evaluation of a decision."""
        self._meter.evaluations += 1
        self._meter.failed += evaluation.status == "failed"
        self[evaluation.decision] = evaluation
        if len(self) >= self._tidy_at:
            self._tidy()
        if self.best is None or evaluation > self.best:
            self.crown(evaluation)

    def replace(self, old: Evaluation, new: Evaluation) -> Evaluation:
        """Correct an evaluation, which may change the best for better or worse."""
        self[new.decision] = new
        assert self.best
        if self.best.decision == new.decision and old > new:
            self.crown(max(self.values()))
        elif self.best.decision == new.decision or new > self.best:
            self.crown(new)
        return new

    def crown(self, best: Evaluation | None, seconds: float | None = None) -> None:
        meter, value = self._meter, best.value if best else None
        if value != (self.history[-1].value if self.history else None):
            counts = meter.evaluations, meter.follower_evaluations
            self.history.append(Change(*counts, seconds or meter.seconds, value))
        self.best = best

    def ranking(self) -> list[Evaluation]:
        """The feasible evaluations, best first."""
        return sorted(
            (known for known in self.values() if known.feasible), key=lambda e: -e.fitness
        )

    def _tidy(self) -> None:
        *others, shared = islice(reversed(self.values()), 9)
        # Whatever an earlier evaluation also refers to, such as the instance, costs nothing.
        seen: set[int] = set()
        _new_bytes([shared], seen)
        self._entry_bytes = max(self._entry_bytes, _new_bytes(others, seen) // len(others))
        capacity = max(4 * _ELITE, MAX_BYTES // (self._entry_bytes + _SLOT_BYTES))
        if len(self) >= capacity:
            elite = heapq.nlargest(_ELITE, self.values(), key=attrgetter("fitness"))
            recent = list(islice(self.items(), len(self) - capacity // 2, None))
            self.clear()
            self.update((evaluation.decision, evaluation) for evaluation in elite)
            self.update(recent)
            self.whole = False
        self._tidy_at = min(4 * len(self), capacity)


def _new_bytes(roots: Iterable[object], seen: set[int]) -> int:
    total, pending = 0, list(roots)
    while pending:
        item = pending.pop()
        if id(item) not in seen and not isinstance(item, type | ModuleType | FunctionType):
            seen.add(id(item))
            total += item.nbytes + _SLOT_BYTES if isinstance(item, np.ndarray) else getsizeof(item)
            pending += gc.get_referents(item)
    return total
