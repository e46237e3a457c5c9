"""Run an algorithm on a problem."""

import logging
import os
import secrets
from collections.abc import Callable
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path

from ..model import algorithm as interface
from ..model.algorithm import Algorithm, ProofWanted
from ..model.limits import Limits
from ..model.problem import Problem
from ..model.reformulation import Reformulation, reformulate
from ..spaces import Decision
from ..util.errors import InputError
from ..util.options import Count, NonNegative, Option
from .budget import Stop, breaking_in
from .checkpoint import Checkpoint
from .concluding import conclude
from .notices import quietly, warn_of
from .proof.plan import ProofPlan
from .registry import name_of
from .result import Interrupted, Result
from .search import Search, drive
from .solvers.worker_pool import WorkerPool
from .starts import Starts, read_starts
from .suitability import accepted


def solve(
    problem: Problem,
    algorithm: str | Algorithm | None = None,
    *,
    seed: int | None = None,
    max_evals: int | None = None,
    max_follower_evals: int | None = None,
    max_seconds: float | None = None,
    target: float | None = None,
    restart: bool = False,
    jobs: int | None = None,
    watch: Callable[[interface.Search], None] | None = None,
    verify: bool = True,
    prove: ProofWanted | None = None,
    certificate: str | Path | None = None,
    processes: int | None = None,
    scheduler: str | None = None,
    checkpoint: str | Path | None = None,
    max_calls: int | None = None,
    max_answer_seconds: float | None = None,
    start: Starts = None,
    gap: float | None = None,
) -> Result:
    """Search for the leader's best decision, and re-evaluate it.

    Args:
        problem: What to solve.
        algorithm: An algorithm, a registered name or `FILE.py:NAME`. The default suits the space.
        seed: Repeats a run. Without it, one is drawn and reported.
        max_evals: The most decisions to evaluate.
        max_follower_evals: The most effort that the follower may spend.
        max_seconds: The longest time to search.
        target: Stop at a value as good as this.
        restart: Start the algorithm afresh whenever it returns before a limit.
        jobs: Threads for a follower that allows them; by default, the machine's cores.
        watch: Called with the search up to ten times a second, to show progress.
        verify: Whether to re-evaluate the answer. A search inside a follower may do without.
        prove: Whether a proof by covers follows the search of a monotone problem. "briefly" tries
            one only if it is likely to finish soon, which is the default if no algorithm is named.
        certificate: A file for the proof's covers, one a line. It implies `prove`.
        processes: Let this many copies of the follower answer, each in a process of its own.
        scheduler: A Dask scheduler's address, to send the copies to its workers instead.
        checkpoint: A file that logs every answer. If it exists, the run resumes from it.
        max_calls: The most calls of both levels together, for a problem that has levels.
        max_answer_seconds: An answer that takes longer counts as failed. Copies of the follower
            then answer, as with `processes`, so that one can be ended.
        start: Decisions, as text or in Python's form. They are evaluated first, and the default
            begins at the best.
        gap: Stop when a verified value is within this share of the bound, such as 0.01. It
            implies `prove` for a problem that offers a proof.

    Raises:
        Exception: Whatever a follower raised, with the best so far as its `result`.
        InputError: An argument is wrong.
        Interrupted: Ctrl-C was pressed; it carries the best so far.
    """
    check_problem("solve", problem)
    limits = Limits(
        max_evals, max_follower_evals, max_seconds, target, max_calls, max_answer_seconds, gap
    )
    if restart and not limits.bounded and target is None:
        raise InputError("restart needs a limit, such as --max-evals or --max-seconds, to end.")
    if Option("processes", Count | None).convert(processes) and scheduler:
        raise InputError("Give either --processes or --scheduler, not both.")
    seed = Option("seed", NonNegative | None).convert(seed)
    jobs = count_jobs(jobs)
    if prove is None and gap is None:
        prove = "briefly" if certificate or (algorithm is None and verify) else False
    method = accepted(algorithm, problem)
    starts = read_starts(problem, start)
    given = problem
    problem = as_searched(problem, method)
    if isinstance(problem, Reformulation):
        starts = list(map(problem.widen, starts))
    with ExitStack() as stack:
        log = None
        workers = None
        drawn = secrets.randbelow(2**31)
        if checkpoint is not None:
            log = Checkpoint(Path(checkpoint), problem, method, seed, drawn)
            seed = stack.enter_context(closing(log)).seed
        seed = drawn if seed is None else seed
        search = Search(problem, seed, limits, jobs=jobs, watch=watch)
        # The copies are made before the follower holds any solver's state.
        if scheduler or int(processes or 1) > 1 or limits.max_answer_seconds:
            workers = WorkerPool(problem, int(processes or 1), scheduler, limits.max_answer_seconds)
            stack.enter_context(closing(workers))
        problem.follower.prepare()  # First, since it may correct the follower's stated cost.
        warn_of(given)
        stack.enter_context(quietly())
        method = method.prepare(search)
        plan = ProofPlan(search, method, prove, certificate)
        if workers:
            workers.wait_until_ready()
        search.run.use(log, workers)
        search.run.salvage = partial(_salvage, search, method, seed)
        stop, fault = _search(search, method, plan, restart, starts)
        result, fault = conclude(search, method, seed, stop, verify, fault)
    if gap is not None and result.bound is None and not (result.proven or fault):
        logging.getLogger("bilevel").warning("The gap had no effect, since no bound was found.")
    if fault is None or isinstance(fault, KeyboardInterrupt):
        try:
            plan.write_certificate(result.bound is not None or result.proven)
        except InputError as error:  # The answer itself must not be lost for this.
            fault = error
    if isinstance(fault, KeyboardInterrupt):
        raise Interrupted(result, getattr(fault, "__notes__", []))
    if fault:
        vars(fault)["result"] = result
        raise fault
    return result


def check_problem(caller: str, given: object) -> None:
    if not isinstance(given, Problem):
        raise InputError(
            f"{caller} needs a Problem, not {given!r}. load_problem makes one by name."
        )


def _salvage(search: Search, method: Algorithm, seed: int, stop: str) -> Result:
    search.run.budget.failed += 1  # The call that hangs.
    return conclude(search, method, seed, stop, False, None)[0]


def _search(
    search: Search, method: Algorithm, plan: ProofPlan, restart: bool, starts: list[Decision]
) -> tuple[str, BaseException | None]:
    """Search and prove. Return why that ended, or the fault that ended it."""
    budget = search.run.budget
    budget.start()
    try:
        with breaking_in(budget, search.limits.overdue_seconds[0]):
            stop = drive(method, search, restart, plan.share, starts)
            if plan.sequel and stop not in ("bound", "gap", "exhausted"):
                stop = drive(plan.sequel, search)
            return plan.fulfil(stop), None
    except Stop as limit:
        if limit.budget is not budget:
            raise
        return limit.reason, None
    except (Exception, KeyboardInterrupt) as error:
        return "", error


def as_searched(problem: Problem, algorithm: Algorithm) -> Problem:
    """Let an algorithm choose the preference of a follower with several objectives, if it can."""
    if name_of("algorithm", algorithm) == "default":
        algorithm = problem.own_algorithm() or algorithm
    if getattr(type(algorithm), "levels", None) is True:
        return problem
    wider = reformulate(problem.follower, problem)
    return wider if isinstance(wider.leader.space, algorithm.spaces) else problem


def count_jobs(jobs: int | None) -> int:
    """Check a number of jobs; None is the cores that this process may use."""
    if jobs is not None:
        return int(Option("jobs", Count).convert(jobs))
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1
