"""Evaluate given decisions, outside any run."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from time import perf_counter
from typing import Any

from ..model.lower_solver import Effort, Request, adapt
from ..model.problem import Problem, for_ties
from ..model.response import Evaluation
from ..model.searching import Attempt
from ..spaces import Decision
from .evaluator.batches import Batches
from .solving import count_jobs


def evaluate(
    problem: Problem, decision: str | Iterable[Any], *, verify: bool = False
) -> Evaluation:
    """Evaluate one decision, given as text or in Python's form. A subset may have any size."""
    space = problem.leader.space
    chosen = space.parse(decision) if isinstance(decision, str) else space.canonical(decision)
    return next(evaluate_timed(problem, [chosen], verify, count_jobs(None)))[0]


def evaluate_timed(
    problem: Problem, decisions: Sequence[Decision], verify: bool, jobs: int
) -> Iterator[tuple[Evaluation, float]]:
    """Yield each decision's evaluation, in order, with its share of the time that it took.

    A follower that searches has no memory to start from, so its one attempt is a thorough one.
    """
    problem.follower.prepare()
    solver = adapt(problem.follower)
    batches = Batches(problem, solver, jobs)
    start = 0
    effort = Effort.THOROUGH if solver.searches else Effort.QUICK
    memory = solver.new_memory()
    preference = for_ties(problem)
    attempt = Attempt(thorough=True, memory=memory, jobs=jobs, problem=preference)
    try:
        while part := decisions[start : (start := start + batches.size(effort))]:
            began = perf_counter()
            responses = batches.respond([Request(decision, effort, attempt) for decision in part])
            seconds = (perf_counter() - began) / len(part)
            for decision, response in zip(part, responses, strict=True):
                if verify and effort is Effort.QUICK:
                    look = Request(decision, Effort.THOROUGH, replace(attempt, previous=response))
                    (response,) = batches.respond([look])
                evaluation = problem.judge(decision, response)
                evaluation.exact &= solver.is_exact(response)
                yield evaluation, seconds
    finally:
        batches.close()
