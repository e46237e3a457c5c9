"""The time at which the work in hand must end. Each thread and process is told its own."""

import math
from collections.abc import Callable, Iterator
from concurrent.futures import wait
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from dataclasses import dataclass
from time import perf_counter
from typing import TypeVar

from .interrupts import abandon
from .threads import DaemonThreads

T = TypeVar("T")
# A solver that watches the clock needs this long to notice that its time is up.
_NOTICE_SECONDS = 0.25
# Even after the deadline, a small program is solved.
_LEAST_SECONDS = 0.05


@dataclass(slots=True)
class _Deadline:
    moment: float  # A reading of `perf_counter`.
    has_cut: bool = False


_NEVER = _Deadline(math.inf)
_DEADLINE: ContextVar[_Deadline] = ContextVar("deadline", default=_NEVER)


def seconds_left() -> float:
    """Return the time that a follower has left, for an answer or a re-evaluation; infinite if the
    run has no time limit. An answer that fails for want of time is discarded, and not counted."""
    return max(0.0, _DEADLINE.get().moment - perf_counter())


def solver_seconds(own_limit: float = math.inf) -> float:
    """The time for one solve: its caller's own limit or, without one, until the deadline."""
    return own_limit if own_limit < math.inf else max(seconds_left(), _LEAST_SECONDS)


def note_cut(own_limit: float = math.inf) -> None:
    """A solve ran out of time. If its caller set no limit, that caller may not have noticed."""
    deadline = _DEADLINE.get()
    if own_limit == math.inf and deadline.moment < math.inf:
        deadline.has_cut = True


def has_cut() -> bool:
    """Whether the deadline has ended a solve in that way. No answer since then can be trusted."""
    return _DEADLINE.get().has_cut


def set_seconds_left(seconds: float) -> None:
    """Tell `seconds_left` in a worker what it says in the run."""
    _DEADLINE.set(_Deadline(perf_counter() + seconds))


@contextmanager
def ending_by(moment: float) -> Iterator[None]:
    """Bring the deadline forward to a reading of `perf_counter`, for a while."""
    outer = _DEADLINE.get()
    token = _DEADLINE.set(_Deadline(moment) if moment < outer.moment else outer)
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
