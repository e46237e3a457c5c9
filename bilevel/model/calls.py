"""The count of calls. One call is one pair (x, y) at one level, with its constraints."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NoReturn


class CallCounter:
    """Counts the calls of one problem's two levels, whoever makes them.

    Attributes:
        counts: The upper level's calls, and the lower level's.
        most: The limit on their sum. Before a call would pass it, `stop` is called, and may raise.
    """

    def __init__(self, upper: object, lower: object, most: float, stop: Callable[[], None]) -> None:
        self._upper = upper
        self._lower = lower
        self.most = most
        self.stop = stop
        self.counts = [0, 0]

    @property
    def left(self) -> float:
        return self.most - self.counts[0] - self.counts[1]

    def take(self, level: object, calls: int) -> None:
        """A level of another problem, such as one that f solves, is none of this run's."""
        counts = self.counts
        is_lower = level is self._lower
        if is_lower or level is self._upper:
            if counts[0] + counts[1] + calls > self.most:
                self.stop()
            counts[is_lower] += calls

    def add(self, upper: int, lower: int) -> bool:
        """Count calls that were made elsewhere, unless they pass the limit. Say which."""
        if fits := upper + lower <= self.left:
            self.counts = [self.counts[0] + upper, self.counts[1] + lower]
        return fits

    def since(self, earlier: list[int]) -> tuple[int, int]:
        return self.counts[0] - earlier[0], self.counts[1] - earlier[1]


def _never() -> NoReturn:
    raise AssertionError


NO_COUNTER = CallCounter(None, None, math.inf, _never)
COUNTER: ContextVar[CallCounter] = ContextVar("counter", default=NO_COUNTER)


@contextmanager
def counting(counter: CallCounter | None) -> Iterator[None]:
    """Let calls go to a counter. With None, they go where they did."""
    token = COUNTER.set(counter or COUNTER.get())
    try:
        yield
    finally:
        COUNTER.reset(token)
