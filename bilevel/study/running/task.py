"""One run, as a worker does it."""

import hashlib
import tempfile
import threading
import traceback
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from ...engine.guard import Guard
from ...engine.notices import quietly
from ...engine.registry import load_algorithm
from ...engine.result import Result
from ...engine.solving import solve
from ...model.problem import Problem
from ...model.response import Evaluation
from ...parallel.interrupts import abandoned
from ...parallel.processes import leave_outcome, outcome_of, own_worker, submit_task
from ...util.json_lines import Record
from ...util.plain_data import jsonable
from .pairing import FOLLOWER_KEYS, load_paired, taken_out
from .plugin import Plugin, mirrored
from .versions import REVISIONS, versions

_UNPACKING = threading.Lock()
# Workers share their machine, so one gets this much longer before it counts as stuck.
_LEEWAY_SECONDS = 1.5
_DRAWN_POINTS = 170


class Task(NamedTuple):
    """`keys` are the instance, the label and the run; `settings` are `solve`'s arguments.

    A worker that shares no disk with the study is sent the contents of its `files`.
    """

    keys: tuple[str, str, int]
    problem: Plugin
    algorithm: Plugin
    settings: dict[str, Any]
    files: dict[str, bytes] | None = None

    def with_files(self, read: Callable[[str], bytes]) -> "Task":
        return self._replace(
            files={p: read(p) for p in (*self.problem.files, *self.algorithm.files)}
        )


@quietly()
def execute(task: Task) -> Record | str:
    """Do a run on a newly built problem. Return its part of the record, or why there is none.

    With a time limit it must have a process to itself, which it ends if it cannot keep the limit.
    """
    before = abandoned()
    try:
        root = None if task.files is None else _unpack(task.files)
        problem, options = task.problem.resolved(root)
        algorithm, parameters = task.algorithm.resolved(root)
        follower = taken_out("algorithm", algorithm, parameters, FOLLOWER_KEYS)
        built = load_paired(problem, options, follower)
        method = load_algorithm(algorithm, **parameters)

        def recorded(result: Result) -> Record:
            record = _record(built, result, guard.run.own if guard.run else None)
            if abandoned() > before:
                record["overdue"] = True
            record["versions"] = versions(task.problem, task.algorithm, root)
            record["revision"] = REVISIONS.get(algorithm, 1) if isinstance(algorithm, str) else 1
            return record

        def report(result: Result) -> int:
            leave_outcome(recorded(result))
            return 1

        guard = Guard(report, _LEEWAY_SECONDS)
        with guard.guarding() if task.settings["max_seconds"] else nullcontext():
            result = solve(built, method, **task.settings, jobs=1, watch=guard.watch)
        return recorded(result)
    except (Exception, SystemExit):
        return traceback.format_exc().strip()


def _record(problem: Problem, result: Result, own: Evaluation | None) -> Record:
    record = result.to_dict()
    record |= jsonable({"history": result.history, "history_calls": result.history_calls})
    if own and result.calls and result.own:
        record |= _own_score(problem, own)
    if result.front is not None:
        record |= _front_facts(problem)
    return record


def _front_facts(problem: Problem) -> Record:
    """What a report needs to draw a front."""
    known = problem.known_front()
    drawn = None if known is None else known[:: -(-len(known) // _DRAWN_POINTS)]
    return dict(jsonable({"known_front": drawn, "objective_names": problem.objective_names}))


def _own_score(problem: Problem, own: Evaluation) -> Record:
    """How the problem judges the algorithm's own pair. By the field's rule, a hit ignores f."""
    facts = problem.details(own)
    unvalued = replace(own, response=replace(own.response, value=None))
    errors = {key: facts[key] for key in ("upper_error", "lower_error") if key in facts}
    return {"own_score": jsonable(errors | {"hit": problem.hit(unvalued if errors else own)})}


def delegate(task: Task) -> Record | str:
    """Do a run on a cluster, whose workers are not ours to end."""
    if not task.settings["max_seconds"]:
        return execute(task)
    worker = own_worker("study")
    return outcome_of(submit_task(worker, execute, task), worker)  # type: ignore[no-any-return]


@cache
def _scratch() -> "tempfile.TemporaryDirectory[str]":
    from threadpoolctl import threadpool_limits

    threadpool_limits(1)
    return tempfile.TemporaryDirectory(prefix="bilevel-", ignore_cleanup_errors=True)


def _unpack(files: dict[str, bytes]) -> Path:
    """Copy the files, laid out as they were, into a folder named for their contents."""
    digests = sorted((path, hashlib.sha256(data).hexdigest()) for path, data in files.items())
    with _UNPACKING:
        root = Path(_scratch().name, hashlib.sha256(repr(digests).encode()).hexdigest()[:16])
        for path, data in files.items():
            copy = mirrored(path, root)
            if not copy.exists():
                copy.parent.mkdir(parents=True, exist_ok=True)
                copy.write_bytes(data)
    return root
