"""Run whatever a study's journal still lacks."""

import logging
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, closing
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

from ...engine.solving import count_jobs
from ...parallel.cluster import Cluster, run_on_cluster
from ...parallel.processes import DIED, run_locally
from ...util.errors import located
from ...util.files import read_bytes
from ...util.json_lines import Record
from ..journal import NAME, open_journal
from ..view import apply_edits, read_edits, save_edits
from .migration import migrated
from .resume import align, instance_facts, method_facts
from .spec import Study, read_study
from .task import Task, delegate, execute

_OVERDUE = (
    "%s, %s, run %d was overdue: a call hung. Its worker was ended, and its best so far kept."
)


@dataclass(frozen=True)
class StudyOutcome:
    """What one call of `run_study` did.

    Attributes:
        ran: The runs that it finished.
        resumed: The runs that the journal already had.
        failures: Why each failed run failed, by its instance, label and number.
    """

    ran: int
    resumed: int
    failures: dict[tuple[str, str, int], str]


def run_study(
    study: str | Path | Mapping[str, Any],
    out: str | Path,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> StudyOutcome:
    """Run a study, or resume it, into the journal in `out`. `write_report` does the rest.

    Args:
        study: The study file, or a dictionary of the same shape. There a `name` may also be a
            problem, an algorithm, or a callable that makes one.
        out: The folder for its results.
        jobs: The number of worker processes; by default, the machine's cores.
        scheduler: A Dask scheduler's address, to use its workers instead.
        progress: Called with the runs done and the runs to do.
    """
    folder, jobs = Path(out), count_jobs(jobs)
    spec = read_study(
        study if isinstance(study, Mapping) else Path(study), prepare=scheduler is None
    )
    with ExitStack() as stack:
        cluster = stack.enter_context(closing(Cluster(scheduler))) if scheduler else None
        journal = stack.enter_context(open_journal(folder))
        with located(folder / NAME):
            edits = read_edits(folder)
            vouched = edits.get("digests", {})
            spec, edits = align(spec, migrated(spec, journal.records, vouched, folder), edits)
            edits["digests"] = vouched
        journal.mend()
        save_edits(edits, journal.records, folder)
        known = {(r["instance"], r["label"], r["run"]) for r in apply_edits(journal.records, edits)}
        resumed = sum(task.keys in known for task in _tasks(spec))
        total = spec.runs * len(spec.instances) * len(spec.methods) - resumed
        tasks = (task for task in _tasks(spec) if task.keys not in known)
        describe = _describer(spec)
        if cluster:
            read = lru_cache(maxsize=256)(read_bytes)
            results = run_on_cluster(delegate, (task.with_files(read) for task in tasks), cluster)
        else:
            results = run_locally(execute, tasks, jobs)
        failures: dict[tuple[str, str, int], str] = {}
        for done, (task, result) in enumerate(stack.enter_context(closing(results)), start=1):
            if isinstance(result, str):
                if result == DIED and task.settings["max_seconds"]:
                    result = "Its worker died, or hung far past the time limit and was ended."
                # One traceback is enough for a fault that every run meets.
                is_new = all(task.keys[:2] != keys[:2] for keys in failures)
                failures[task.keys] = result
                cause = result if is_new else result.splitlines()[-1]
                logging.getLogger("bilevel").error("%s, %s, run %d failed: %s", *task.keys, cause)
            else:
                record = result | describe(task)
                if record.get("overdue"):
                    logging.getLogger("bilevel").warning(_OVERDUE, *task.keys)
                journal.append(
                    record | {"parameters": result["parameters"] | record["method_parameters"]}
                )
            if progress:
                progress(done, total)
    return StudyOutcome(total - len(failures), resumed, failures)


def _tasks(study: Study) -> Iterator[Task]:
    """Run by run, so that an unfinished study is still a fair one."""
    for run in range(1, study.runs + 1):
        for instance in study.instances:
            settings = study.rules | instance.budget | {"seed": study.run_seed(instance, run)}
            for method in study.methods:
                yield Task(
                    (instance.name, method.label, run), instance.plugin, method.plugin, settings
                )


def _describer(study: Study) -> Callable[[Task], Record]:
    """Return the function that gives the rest of a run's record."""
    shared: Record = {
        "study": study.rules,
        "tolerance": [study.tolerance, study.absolute_tolerance],
    }
    shared |= {"score": study.score}
    instances = {
        i.name: instance_facts(i)
        | {"best_known": i.best_known, "dimension": i.dimension, "continuous": i.continuous}
        for i in study.instances
    }
    methods = {
        method.label: method_facts(method) | {"slot": method.slot} for method in study.methods
    }

    published = {
        (i.name, method.label): {"published": medians}
        for i in study.instances
        for method in study.methods
        if isinstance(i.published, dict)
        and (medians := i.published.get(methods[method.label]["method"]))
    }

    def describe(task: Task) -> Record:
        instance, label, run = task.keys
        return (
            {"instance": instance, "label": label, "run": run}
            | instances[instance]
            | methods[label]
            | shared
            | published.get((instance, label), {})
        )

    return describe
