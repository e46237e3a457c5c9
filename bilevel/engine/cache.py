"""A run's evaluations, in bounded memory."""

import gc
from collections.abc import Callable, Iterable
from itertools import islice
from sys import getsizeof
from types import FunctionType, ModuleType

import numpy as np

from ..model.response import Evaluation
from ..spaces import Decision

MAX_BYTES = 300_000_000
_SLOT_BYTES = 100
ELITE = 100


class Cache(dict[Decision, Evaluation]):
    """Evaluations by decision. When it is full it forgets the older half, but not the `elite`.

    Attributes:
        is_complete: Whether it has forgotten nothing.
        admitted: The evaluations entered, forgotten ones included.
        unsound: Those on which no bound can rest, as `is_sound` says.
        overturned: Those that were called optimal, and then changed. Others may be wrong as well.
    """

    def __init__(
        self, is_sound: Callable[[Evaluation], bool], elite: Callable[[], list[Evaluation]]
    ) -> None:
        super().__init__()
        self.is_complete = True
        self.admitted = self.unsound = self.overturned = 0
        self._is_sound = is_sound
        self._elite = elite
        self._tidy_at = 16
        self._entry_bytes = 0

    def admit(self, evaluation: Evaluation) -> None:
        """Enter the first evaluation of a decision."""
        self.admitted += 1
        if evaluation.status != "optimal" and not self._is_sound(evaluation):
            self.unsound += 1
        self[evaluation.decision] = evaluation
        if len(self) >= self._tidy_at:
            self._tidy()

    def correct(self, old: Evaluation, new: Evaluation) -> Evaluation:
        """Put a later evaluation of a decision in place of an earlier one."""
        self.unsound += self._is_sound(old) - self._is_sound(new)
        is_same = np.allclose(old.fitness, new.fitness, rtol=1e-9, atol=0)
        if old.status == "optimal" and not is_same:
            self.overturned += 1
        self[new.decision] = new
        return new

    def _tidy(self) -> None:
        *others, shared = islice(reversed(self.values()), 9)
        # Whatever an earlier evaluation also refers to, such as the instance, costs nothing.
        seen: set[int] = set()
        _new_bytes([shared], seen)
        self._entry_bytes = max(self._entry_bytes, _new_bytes(others, seen) // len(others))
        capacity = max(4 * ELITE, MAX_BYTES // (self._entry_bytes + _SLOT_BYTES))
        if len(self) >= capacity:
            elite = self._elite()
            recent = list(islice(self.items(), len(self) - capacity // 2, None))
            self.clear()
            self.update((evaluation.decision, evaluation) for evaluation in elite)
            self.update(recent)
            self.is_complete = False
        least = len(self) if self.is_complete else len(self) + ELITE
        self._tidy_at = max(min(4 * len(self), capacity), least)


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
