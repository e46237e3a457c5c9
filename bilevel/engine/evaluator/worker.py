"""What a worker does with its copy of a follower."""

import pickle
import sys
import threading
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from time import perf_counter
from typing import Any, NamedTuple, NoReturn

from ...model.calls import CallCounter, counting
from ...model.follower import Follower
from ...model.lower_solver import Effort, Request, adapt
from ...model.problem import Problem, callers_of, for_ties
from ...model.response import Response
from ...model.upper import measure
from ...parallel.deadline import set_seconds_left
from ...parallel.processes import own_worker
from ...parallel.threads import PerThread

_LOADED = PerThread()
# Once the run's time is up, nobody waits for an answer. It gets this long to end by itself.
_LATE_SECONDS = 1.0


class Done(NamedTuple):
    """A task's pickled responses, and the exception that cut them short, with its traceback."""

    responses: bytes
    seconds: float
    error: bytes | None = None
    trace: str = ""


class Copy(NamedTuple):
    """What a worker holds. Only a follower that searches needs the leader beside it."""

    follower: Follower
    problem: Problem | None

    @property
    def callers(self) -> Any:
        return (self.problem and callers_of(self.problem)) or (None, None)


Job = Callable[[Copy, Sequence[Any]], Iterator[Any]]


class _OverdrawnError(BaseException):
    """An attempt wants more calls than the run has left."""


def _overdrawn() -> NoReturn:
    raise _OverdrawnError


def answers(
    calls_left: float, copy: Copy, requests: Sequence[Request]
) -> Iterator[tuple[Response, Sequence[float]]]:
    """Yield each response with the calls that it took."""
    solver = adapt(copy.follower)
    responses = []
    if requests and (solver.batched or requests[0].effort is Effort.PROBE):
        with suppress(Exception):  # If it raises, asking one by one finds the culprit.
            responses = solver.answer(requests)
    yield from ((response, (0, 0)) for response in responses)
    upper, lower = copy.callers
    for request in requests[len(responses) :]:
        attempt = replace(request.attempt, problem=copy.problem and for_ties(copy.problem))
        try:
            counter = CallCounter(upper, lower, calls_left, _overdrawn)
            with counting(counter):
                (response,) = solver.answer([request._replace(attempt=attempt)])
        except _OverdrawnError:
            response = Response(status="failed")
            counter.counts = [0, int(calls_left) + 1]
        yield response, counter.counts


def work(key: str, packed: bytes | None, job: Job, items: bytes, seconds: float) -> Any:
    """Do a job in a worker. None asks for the copy, and text says why something cannot travel."""
    import cloudpickle

    from ...parallel.sending import unpack

    try:
        if getattr(_LOADED, "key", None) != key:
            if packed is None:
                return None
            _LOADED.copy = unpack(packed)
            _LOADED.copy.follower.prepare()
            if _LOADED.copy.problem:
                measure(_LOADED.copy.problem.leader)
            _LOADED.key = key
        results = job(_LOADED.copy, pickle.loads(items))
    except Exception as error:
        return f"{type(error).__name__}: {error}"
    set_seconds_left(seconds)
    began = perf_counter()
    responses = []
    fault = None
    trace = ""
    try:
        for result in results:
            responses.append(result)
    except (Exception, SystemExit) as error:
        fault = error
        trace = traceback.format_exc()
    sys.stdout.flush()
    try:
        packed_fault = None if fault is None else cloudpickle.dumps(fault)
        return Done(cloudpickle.dumps(responses), perf_counter() - began, packed_fault, trace)
    except Exception as error:
        return f"{type(error).__name__}: {error}"


def work_within(
    patience: float, key: str, packed: bytes | None, job: Job, items: bytes, seconds: float
) -> Any:
    """Let this thread's own process do the `work`, and end it if that takes too long.

    The outcome is then a `TimeoutError`. Starting a process and loading its copy are not timed.
    """
    worker = own_worker(key)
    if not worker.is_running:
        if packed is None:
            return None
        loaded = worker.submit(work, key, packed, partial(answers, 0), pickle.dumps([]), seconds)
        fault = loaded.result()
        if isinstance(fault, str):
            return fault
    try:
        future = worker.submit(work, key, None, job, items, seconds)
        return future.result(min(patience, seconds + _LATE_SECONDS, threading.TIMEOUT_MAX))
    except TimeoutError as error:
        worker.end()
        return error
