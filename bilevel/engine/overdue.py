"""What keeps a run's time limit when a call does not return."""

import logging
import math
from collections.abc import Callable
from concurrent.futures import wait
from contextlib import AbstractContextManager
from contextvars import copy_context
from types import FrameType
from typing import TypeVar

from ..kit.workers.hangs import DaemonThreads, abandon, alarm
from .limits import Meter, seconds_left

T = TypeVar("T")

# A solver that watches the clock needs this long to notice that its time is up.
_NOTICE_SECONDS = 0.25


def breaking_in(meter: Meter, at: float) -> AbstractContextManager[None]:
    """Stop the run when its clock reads `at`, in the middle of whatever it is calling."""

    def ring(frame: FrameType | None) -> None:
        place = f" at {frame.f_code.co_filename}, line {frame.f_lineno}" if frame else ""
        logging.getLogger("bilevel").warning(
            "A call was overdue after the time limit, and was abandoned%s.", place
        )
        abandon()
        meter.failed += 1
        meter.stop("max_seconds")

    return alarm(at - meter.seconds, ring)


def in_time(call: Callable[[], T]) -> T | None:
    """Return what a call gives, or None if the run's time is up first.

    It is for compiled code that may hang, and into which not even Ctrl-C can break. The call is
    made on a thread of its own, which is left behind.
    """
    with DaemonThreads(1) as thread:
        future, seconds = thread.submit(copy_context().run, call), seconds_left() + _NOTICE_SECONDS
        try:
            wait([future], None if seconds == math.inf else seconds)
        finally:
            if not future.done():
                abandon()
    return future.result() if future.done() else None
