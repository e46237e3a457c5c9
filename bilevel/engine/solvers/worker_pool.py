"""Copies of a follower in other processes. Their answers are taken up in order."""

import logging
import math
import pickle
import secrets
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, wait
from dataclasses import replace
from functools import partial
from time import perf_counter
from typing import Any

from ...model.lower_solver import Request, adapt
from ...model.problem import Problem, callers_of
from ...model.response import Response
from ...parallel.cluster import Cluster
from ...parallel.deadline import seconds_left
from ...parallel.processes import end_own_workers, new_pool
from ...parallel.threads import DaemonThreads
from ..budget import Budget, Stop
from .worker import Copy, Counted, Done, Job, work, work_within

# A task is long enough to pay for its journey, and short enough for little to be in flight.
_TASK_SECONDS, _LARGEST = 0.05, 512
_TASKS_A_WORKER = 3
# A wait of this length is worth a word when the time limit ends it.
_LONG_WAIT_SECONDS = 0.5
OVERDUE = Response(status="failed", details={"failure": "it took longer than max_answer_seconds"})


class UnsendableError(Exception):
    """The follower, a request or an answer cannot travel between processes."""


class WorkerPool:
    """Sends requests to workers, each of which holds a copy of the follower.

    A worker whose answer takes longer than `patience` is ended and replaced.

    Attributes:
        searches: Whether the follower is one that searches.
        usable: False once something could not travel. The run then goes on in this process.
    """

    def __init__(
        self, problem: Problem, processes: int, scheduler: str | None, patience: float | None
    ) -> None:
        from ...parallel.sending import pack

        self._problem = problem
        self._key = secrets.token_hex()
        self._size = 1
        self._cluster = Cluster(scheduler) if scheduler else None
        self._workers = max(1, self._cluster.threads) if self._cluster else processes
        self._patience = patience
        self._has_warned = False
        self._longest = 0.0
        self._pool: Any = None
        self.usable = True
        self.searches = adapt(problem.follower).searches
        try:
            needs_problem = self.searches or callers_of(problem)
            sent = Copy(problem.follower, problem if needs_problem else None)
            self._packed = pack(sent, shared_disk=not scheduler)
        except Exception as error:
            self._give_up(f"{type(error).__name__}: {error}")
            return
        if self._cluster:
            self._pool = self._cluster.client.get_executor(pure=False)
        else:
            self._pool = (DaemonThreads if patience else new_pool)(self._workers)
        # The workers start while this process prepares its own follower.
        self._starts = [self._submit([], self._packed) for _ in range(self._workers)]

    def wait_until_ready(self) -> None:
        for future in self._starts if self.usable else ():
            outcome = future.exception() or future.result()
            if isinstance(outcome, str | Exception):
                self._give_up(str(outcome))
                return

    def _give_up(self, why: str) -> None:
        self.usable = False
        logging.getLogger("bilevel").warning(
            "The follower, or one of its answers, cannot be sent to another process (%s). "
            "It runs in this one.",
            why.strip().rstrip("."),
        )

    def _submit(
        self,
        part: Sequence[Request],
        packed: bytes | None,
        calls_left: float = math.inf,
        patience: float = math.inf,
    ) -> Future[Any]:
        import cloudpickle

        try:
            job = Job(self._key, cloudpickle.dumps(part), calls_left, seconds_left())
        except Exception as error:
            raise UnsendableError(f"{type(error).__name__}: {error}") from None
        task: Any = partial(work_within, patience) if self._patience else work
        # Within this process the copy costs nothing to pass, and a new worker needs it.
        packed = self._packed if self._patience and not self._cluster else packed
        future: Future[Any] = self._pool.submit(task, job, packed)
        return future

    def map(
        self, requests: Sequence[Request], budget: Budget, calls_left: float, patience: float
    ) -> Iterator[Counted]:
        """If something cannot travel the answers end early, and the caller must do the rest."""
        if not self.usable:
            return
        requests = _lightened(requests)
        submit = partial(self._submit, calls_left=calls_left, patience=patience)
        flying = deque[tuple[Sequence[Request], Future[Any]]]()
        start = 0
        try:
            while flying or start < len(requests):
                while start < len(requests) and len(flying) < _TASKS_A_WORKER * self._workers:
                    size = min(self._size, (len(requests) - start) // (2 * self._workers)) or 1
                    size = 1 if patience < math.inf else size  # Each answer has its own time.
                    part: Sequence[Request] = requests[start : start + size]
                    start += size
                    flying.append((part, submit(part, None)))
                part, future = flying.popleft()
                while (done := self._result(part, future, budget)) is None:
                    future = submit(part, self._packed)
                if isinstance(done, TimeoutError):
                    yield self._overdue(part[0], budget), (0, 0)
                else:
                    yield from self._opened(part, done)
        except UnsendableError as error:
            self._give_up(str(error))
        finally:
            for _, future in flying if self._cluster or self._patience else ():
                future.cancel()

    def _overdue(self, request: Request, budget: Budget) -> Response:
        if not seconds_left():
            budget.stop("max_seconds")
        if not self._has_warned:
            self._has_warned = True
            logging.getLogger("bilevel").warning(
                "The answer to %s took over %g s, so its worker was ended and replaced. Such "
                "answers count as failed.",
                self._problem.leader.space.format(request.decision),
                self._patience,
            )
        return OVERDUE

    def _result(self, part: Sequence[Request], future: Future[Any], budget: Budget) -> Any:
        began = perf_counter()
        try:
            while not (future.cancelled() or wait([future], timeout=0.1).done):
                budget.check_clock()
                if self._cluster and self._cluster.is_lost():
                    break
            if self._cluster and (not future.done() or future.cancelled() or future.exception()):
                self._cluster.check_scheduler()
            if error := future.exception():
                raise RuntimeError(f"A process died while it held a decision: {error}")
        except Stop:
            waited = perf_counter() - began
            if waited > max(_LONG_WAIT_SECONDS, 10 * self._longest):
                logging.getLogger("bilevel").warning(
                    "The answer to %s was overdue by %.1f s at the time limit, and was abandoned. "
                    "With --max-answer-seconds, the search would have gone on without it.",
                    self._problem.leader.space.format(part[0].decision),
                    waited,
                )
            raise
        return future.result()

    def _opened(self, part: Sequence[Request], done: Done | str) -> Iterator[Counted]:
        if isinstance(done, str):
            raise UnsendableError(done)
        try:
            responses = pickle.loads(done.responses)
            error = done.error and pickle.loads(done.error)
        except Exception as fault:
            raise UnsendableError(f"{type(fault).__name__}: {fault}") from None
        self._size = max(1, min(int(len(part) * _TASK_SECONDS / (done.seconds + 1e-9)), _LARGEST))
        self._longest = max(self._longest, done.seconds / len(part))
        yield from responses
        if isinstance(error, BaseException):
            raise error from RuntimeError(f"In another process:\n{done.trace}")

    def close(self) -> None:
        if self._cluster:
            self._cluster.close()
        elif self._pool and self._patience:
            self._pool.shutdown()
        elif self._pool:
            self._pool.shutdown(kill_workers=True)
        end_own_workers(self._key)


def _lightened(requests: Sequence[Request]) -> list[Request]:
    """A worker has its own problem, and one thread. Attempts that were shared stay so."""
    attempts = {id(request.attempt): request.attempt for request in requests}
    light = {key: replace(attempt, problem=None, jobs=1) for key, attempt in attempts.items()}
    return [request._replace(attempt=light[id(request.attempt)]) for request in requests]
