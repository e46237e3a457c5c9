"""Calls to a follower: in slices, on threads, and with the decision named if one raises."""

from collections.abc import Callable, Sequence
from contextvars import copy_context
from time import perf_counter
from typing import Any, TypeVar

from ...model.lower_solver import Effort, LowerSolver, Request
from ...model.problem import Problem, callers_of
from ...model.response import Response
from ...parallel.threads import DaemonThreads
from ...spaces import Decision

T = TypeVar("T")

# A slice is short enough for the clock and Ctrl-C, and long enough that threads seldom idle.
_SLICE_SECONDS = 0.12
_THREAD_SECONDS = 3e-4
_LARGEST = 2048


def blame(error: BaseException, problem: Problem, decision: Decision) -> None:
    """Add the decision that was being evaluated to an error's traceback."""
    error.add_note(
        f"The decision was {problem.leader.space.format(decision)}, in Python {decision}."
    )


def blaming(problem: Problem, call: Callable[..., T], decision: Decision, *rest: Any) -> T:
    """Call a plugin about a decision, and name that decision if it raises."""
    try:
        return call(decision, *rest)
    except (Exception, KeyboardInterrupt) as error:
        blame(error, problem, decision)
        raise


class Batches:
    """Asks one follower for responses, on up to `jobs` threads."""

    def __init__(self, problem: Problem, solver: LowerSolver, jobs: int) -> None:
        self._problem = problem
        self._solver = solver
        # Calls of levels are counted in their order, which threads would not keep.
        self.jobs = jobs if problem.follower.threadsafe and not callers_of(problem) else 1
        self._pool: DaemonThreads | None = None
        self._sizes = dict.fromkeys(Effort, self.jobs)

    def size(self, effort: Effort) -> int:
        """How many requests make a slice, at the pace of the last ones."""
        return self._sizes[effort]

    def respond(self, requests: Sequence[Request]) -> list[Response]:
        """Answer a slice, in order. Slicing changes nothing but the timing."""
        effort = requests[0].effort
        if self.jobs == 1 and not self._is_batched(effort):
            return self._respond(requests)
        began = perf_counter()
        responses = self._share_out(requests)
        fitting = int(len(requests) * _SLICE_SECONDS / (perf_counter() - began + 1e-9))
        self._sizes[effort] = max(self.jobs, min(fitting, 4 * self._sizes[effort], _LARGEST))
        return responses

    def _is_batched(self, effort: Effort) -> bool:
        return effort is Effort.PROBE or (self._solver.batched and effort is Effort.QUICK)

    def _share_out(self, requests: Sequence[Request]) -> list[Response]:
        jobs = min(self.jobs, len(requests))
        cost = self._problem.follower.cost
        if jobs == 1 or len(requests) * cost < _THREAD_SECONDS:
            return self._respond(requests)
        # Threads take ever smaller shares as they come free, since some decisions take far longer.
        shares = list[slice]()
        start = 0
        least = max(1, int(_THREAD_SECONDS / cost))
        while start < len(requests):
            shares.append(
                slice(start, start := start + max(least, (len(requests) - start) // (2 * jobs)))
            )
        responses: list[Any] = [None] * len(requests)

        def work() -> None:
            try:
                while share := next(turns, None):
                    responses[share] = self._respond(requests[share])
            finally:
                shares.clear()  # After an error, the other threads stop too.

        turns = iter(shares)
        self._pool = self._pool or DaemonThreads(self.jobs - 1)
        helpers = [self._pool.submit(copy_context().run, work) for _ in range(jobs - 1)]
        work()
        for helper in helpers:
            if not helper.cancel():
                helper.result()
        return responses

    def _respond(self, requests: Sequence[Request]) -> list[Response]:
        if len(requests) == 1 or not self._is_batched(requests[0].effort):
            return list(map(self._respond_to, requests))
        try:
            return self._solver.answer(requests)
        except KeyboardInterrupt as error:
            blame(error, self._problem, requests[0].decision)
            raise
        except Exception as error:
            for request in requests:  # Find the culprit.
                self._respond_to(request)
            for request in requests:
                blame(error, self._problem, request.decision)
            raise

    def _respond_to(self, request: Request) -> Response:
        try:
            return self._solver.answer((request,))[0]
        except (Exception, KeyboardInterrupt) as error:
            blame(error, self._problem, request.decision)
            raise

    def close(self) -> None:
        """End the threads."""
        if self._pool:
            self._pool.shutdown()
            self._pool = None
