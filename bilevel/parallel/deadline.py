"""The time at which the work in hand must end. Each thread and process is told its own."""

import math
from collections.abc import Callable, Iterator
from concurrent.futures import wait
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from time import perf_counter
from typing import TypeVar

from .threads import DaemonThreads
from .watchdog import abandon

_DEADLINE: ContextVar[float] = ContextVar("deadline", default=math.inf)
T = TypeVar("T")
# A solver that watches the clock needs this long to notice that its time is up.
_NOTICE_SECONDS = 0.25


def seconds_left() -> float:
    """Return the time that a follower has left, for an answer or a re-evaluation; infinite if the
    run has no time limit. An answer that fails for want of time is discarded, and not counted."""
    return max(0.0, _DEADLINE.get() - perf_counter())


def set_seconds_left(seconds: float) -> None:
    """Tell `seconds_left` in a worker what it says in the run."""
    _DEADLINE.set(perf_counter() + seconds)


@contextmanager
def ending_by(moment: float) -> Iterator[None]:
    """Bring the deadline forward to a reading of `perf_counter`, for a while."""
    token = _DEADLINE.set(min(moment, _DEADLINE.get()))
    try:
        yield
    finally:
        _DEADLINE.reset(token)


def in_time(call: Callable[[], T]) -> T | None:
    """Return what a call gives, or None if the run's time is up first.

    It is for compiled code that may hang, and into which not even Ctrl-C can break. The call is
    made on a thread of its own, which is left behind.
    """
    with DaemonThreads(1) as thread:
        future = thread.submit(copy_context().run, call)
        seconds = seconds_left() + _NOTICE_SECONDS
        try:
            wait([future], None if seconds == math.inf else seconds)
        finally:
            if not future.done():
                abandon()
    return future.result() if future.done() else None
