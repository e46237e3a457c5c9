"""Evaluate given decisions, outside any run."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from itertools import islice
from time import perf_counter
from typing import Any

from ..model.lower_solver import Effort, Request, adapt
from ..model.problem import Problem, for_ties
from ..model.response import Evaluation, Response
from ..model.searching import Attempt
from ..spaces import Decision
from .evaluator import blame
from .notices import quietly
from .solvers.batches import Batched
from .solving import check_problem, count_jobs
from .starts import read_decision


def evaluate(
    problem: Problem, decision: str | Iterable[Any], *, verify: bool = False
) -> Evaluation:
    """Evaluate one decision, given as text or in Python's form. A subset may have any size."""
    check_problem("evaluate", problem)
    space = problem.leader.space
    chosen = read_decision(space, decision, space.canonical)
    with quietly():
        return next(evaluate_timed(problem, [chosen], verify, count_jobs(None)))[0]


def evaluate_timed(
    problem: Problem, decisions: Sequence[Decision], verify: bool, jobs: int
) -> Iterator[tuple[Evaluation, float]]:
    """Yield each decision's evaluation, in order, with its share of the time that it took.

    A follower that searches has no memory to start from, so its one attempt is a thorough one.
    """
    problem.follower.prepare()
    adapter = adapt(problem.follower)
    effort = Effort.THOROUGH if adapter.searches else Effort.QUICK
    memory = adapter.new_memory()
    attempt = Attempt(thorough=True, memory=memory, jobs=jobs, problem=for_ties(problem))

    def judged(decision: Decision, response: Response) -> Evaluation:
        if verify and effort is Effort.QUICK:
            again = Request(decision, Effort.THOROUGH, replace(attempt, previous=response))
            response = next(adapter.solve([again]))
        evaluation = problem.judge(decision, response)
        evaluation.exact &= adapter.is_exact(response)
        return evaluation

    waiting = iter(decisions)
    with closing(Batched(adapter, problem, jobs)) as solver:
        while part := list(islice(waiting, int(solver.size(effort)))):
            responses = solver.solve([Request(decision, effort, attempt) for decision in part])
            began = perf_counter()
            seconds = 0.0
            for decision in part:
                try:
                    response = next(responses)
                    seconds = seconds or (perf_counter() - began) / len(part)
                    evaluation = judged(decision, response)
                except (Exception, KeyboardInterrupt) as error:
                    blame(error, problem, decision)
                    raise
                yield evaluation, seconds
