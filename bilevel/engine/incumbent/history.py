"""The changes of a run's best value."""

from collections.abc import Iterator
from contextlib import contextmanager

from ..budget import Budget
from ..result import Change


class History:
    """`calls` has both levels' calls at each of the `changes`, if the problem has levels."""

    def __init__(self, budget: Budget) -> None:
        self._budget = budget
        self.changes: list[Change] = []
        self.calls: list[tuple[int, int]] = []

    def note(self, value: float | None, seconds: float | None = None) -> None:
        budget = self._budget
        if value != (self.changes[-1].value if self.changes else None):
            counts = budget.evaluations, budget.follower_evaluations
            self.changes.append(Change(*counts, seconds or budget.seconds, value))
            if budget.counter:
                self.calls.append(budget.mark()[2:])

    @contextmanager
    def off_the_record(self) -> Iterator[None]:
        """Keep the steps of the final re-evaluation out."""
        length = len(self.changes)
        try:
            yield
        finally:
            del self.changes[length:], self.calls[length:]
