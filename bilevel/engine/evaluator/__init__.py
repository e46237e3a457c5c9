"""Decisions become requests, and their answers become evaluations."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, TypeVar

from ...model.lower_solver import Effort, Request, adapt, later_stands
from ...model.problem import Problem, for_ties
from ...model.response import Evaluation, Response
from ...model.searching import Attempt
from ...model.upper import measure
from ...spaces import Decision
from ...util.plain_data import derive_seed
from ..budget import Budget
from .batches import blame, blaming
from .sources import Sources

T = TypeVar("T")

# Attempts in one batch learn nothing from each other, so batches grow as the memory fills.
_ATTEMPTS_A_PLACE, _LARGEST_BATCH = 8, 64


class Evaluator:
    """Asks one run's follower, and charges the effort to the run's budget.

    A follower's memory is frozen for a batch, so that the batch can be answered on any thread or
    process, and in any order.

    Attributes:
        memory: What the follower has remembered in this run.
    """

    def __init__(self, problem: Problem, budget: Budget, jobs: int, seed: int) -> None:
        self.problem = problem
        self.budget = budget
        self._jobs = jobs
        self._seed = seed
        self.solver = adapt(problem.follower)
        self.sources = Sources(problem, self.solver, budget, jobs)
        self.memory = self.solver.new_memory()
        self._retries = Counter[Decision]()
        self._attempts = 0
        self._blank = Attempt(problem=for_ties(problem))
        self._measured = False

    def ask(
        self, decisions: Sequence[Decision], hint: Any = None, effort: Effort = Effort.QUICK
    ) -> Iterator[Evaluation]:
        """Yield the first evaluation of each decision, in order."""
        budget, start = self.budget, 0
        effort = Effort.QUICK if effort is Effort.PROBE and not self.solver.rough else effort
        while start < len(decisions):
            if start:
                budget.check_clock()
            size = self.sources.size(effort)
            if self.solver.searches:
                size = min(1 + self._attempts // _ATTEMPTS_A_PLACE, _LARGEST_BATCH)
            part = decisions[start : (start := start + int(max(1, min(size, budget.room))))]
            yield from self._take_up([self._request(d, effort, hint) for d in part])

    def ask_one(self, decision: Decision, hint: Any = None) -> Evaluation:
        respond = self.sources.direct
        if respond is None:
            (evaluation,) = self.ask((decision,), hint)
            return evaluation
        # For a cheap follower, a batch of one would cost more than the answer.
        try:
            response = respond(decision)
            evaluation = self.problem.judge(decision, response)
        except (Exception, KeyboardInterrupt) as error:
            blame(error, self.problem, decision)
            raise
        if response.status != "optimal":
            self._qualify(evaluation)
        self.budget.charge(response.evaluations)
        return evaluation

    def retry(self, known: Evaluation, hint: Any = None) -> Evaluation:
        """Ask again, unless the follower would only repeat itself, and return what stands."""
        return self._again(known, hint, Effort.QUICK)[0] if self.solver.searches else known

    def reevaluate(self, known: Evaluation, hint: Any = None) -> tuple[Evaluation, bool]:
        """Check an evaluation with all the follower's care. Return the one that stands, and
        whether it is verified: exact, or the outcome of a real look."""
        solver = self.solver
        if solver.searches:
            kept, answered = self._again(known, hint, Effort.THOROUGH)
        else:
            attempt = Attempt(previous=known.response, thorough=True, problem=self._blank.problem)
            (response,) = self.sources.answers([Request(known.decision, Effort.THOROUGH, attempt)])
            kept = self._judge(known.decision, response)
            answered = True
        return kept, kept.exact or (answered and solver.can_check(kept.response))

    def _again(self, known: Evaluation, hint: Any, effort: Effort) -> tuple[Evaluation, bool]:
        """Return the evaluation that stands, and whether the new attempt gave an answer."""
        self._retries[known.decision] += 1
        request = self._request(known.decision, effort, hint, known)
        (new,) = self._judged([request])
        self.budget.charge(new.response.evaluations)
        verdict = self.solver.prefers(new.response, known.response, self.memory)
        if "failed" in (new.status, known.status):
            verdict = known.status == "failed"
        kept = new if later_stands(verdict, new, known, self.problem.pessimistic) else known
        self._remember(request, kept)
        return kept, new.status != "failed"

    def _request(
        self, decision: Decision, effort: Effort, hint: Any, known: Evaluation | None = None
    ) -> Request:
        if not self.solver.searches:
            return Request(decision, effort, self._blank)
        attempt = Attempt(
            derive_seed(self._seed, decision, self._retries[decision] if known else 0),
            known.response if known else None,
            hint,
            effort is Effort.THOROUGH,
            self.memory,
            self.budget.effort_left,
            self.budget.seconds_left,
            self._jobs,
            self._blank.problem,
        )
        return Request(decision, effort, attempt)

    def _take_up(self, requests: list[Request]) -> Iterator[Evaluation]:
        searches = self.solver.searches
        evaluations = self._judged(requests)
        # Taking an answer up changes the memory, so all the answers come first.
        for place, evaluation in enumerate(_gathered(evaluations) if searches else evaluations):
            self.budget.charge(evaluation.response.evaluations)
            if searches:
                self._remember(requests[place], evaluation)
            yield evaluation

    def measure(self) -> None:
        """Let the leader take its samples, once a run. So every run counts them alike."""
        if not self._measured:
            measure(self.problem.leader)
            self._measured = True

    def _judged(self, requests: list[Request]) -> Iterator[Evaluation]:
        self.measure()
        budget, left = self.budget, self.budget.effort_left
        for request, response in zip(requests, self.sources.answers(requests), strict=True):
            evaluation = self._judge(request.decision, response)
            if self.solver.searches and not budget.seconds_left:
                budget.charge(response.evaluations)
                budget.stop("max_seconds")  # An answer cut short would flatter the leader.
            yield evaluation
            left = left - response.evaluations
            if left <= 0 and request is not requests[-1]:
                budget.stop("max_follower_evals")

    def _judge(self, decision: Decision, response: Response) -> Evaluation:
        evaluation = blaming(self.problem, self.problem.judge, decision, response)
        return evaluation if response.status == "optimal" else self._qualify(evaluation)

    def _qualify(self, evaluation: Evaluation) -> Evaluation:
        """Mark an answer that is not optimal. One that failed for want of time ends the run."""
        if evaluation.response.status == "failed":
            self.budget.check_clock()
        evaluation.exact = self.solver.is_exact(evaluation.response)
        return evaluation

    def _remember(self, request: Request, evaluation: Evaluation) -> None:
        self.solver.remember(request.attempt, evaluation)
        self.sources.learnt_from(request.attempt)
        self._attempts += 1


def _gathered(items: Iterable[T]) -> Iterator[T]:
    """Draw all the items, and then yield them. Those before a fault are not lost."""
    drawn = []
    fault = None
    try:
        for item in items:
            drawn.append(item)
    except BaseException as error:
        fault = error
    yield from drawn
    if fault:
        raise fault
