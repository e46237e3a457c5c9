"""Where an answer comes from: the checkpoint, another process, or the follower here."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial

from ...model.lower_solver import Effort, LowerSolver, Request
from ...model.problem import Problem
from ...model.response import Response
from ...model.searching import Attempt
from ...parallel.deadline import seconds_left
from ...parallel.watchdog import abandon, alarm
from ...util.plain_data import derive_seed
from ..budget import Budget
from ..checkpoint import Checkpoint
from .batches import Batches
from .worker_pool import OVERDUE, WorkerPool


class _OverdueError(BaseException):
    """It passes through a follower's `except Exception`."""


class Sources:
    """Gives each request's response, in order. The source changes nothing but the timing.

    Attributes:
        direct: The follower's own function, if a quick answer needs none of this.
        one_by_one: Whether a batch gains nothing over single requests.
        log: The checkpoint, if any.
        workers: The other processes that answer, if any.
    """

    log: Checkpoint | None = None
    workers: WorkerPool | None = None

    def __init__(self, problem: Problem, solver: LowerSolver, budget: Budget, jobs: int) -> None:
        self._solver = solver
        self._budget = budget
        self._batches = Batches(problem, solver, jobs)
        self._patience = budget.limits.max_answer_seconds
        self._past = 0  # A digest of the attempts that the memory has learnt from.
        self.use(None, None)

    def use(self, log: Checkpoint | None, workers: WorkerPool | None) -> None:
        self.log = log
        self.workers = workers
        solver = self._solver
        shared = self._batches.jobs > 1 or self.in_workers
        self.one_by_one = not (shared or solver.batched or solver.searches)
        self.direct = solver.direct if self.one_by_one and not (log or self._patience) else None

    @property
    def in_workers(self) -> bool:
        return bool(self.workers and self.workers.usable)

    def size(self, effort: Effort) -> float:
        """How many requests to put at once, so that the clock is looked at in between."""
        return 2**62 if self.in_workers else self._batches.size(effort)

    def learnt_from(self, attempt: Attempt) -> None:
        if self.log:
            self._past = derive_seed(self._past, attempt.seed, attempt.thorough)

    def answers(self, requests: Sequence[Request]) -> Iterable[Response]:
        log = self.log
        if log is None or not self._is_worth_logging(requests[0]):
            return self._fresh(requests)
        known = [self._recall(log, request) for request in requests]
        missing = [q for q, response in zip(requests, known, strict=True) if response is None]
        fresh = self._fresh(missing) if missing else ()
        if isinstance(fresh, list):  # They are all here, and none must be lost.
            noted = iter(list(map(partial(self._note, log), missing, fresh)))
            return [next(noted) if response is None else response for response in known]
        return self._merged(log, requests, known, iter(fresh))

    def _merged(
        self,
        log: Checkpoint,
        requests: Sequence[Request],
        known: list[Response | None],
        fresh: Iterator[Response],
    ) -> Iterator[Response]:
        """Log each fresh answer with the calls that it took, and count those of a logged one."""
        counter = self._budget.counter
        for request, response in zip(requests, known, strict=True):
            if response is None:
                before = list(counter.counts) if counter else []
                yield self._note(
                    log, request, next(fresh), counter.since(before) if counter else None
                )
            elif not counter or counter.add(*log.calls(self._kind(request), request.decision)):
                yield response
            else:  # The limit cuts it short, as it would in an unbroken run.
                yield from self._in_turn([request])

    def _is_worth_logging(self, request: Request) -> bool:
        """Under a time limit a look may be cut short unseen, and must not stand in a later run."""
        solver, previous = self._solver, request.attempt.previous
        if solver.searches or previous is None:
            return True
        return solver.can_check(previous) and seconds_left() == math.inf

    def _kind(self, request: Request) -> str:
        if not self._solver.searches:
            return str(request.effort.value)
        attempt = request.attempt
        return f"attempt {derive_seed(self._past, attempt.seed, attempt.thorough)}"

    def _recall(self, log: Checkpoint, request: Request) -> Response | None:
        """An attempt cannot be repeated later, since the memory moves on."""
        again = None if self._solver.searches else lambda: self._batches.respond([request])[0]
        return log.recall(self._kind(request), request.decision, again)

    def _note(
        self,
        log: Checkpoint,
        request: Request,
        response: Response,
        calls: tuple[int, int] | None = None,
    ) -> Response:
        """An attempt that a limit cut short must not stand in a run with a higher limit."""
        is_complete = self._budget.seconds_left or not self._solver.searches
        if is_complete and getattr(response, "evaluations", 0) <= request.attempt.max_evals:
            log.note(self._kind(request), request.decision, response, calls)
        return response

    def _fresh(self, requests: Sequence[Request]) -> Iterable[Response]:
        searches = self._solver.searches
        is_first = requests[0].attempt.previous is None
        if self.in_workers and (self._patience or (len(requests) > 1 if searches else is_first)):
            return self._from_workers(requests)
        if self._patience:
            return self._in_turn(requests)
        if not searches:
            return self._batches.respond(requests)
        if self._batches.jobs > 1 and len(requests) > 1:
            return self._batches.respond([_with(request, jobs=1) for request in requests])
        return self._in_turn(requests)

    def _in_turn(self, requests: Sequence[Request]) -> Iterator[Response]:
        for request in requests:
            seconds = self._budget.seconds_left
            if seconds < request.attempt.max_seconds < math.inf:
                request = _with(request, max_seconds=seconds)
            yield (
                self._respond_in_time(request)
                if self._patience
                else self._batches.respond([request])[0]
            )

    def _respond_in_time(self, request: Request) -> Response:
        """For a follower that could not be sent to a process, which could simply be ended."""

        def ring(_: object) -> None:
            raise _OverdueError

        try:
            with alarm(self._patience or math.inf, ring):
                return self._batches.respond([request])[0]
        except _OverdueError:
            abandon()
            return OVERDUE

    def _from_workers(self, requests: Sequence[Request]) -> Iterator[Response]:
        assert self.workers
        done, counter = 0, self._budget.counter
        for response, calls in self.workers.answer(requests, self._budget):
            if counter and not counter.add(*calls):
                break  # Asked here, it is cut short at the same call as in a single process.
            done += 1
            yield response
            if done < len(requests):
                self._budget.check_clock()
        for request in requests[done:]:
            self._budget.check_clock()
            yield from self._in_turn([request])

    def close(self) -> None:
        """End any threads."""
        self._batches.close()


def _with(request: Request, **changes: float) -> Request:
    return request._replace(attempt=replace(request.attempt, **changes))  # type: ignore[arg-type]
