"""A run's budget: its counts and its clock, and the stop at a limit."""

import logging
import math
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from time import perf_counter
from types import FrameType
from typing import NamedTuple, NoReturn

from ..model.calls import CallCounter, counting
from ..model.limits import TOLD_SECONDS, Limits
from ..parallel.deadline import ending_by
from ..parallel.interrupts import abandon, alarm

_TICK_SECONDS = 0.1
_REPEATS = 10_000
# Under a limit on counts, the final re-evaluation may take as much again, or this much.
LEAST_RATION = 50_000
# Of those calls, so many are kept for describing the answer.
_KEPT_CALLS = 200
# However late a run is, a step of its ending gets this long before it is broken into.
_LEAST_SECONDS = 0.2


class Stop(BaseException):
    """Ends a run by passing through its algorithm, and through any `except Exception` there."""

    def __init__(self, budget: "Budget", reason: str) -> None:
        self.budget = budget
        self.reason = reason


class Mark(NamedTuple):
    """The clock, the follower's effort and the calls at some moment."""

    seconds: float
    effort: int
    upper: int
    lower: int


class Budget:
    """Counts one run's effort, keeps its clock, and raises `Stop` at a limit.

    `tick` is called up to ten times a second, and whenever the `phase` changes. No limit on
    counts stops the first evaluation. What that takes beyond one is booked to the final check.

    Attributes:
        counter: The calls of the two `levels`, if the problem has any.
        check_calls: Those that the final re-evaluation made.
        repeats: The known decisions proposed since the last new one.
    """

    def __init__(
        self,
        limits: Limits,
        tick: Callable[[], None] | None = None,
        levels: tuple[object, object] | None = None,
    ) -> None:
        self.limits = limits
        self._tick = tick
        self.phase = "searching"
        self.evaluations = self.follower_evaluations = self.failed = 0
        self.model_solves = self.check_calls = self.repeats = 0
        self.counter = CallCounter(*levels, math.inf, self._out_of_calls) if levels else None
        self._overdrawn: Mark | None = None
        self.start()

    def start(self, share: float = 1.0) -> None:
        self._started = perf_counter()
        self.allow(share)

    def allow(self, share: float) -> None:
        """Let the run use a share of each limit, so that the rest is kept for a proof."""
        limits = self.limits
        self._max_evals, self._max_follower_evals, max_calls = (
            math.ceil(share * most) if most else math.inf
            for most in (limits.max_evals, limits.max_follower_evals, limits.max_calls)
        )
        if self.counter:
            self.counter.most = max_calls
        self._deadline = self._started + share * (limits.max_seconds or math.inf)
        self._alarm = self._started if self._tick else self._deadline

    @contextmanager
    def working(self, phase: str) -> Iterator[None]:
        """Name what the run is doing, and let `seconds_left` tell a follower when to end."""
        with ending_by(self._deadline):
            self._enter(phase)
            with counting(self.counter):
                yield

    def _enter(self, phase: str) -> None:
        self.phase = phase
        if self._tick:
            self._tick()

    @contextmanager
    def checking(self) -> Iterator[None]:
        """Give the final re-evaluation its time, and keep it out of the search's counts."""
        self._settle_overdraft()
        began = self.mark()
        counts = self.evaluations, self.follower_evaluations
        self._deadline = self._alarm = self._started + self.limits.promised_seconds - TOLD_SECONDS
        self._lift()
        try:
            with self.working("re-evaluating"):
                yield
        finally:
            self.leave_out(began)
            self.evaluations = counts[0] or min(1, self.evaluations)
            self.follower_evaluations = counts[1]

    def _lift(self) -> None:
        self._max_evals = self._max_follower_evals = math.inf
        if self.counter:
            self.counter.most = math.inf

    @contextmanager
    def rationed(self, began: Mark, points: int) -> Iterator[None]:
        """Hold a check of so many points, since its mark, to as much again as the user's limit."""
        limits = self.limits
        if self.counter and limits.max_calls:
            ration = max(LEAST_RATION, limits.max_calls) - self.check_calls - _KEPT_CALLS
            self.counter.most = began.upper + began.lower + ration
        if limits.max_follower_evals:
            self._max_follower_evals = began.effort + max(LEAST_RATION, limits.max_follower_evals)
        elif limits.max_evals and not limits.max_calls:
            self._max_follower_evals = began.effort + points * max(LEAST_RATION, began.effort)
        try:
            yield
        finally:
            self._lift()

    def _out_of_calls(self) -> None:
        assert self.counter
        if self.evaluations:
            self.stop("max_calls")
        self._overdrawn = self.mark()
        self.counter.most = math.inf
        self._enter("finishing the first decision")

    def _settle_overdraft(self) -> None:
        if self._overdrawn and self.counter:
            self.leave_out(self._overdrawn._replace(seconds=self.seconds))
            self.counter.most = sum(self.counter.counts)
            self._overdrawn = None

    def count_evaluation(self) -> None:
        self.evaluations += 1
        self.repeats = 0
        if self._overdrawn:
            self._settle_overdraft()

    def mark(self) -> Mark:
        upper, lower = self.counter.counts if self.counter else (0, 0)
        return Mark(self.seconds, self.follower_evaluations, upper, lower)

    def leave_out(self, since: Mark) -> None:
        """Book the time and the calls since a mark to the final re-evaluation."""
        self._started += self.seconds - since.seconds
        if self.counter:
            self.check_calls += sum(self.counter.counts) - since.upper - since.lower
            self.counter.counts = [since.upper, since.lower]

    @property
    def calls(self) -> dict[str, int] | None:
        if not self.counter:
            return None
        return {
            "upper": self.counter.counts[0],
            "lower": self.counter.counts[1],
            "check": self.check_calls,
        }

    @property
    def progress(self) -> int:
        """A count that grows as a run goes on, and repeats with its seed."""
        return self.evaluations + self.follower_evaluations + self.total_calls

    @property
    def total_calls(self) -> int:
        return sum(self.counter.counts) if self.counter else 0

    @property
    def seconds(self) -> float:
        return perf_counter() - self._started

    @property
    def seconds_left(self) -> float:
        return max(0.0, self._deadline - perf_counter())

    @property
    def effort_left(self) -> float:
        return self._max_follower_evals - self.follower_evaluations

    @property
    def evals_left(self) -> float:
        return self._max_evals - self.evaluations

    @property
    def room(self) -> float:
        """The most decisions that may still be evaluated."""
        return min(self.evals_left, self.effort_left)

    @property
    def share_used(self) -> float:
        """How much of the nearest limit is spent."""
        limits = self.limits
        return max(
            self.evaluations / (limits.max_evals or math.inf),
            self.follower_evaluations / (limits.max_follower_evals or math.inf),
            self.total_calls / (limits.max_calls or math.inf),
            self.seconds / (limits.max_seconds or math.inf),
        )

    def stop(self, reason: str) -> NoReturn:
        raise Stop(self, reason)

    def charge(self, effort: int) -> None:
        """Count a response's effort. Only the first is taken up if it overdraws the budget."""
        self.follower_evaluations += effort
        if self.follower_evaluations > self._max_follower_evals:
            self.follower_evaluations = int(self._max_follower_evals)
            if self.evaluations:
                self.stop("max_follower_evals")

    def repeat(self, times: int) -> None:
        """Count known decisions that are proposed again. Too many in a row end the run."""
        self.repeats += times
        if self.repeats > _REPEATS + 10 * min(self.evaluations, _REPEATS):
            self.stop("stalled")

    def check_limits(self) -> None:
        self.check_clock()
        self.check_counts()

    def check_counts(self) -> None:
        if self.evaluations >= self._max_evals:
            self.stop("max_evals")
        if self.follower_evaluations >= self._max_follower_evals:
            self.stop("max_follower_evals")

    def check_clock(self) -> None:
        now = perf_counter()
        if now >= self._alarm:
            if now >= self._deadline:
                self.stop("max_seconds")
            if self._tick:
                self._tick()
            self._alarm = min(self._deadline, now + _TICK_SECONDS)


def breaking_in(budget: Budget, at: float) -> AbstractContextManager[None]:
    """Stop the run when its clock reads `at`, in the middle of whatever it is calling."""

    def ring(frame: FrameType | None) -> None:
        place = f" at {frame.f_code.co_filename}, line {frame.f_lineno}" if frame else ""
        logging.getLogger("bilevel").warning(
            "A call was overdue after the time limit, and was abandoned%s.", place
        )
        abandon()
        budget.failed += 1
        budget.stop("max_seconds")

    return alarm(max(at - budget.seconds, _LEAST_SECONDS), ring)
