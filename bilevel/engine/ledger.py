"""A run's evaluations, in bounded memory."""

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

MAX_BYTES = 300_000_000
_SLOT_BYTES = 100
_ELITE = 100


class Cache(dict[Decision, Evaluation]):
    """Evaluations by decision. When it is full it forgets the older half, but never the best."""

    def __init__(self) -> None:
        super().__init__()
        self.whole = True
        self.checkpoint = 16
        self._entry_bytes = 0

    def tidy(self) -> None:
        """Make room if need be. Call it whenever the length reaches `checkpoint`."""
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
        self.checkpoint = min(4 * len(self), capacity)


def _new_bytes(roots: Iterable[object], seen: set[int]) -> int:
    total, pending = 0, list(roots)
    while pending:
        item = pending.pop()
        if id(item) not in seen and not isinstance(item, type | ModuleType | FunctionType):
            seen.add(id(item))
            total += item.nbytes + _SLOT_BYTES if isinstance(item, np.ndarray) else getsizeof(item)
            pending += gc.get_referents(item)
    return total
