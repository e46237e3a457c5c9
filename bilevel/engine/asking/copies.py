"""Copies of a follower in other processes. Their answers are taken up in order."""

import logging
import math
import pickle
import secrets
import sys
import traceback
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, wait
from contextlib import suppress
from dataclasses import replace
from functools import partial
from time import perf_counter
from typing import Any, NamedTuple, NoReturn

import numpy as np

from ...kit.workers import PerThread
from ...kit.workers.cluster import connect, count_threads
from ...kit.workers.local import new_pool
from ...model.calls import Tally, counting
from ...model.follower import Follower
from ...model.problem import Problem, callers_of
from ...model.question import Effort, Question, adapt
from ...model.response import Response
from ..limits import Meter, seconds_left, set_seconds_left
from .batches import blame

# A task is long enough to pay for its journey, and short enough for little to be in flight.
_TASK_SECONDS, _LARGEST = 0.05, 512
_TASKS_A_WORKER = 3
_LOADED = PerThread()


class UnsendableError(Exception):
    """The follower, a question or an answer cannot travel between processes."""


class _Done(NamedTuple):
    """A task's pickled responses, and the exception that cut them short, with its traceback."""

    responses: bytes
    seconds: float
    error: bytes | None = None
    trace: str = ""


class _Copy(NamedTuple):
    """What a worker holds. Only a follower that searches needs the leader beside it."""

    follower: Follower
    problem: Problem | None

    @property
    def callers(self) -> Any:
        return (self.problem and callers_of(self.problem)) or (None, None)


Job = Callable[[_Copy, Sequence[Any]], Iterator[Any]]


class _OverdrawnError(BaseException):
    """An attempt wants more calls than the run has left."""


def _overdrawn() -> NoReturn:
    raise _OverdrawnError


def _answers(
    calls_left: float, copy: _Copy, questions: Sequence[Question]
) -> Iterator[tuple[Response, Sequence[float]]]:
    """Yield each response with the calls that it took."""
    respondent, responses = adapt(copy.follower), []
    if questions and (respondent.batched or questions[0].effort is Effort.PROBE):
        with suppress(Exception):  # If it raises, asking one by one finds the culprit.
            responses = respondent.answer(questions)
    yield from ((response, (0, 0)) for response in responses)
    upper, lower = copy.callers
    for question in questions[len(responses) :]:
        attempt = replace(question.attempt, problem=copy.problem)
        try:
            with counting(tally := Tally(upper, lower, calls_left, _overdrawn)):
                (response,) = respondent.answer([question._replace(attempt=attempt)])
        except _OverdrawnError:
            response, tally.counts = Response(status="failed"), [0, int(calls_left) + 1]
        yield response, tally.counts


def _decision(item: Any) -> Any:
    """The leader's decision in a question or a pair. A pair may hold it as an array."""
    return tuple(item[0].tolist()) if isinstance(item[0], np.ndarray) else item[0]


def _work(key: str, packed: bytes | None, job: Job, items: bytes, seconds: float) -> Any:
    """Do a job in a worker. None asks for the copy, and text says why something cannot travel."""
    import cloudpickle

    from ...kit.workers.sending import unpack

    try:
        if getattr(_LOADED, "key", None) != key:
            if packed is None:
                return None
            _LOADED.copy = unpack(packed)
            _LOADED.copy.follower.prepare()
            if _LOADED.copy.problem:
                _LOADED.copy.problem.leader._measure()
            _LOADED.key = key
        results = job(_LOADED.copy, pickle.loads(items))
    except Exception as error:
        return f"{type(error).__name__}: {error}"
    set_seconds_left(seconds)
    began, responses, fault, trace = perf_counter(), [], None, ""
    try:
        for result in results:
            responses.append(result)
    except (Exception, SystemExit) as error:
        fault, trace = error, traceback.format_exc()
    sys.stdout.flush()
    try:
        packed_fault = None if fault is None else cloudpickle.dumps(fault)
        return _Done(cloudpickle.dumps(responses), perf_counter() - began, packed_fault, trace)
    except Exception as error:
        return f"{type(error).__name__}: {error}"


class Copies:
    """Sends questions to workers, each of which holds a copy of the follower.

    Attributes:
        usable: False once something could not travel. The run then goes on in this process.
    """

    def __init__(self, problem: Problem, processes: int | None, scheduler: str | None) -> None:
        from ...kit.workers.sending import pack

        self._problem, self._key, self._size = problem, secrets.token_hex(), 1
        self._client = connect(scheduler) if scheduler else None
        self._workers = max(1, count_threads(self._client)) if self._client else processes or 1
        self._pool: Any = None
        self.usable = True
        try:
            sent = _Copy(problem.follower, problem if adapt(problem.follower).searches else None)
            self._packed = pack(sent, shared_disk=not scheduler)
        except Exception as error:
            self._give_up(f"{type(error).__name__}: {error}")
            return
        self._pool = (
            self._client.get_executor(pure=False) if self._client else new_pool(self._workers)
        )
        # The workers start while this process prepares its own follower.
        self._starts = [
            self._submit(partial(_answers, 0), [], self._packed) for _ in range(self._workers)
        ]

    def wait_until_ready(self) -> None:
        for future in self._starts if self.usable else ():
            if isinstance(outcome := future.exception() or future.result(), str | Exception):
                self._give_up(str(outcome))
                return

    def _give_up(self, why: str) -> None:
        self.usable = False
        logging.getLogger("bilevel").warning(
            "The follower, or one of its answers, cannot be sent to another process (%s). "
            "It runs in this one.",
            why.strip().rstrip("."),
        )

    def _submit(self, job: Job, part: Sequence[Any], packed: bytes | None = None) -> Future[Any]:
        import cloudpickle

        try:
            calls = cloudpickle.dumps(part)
        except Exception as error:
            raise UnsendableError(f"{type(error).__name__}: {error}") from None
        future: Future[Any] = self._pool.submit(
            _work, self._key, packed, job, calls, seconds_left()
        )
        return future

    def answer(self, questions: Sequence[Question], meter: Meter) -> Iterator[Any]:
        """Yield each response, with the calls of each level that it took."""
        attempts = {id(question.attempt): question.attempt for question in questions}
        light = {key: replace(attempt, problem=None, jobs=1) for key, attempt in attempts.items()}
        sent = [(q._replace(attempt=light[id(q.attempt)])) for q in questions]
        return self.map(
            partial(_answers, meter.tally.left if meter.tally else math.inf), sent, meter
        )

    def map(self, job: Job, questions: Sequence[Any], meter: Meter) -> Iterator[Any]:
        """Yield a job's result for each item, which starts with the leader's decision.

        If something cannot travel they end early, and the caller must do the rest itself.
        """
        flying, start = deque[tuple[Sequence[Any], Future[Any]]](), 0
        try:
            while flying or start < len(questions):
                while start < len(questions) and len(flying) < _TASKS_A_WORKER * self._workers:
                    size = min(self._size, (len(questions) - start) // (2 * self._workers)) or 1
                    part = questions[start : (start := start + size)]
                    flying.append((part, self._submit(job, part)))
                part, future = flying.popleft()
                while (done := self._result(part, future, meter)) is None:
                    future = self._submit(job, part, self._packed)
                yield from self._opened(part, done)
        except UnsendableError as error:
            self._give_up(str(error))
        finally:
            for _, future in flying if self._client else ():
                future.cancel()

    def _result(self, part: Sequence[Any], future: Future[Any], meter: Meter) -> Any:
        try:
            while not wait([future], timeout=0.1).done:
                meter.check_clock()
            if error := future.exception():
                raise RuntimeError(f"A process died while it held a decision: {error}")
        except (Exception, KeyboardInterrupt) as error:
            blame(error, self._problem, _decision(part[0]))
            raise
        return future.result()

    def _opened(self, part: Sequence[Any], done: _Done | str) -> Iterator[Response]:
        if isinstance(done, str):
            raise UnsendableError(done)
        try:
            responses, error = pickle.loads(done.responses), done.error and pickle.loads(done.error)
        except Exception as fault:
            raise UnsendableError(f"{type(fault).__name__}: {fault}") from None
        self._size = max(1, min(int(len(part) * _TASK_SECONDS / (done.seconds + 1e-9)), _LARGEST))
        yield from responses
        if isinstance(error, BaseException):
            blame(error, self._problem, _decision(part[min(len(responses), len(part) - 1)]))
            raise error from RuntimeError(f"In another process:\n{done.trace}")

    def close(self) -> None:
        if self._client:
            self._client.close()
        elif self._pool:
            self._pool.shutdown(kill_workers=True)
