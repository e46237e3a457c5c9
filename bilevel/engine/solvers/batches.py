"""A follower that answers in batches, or on several threads."""

from collections.abc import Iterator, Sequence
from contextvars import copy_context
from dataclasses import replace
from time import perf_counter

from ...model.lower_solver import Adapter, Effort, LowerSolver, Request
from ...model.problem import Problem, callers_of
from ...model.response import Evaluation, Response
from ...parallel.threads import DaemonThreads

# A batch is short enough for the clock and Ctrl-C, and long enough that threads seldom idle.
_BATCH_SECONDS = 0.12
_THREAD_SECONDS = 3e-4
_LARGEST = 2048

Outcome = Response | BaseException


class Batched(LowerSolver):
    """Answers a whole batch before it yields any of it, and learns how large one should be.

    Attributes:
        jobs: The threads that it may use.
    """

    def __init__(self, inner: Adapter, problem: Problem, jobs: int) -> None:
        self._inner = inner
        self._follower = problem.follower
        # Calls of levels are counted in their order, which threads would not keep.
        self.jobs = jobs if problem.follower.threadsafe and not callers_of(problem) else 1
        self._threads: DaemonThreads | None = None
        self._sizes = dict.fromkeys(Effort, self.jobs)

    @property
    def is_needed(self) -> bool:
        return self.jobs > 1 or self._inner.batched or self._inner.rough

    def size(self, effort: Effort) -> float:
        return self._sizes[effort]

    def observe(self, request: Request, kept: Evaluation) -> None:
        self._inner.observe(request, kept)

    def solve(self, requests: Sequence[Request]) -> Iterator[Response]:
        effort = requests[0].effort
        jobs = min(self.jobs, len(requests))
        began = perf_counter()
        outcomes: list[Outcome] = []
        if jobs > 1 and len(requests) * self._follower.cost >= _THREAD_SECONDS:
            outcomes = self._share_out(requests, jobs)
        else:
            try:
                outcomes += self._inner.solve(requests)
            except BaseException as error:
                outcomes.append(error)
        if self.jobs > 1 or self._inner.takes_batches(effort):
            fitting = int(len(requests) * _BATCH_SECONDS / (perf_counter() - began + 1e-9))
            self._sizes[effort] = max(self.jobs, min(fitting, 4 * self._sizes[effort], _LARGEST))
        for outcome in outcomes:
            if isinstance(outcome, BaseException):
                raise outcome
            yield outcome

    def _share_out(self, requests: Sequence[Request], jobs: int) -> list[Outcome]:
        """Return the outcomes in order, at least as far as the first error."""
        if self._inner.searches:  # The threads are taken.
            requests = [q._replace(attempt=replace(q.attempt, jobs=1)) for q in requests]
        least = max(1, int(_THREAD_SECONDS / self._follower.cost))
        shares = _shares(len(requests), jobs, least)
        turns = iter(shares)
        found: dict[int, list[Outcome]] = {share.start: [] for share in shares}

        def work() -> None:
            while share := next(turns, None):
                outcomes = found[share.start]
                try:
                    outcomes += self._inner.solve(requests[share])
                except Exception as error:
                    outcomes.append(error)
                    shares.clear()

        self._threads = self._threads or DaemonThreads(self.jobs - 1)
        helpers = [self._threads.submit(copy_context().run, work) for _ in range(jobs - 1)]
        try:
            work()
        finally:
            shares.clear()  # After Ctrl-C, the other threads stop too.
        for helper in helpers:
            if not helper.cancel():
                helper.result()
        return [outcome for outcomes in found.values() for outcome in outcomes]

    def close(self) -> None:
        """End the threads. They start again if they are needed."""
        if self._threads:
            self._threads.shutdown()
            self._threads = None


def _shares(count: int, jobs: int, least: int) -> list[slice]:
    """Threads take ever smaller shares as they come free, since some decisions take far longer."""
    shares = []
    start = 0
    while start < count:
        end = start + max(least, (count - start) // (2 * jobs))
        shares.append(slice(start, end))
        start = end
    return shares
