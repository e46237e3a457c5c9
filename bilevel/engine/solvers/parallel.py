"""A solver whose copies answer in other processes."""

import math
from collections.abc import Iterator, Sequence

from ...model.calls import CallCounter
from ...model.lower_solver import Effort, LowerSolver, Request
from ...model.response import Evaluation, Response
from ...parallel.interrupts import abandon, alarm
from ..budget import Budget
from .worker_pool import OVERDUE, WorkerPool


class _OverdueError(BaseException):
    """It passes through a follower's `except Exception`."""


class Parallel(LowerSolver):
    """What the pool cannot answer goes to `inner`, in this process.

    With a `counter`, the workers' calls are counted as their answers are taken up. An answer that
    takes longer than the `patience` has failed.
    """

    def __init__(
        self,
        inner: LowerSolver,
        pool: WorkerPool,
        budget: Budget,
        counter: CallCounter | None = None,
        patience: float | None = None,
    ) -> None:
        self._inner = inner
        self._pool = pool
        self._budget = budget
        self._counter = counter
        self._patience = patience or math.inf

    def size(self, effort: Effort) -> float:
        return math.inf if self._pool.usable else self._inner.size(effort)

    def observe(self, request: Request, kept: Evaluation) -> None:
        self._inner.observe(request, kept)

    def solve(self, requests: Sequence[Request]) -> Iterator[Response]:
        if self._patience == math.inf and not self._is_worth_sending(requests):
            yield from self._inner.solve(requests)
            return
        done = 0
        counter = self._counter
        calls_left = counter.left if counter else math.inf
        for response, calls in self._pool.map(requests, self._budget, calls_left, self._patience):
            if counter and not counter.add(*calls):
                break  # Asked here, it is cut short at the same call as in a single process.
            done += 1
            yield response
            if done < len(requests):
                self._budget.check_clock()
        for request in requests[done:]:
            self._budget.check_clock()
            yield self._solve_here(request)

    def _is_worth_sending(self, requests: Sequence[Request]) -> bool:
        """A lone attempt, call or re-evaluation gains nothing by its journey."""
        is_quick_answer = requests[0].effort in (Effort.PROBE, Effort.QUICK)
        is_far = len(requests) > 1 or (is_quick_answer and not self._pool.searches)
        return self._pool.usable and is_far

    def _solve_here(self, request: Request) -> Response:
        def ring(_: object) -> None:
            raise _OverdueError

        try:
            with alarm(self._patience, ring):
                return next(self._inner.solve([request]))
        except _OverdueError:
            abandon()
            return OVERDUE
