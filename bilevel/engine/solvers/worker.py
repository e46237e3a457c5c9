"""What a worker does with its copy of a follower."""

import pickle
import sys
import threading
import traceback
from collections.abc import Iterator, Sequence
from dataclasses import replace
from time import perf_counter
from typing import Any, NamedTuple, NoReturn

from ...model.calls import CallCounter, counting
from ...model.follower import Follower
from ...model.lower_solver import Request, adapt
from ...model.problem import Problem, callers_of, for_ties
from ...model.response import Response
from ...model.upper import measure
from ...parallel.deadline import has_cut, set_seconds_left
from ...parallel.processes import own_worker
from ...parallel.threads import PerThread
from ..notices import quietly
from .levels import Levels

_LOADED = PerThread()
# Once the run's time is up, nobody waits for an answer. It gets this long to end by itself.
_LATE_SECONDS = 1.0

# A response, and the calls of each level that it took.
Counted = tuple[Response, Sequence[int]]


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


class Job(NamedTuple):
    """Some pickled requests for the copy that goes by a `key`, and what the run has left."""

    key: str
    requests: bytes
    calls_left: float
    seconds: float


class _OverdrawnError(BaseException):
    """An attempt wants more calls than the run has left."""


def _overdrawn() -> NoReturn:
    raise _OverdrawnError


def _answers(copy: Copy, requests: list[Request], calls_left: float) -> Iterator[Counted]:
    if not requests:
        return
    callers = copy.problem and callers_of(copy.problem)
    if callers and requests[0].y is not None:
        responses = Levels(callers).solve(requests)
    else:
        if copy.problem:
            problem = for_ties(copy.problem)
            requests = [q._replace(attempt=replace(q.attempt, problem=problem)) for q in requests]
        responses = adapt(copy.follower).solve(requests)
    upper, lower = callers or (None, None)
    for _ in requests:
        counter = CallCounter(upper, lower, calls_left, _overdrawn)
        try:
            with counting(counter), quietly():
                response = next(responses)
        except _OverdrawnError:
            yield Response(status="failed"), [0, int(calls_left) + 1]
            return
        yield Response(status="failed") if has_cut() else response, counter.counts


def work(job: Job, packed: bytes | None) -> Done | str | None:
    """Do a job in a worker. None asks for the copy, and text says why something cannot travel."""
    import cloudpickle

    from ...parallel.sending import unpack

    try:
        if getattr(_LOADED, "key", None) != job.key:
            if packed is None:
                return None
            _LOADED.copy = unpack(packed)
            _LOADED.copy.follower.prepare()
            if _LOADED.copy.problem:
                measure(_LOADED.copy.problem.leader)
            _LOADED.key = job.key
        results = _answers(_LOADED.copy, pickle.loads(job.requests), job.calls_left)
    except Exception as error:
        return f"{type(error).__name__}: {error}"
    set_seconds_left(job.seconds)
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


def work_within(patience: float, job: Job, packed: bytes | None) -> Any:
    """Let this thread's own process do the `work`, and end it if that takes too long.

    The outcome is then a `TimeoutError`. Starting a process and loading its copy are not timed.
    """
    worker = own_worker(job.key)
    if not worker.is_running:
        if packed is None:
            return None
        loaded = worker.submit(work, job._replace(requests=pickle.dumps([])), packed)
        fault = loaded.result()
        if isinstance(fault, str):
            return fault
    try:
        future = worker.submit(work, job, None)
        return future.result(min(patience, job.seconds + _LATE_SECONDS, threading.TIMEOUT_MAX))
    except TimeoutError as error:
        worker.end()
        return error
