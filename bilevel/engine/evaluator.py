"""Decisions become requests, and their answers become evaluations."""

import math
import sys
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any, NoReturn

from ..model.lower_solver import Effort, LowerSolver, Request, adapt, later_stands
from ..model.problem import Problem, for_ties
from ..model.response import Evaluation
from ..model.searching import Attempt
from ..model.upper import measure
from ..parallel.deadline import has_cut, seconds_left
from ..spaces import Decision
from ..util.plain_data import derive_seed
from .budget import Budget
from .checkpoint import Checkpoint
from .solvers.batches import Batched
from .solvers.logged import Logged
from .solvers.parallel import Parallel
from .solvers.worker_pool import WorkerPool

# Attempts in one batch learn nothing from each other, so batches grow as the memory fills.
_ATTEMPTS_A_PLACE, _LARGEST_BATCH = 8, 64


def blame(error: BaseException, problem: Problem, decision: Decision) -> None:
    """Add the decision that was being evaluated to an error's traceback."""
    shown = problem.leader.space.format(decision)
    error.add_note(f"The decision was {shown}, in Python {decision}.")


class Evaluator:
    """Asks one run's follower, and charges the effort to the run's budget.

    Attributes:
        adapter: The follower, for what is known of it. Requests go through its wrappers.
        memory: What the follower has remembered in this run.
        one_by_one: Whether a batch gains nothing over single requests.
        direct: The follower's own function, if a quick answer needs no wrapper.
        reevaluated: The decisions that have been re-evaluated, and whether that verified each.
    """

    def __init__(self, problem: Problem, budget: Budget, jobs: int, seed: int) -> None:
        self.problem = problem
        self.adapter = adapt(problem.follower)
        self.memory = self.adapter.new_memory()
        self.reevaluated: dict[Decision, bool] = {}
        self._budget = budget
        self._jobs = jobs
        self._seed = seed
        self._batched = Batched(self.adapter, problem, jobs)
        self._blank = Attempt(problem=for_ties(problem))
        self._retries = Counter[Decision]()
        self._attempts = 0
        self._has_measured = False
        self.use(None, None)

    def use(self, log: Checkpoint | None, pool: WorkerPool | None) -> None:
        """Wrap the follower in whatever the run has: threads, other processes and a checkpoint."""
        adapter, budget = self.adapter, self._budget
        solver: LowerSolver = self._batched if self._batched.is_needed else adapter
        if pool:
            patience = budget.limits.max_answer_seconds
            solver = Parallel(solver, pool, budget, budget.counter, patience)
        if log:
            solver = Logged(solver, adapter, log, budget.counter)
        self._solver = solver
        self._log = log
        is_shared = pool or self._batched.jobs > 1
        self.one_by_one = not (is_shared or adapter.batched or adapter.searches)
        self.direct = adapter.direct if self.one_by_one and not log else None

    def close(self) -> None:
        self._batched.close()

    def measure(self) -> None:
        """Let the leader take its samples, once a run. So every run counts them alike."""
        if not self._has_measured:
            measure(self.problem.leader)
            self._has_measured = True

    def evaluate(
        self, decisions: Sequence[Decision], hint: Any = None, effort: Effort = Effort.QUICK
    ) -> Iterator[Evaluation]:
        """Yield the first evaluation of each decision, in order."""
        budget = self._budget
        if effort is Effort.PROBE and not self.adapter.rough:
            effort = Effort.QUICK
        start = 0
        while start < len(decisions):
            if start:
                budget.check_clock()
            part = decisions[start : start + self._size(effort)]
            start += len(part)
            requests = [self._request(decision, effort, hint) for decision in part]
            if not self.adapter.searches:
                for evaluation in self._answers(requests):
                    budget.charge(evaluation.response.evaluations)
                    yield evaluation
                continue
            # The memory is frozen for a batch, which can then be answered anywhere, in any order.
            answered: list[Evaluation] = []
            fault = None
            try:
                answered += self._answers(requests)
            except BaseException as error:
                fault = error
            for request, evaluation in zip(requests, answered, strict=False):
                budget.charge(evaluation.response.evaluations)
                self._observe(request, evaluation)
                yield evaluation
            if fault:
                raise fault

    def evaluate_directly(self, decision: Decision) -> Evaluation:
        """For a cheap follower, a batch of one would cost more than the answer."""
        assert self.direct
        try:
            response = self.direct(decision)
            evaluation = self.problem.judge(decision, response)
        except (Exception, KeyboardInterrupt) as error:
            blame(error, self.problem, decision)
            raise
        if response.status != "optimal" or has_cut():
            self._qualify(evaluation)
        self._budget.charge(response.evaluations)
        return evaluation

    def retry(self, known: Evaluation, hint: Any = None) -> Evaluation:
        """Ask again, unless the follower would only repeat itself, and return what stands."""
        return self._again(known, hint, Effort.QUICK)[0] if self.adapter.searches else known

    def reevaluate(self, known: Evaluation, hint: Any = None) -> Evaluation:
        """Ask with all the follower's care, and return what stands."""
        if self.adapter.searches:
            kept, is_answered = self._again(known, hint, Effort.THOROUGH)
        else:
            attempt = Attempt(previous=known.response, thorough=True, problem=self._blank.problem)
            (kept,) = self._answers([Request(known.decision, Effort.THOROUGH, attempt)])
            is_answered = True
        is_checked = is_answered and self.adapter.can_check(kept.response)
        if kept.exact or not is_checked or seconds_left():  # Else it may have been cut short.
            self.reevaluated[known.decision] = kept.exact or is_checked
        return kept

    def check(self, known: Evaluation) -> Evaluation:
        """Re-evaluate a decision, unless that has been done."""
        if known.decision in self.reevaluated:
            return known
        checked = self.reevaluate(known)
        if checked.status == "failed":
            self._budget.failed += 1
        return checked

    def check_offer(self, offer: Evaluation) -> Evaluation:
        """The follower starts from the offered y, but that never stands in for its answer."""
        (checked,) = self.evaluate([offer.decision], offer.response.decision, Effort.THOROUGH)
        self.reevaluated[offer.decision] = checked.status != "failed"
        if checked.status == "failed":
            self._budget.failed += 1
        return checked

    def _again(self, known: Evaluation, hint: Any, effort: Effort) -> tuple[Evaluation, bool]:
        """Return the evaluation that stands, and whether the new attempt gave an answer."""
        self._retries[known.decision] += 1
        request = self._request(known.decision, effort, hint, known)
        (new,) = self._answers([request])
        self._budget.charge(new.response.evaluations)
        verdict = self.adapter.prefers(new.response, known.response, self.memory)
        if "failed" in (new.status, known.status):
            verdict = known.status == "failed"
        kept = new if later_stands(verdict, new, known, self.problem.pessimistic) else known
        self._observe(request, kept)
        return kept, new.status != "failed"

    def _size(self, effort: Effort) -> int:
        size = self._solver.size(effort)
        if self.adapter.searches:
            size = min(1 + self._attempts // _ATTEMPTS_A_PLACE, _LARGEST_BATCH)
        return int(max(1, min(size, self._budget.room, sys.maxsize)))

    def _request(
        self, decision: Decision, effort: Effort, hint: Any, known: Evaluation | None = None
    ) -> Request:
        if not self.adapter.searches:
            return Request(decision, effort, self._blank)
        attempt = Attempt(
            seed=derive_seed(self._seed, decision, self._retries[decision] if known else 0),
            previous=known.response if known else None,
            hint=hint,
            thorough=effort is Effort.THOROUGH,
            memory=self.memory,
            max_evals=self._budget.effort_left if self._budget.evaluations else math.inf,
            jobs=self._jobs,
            problem=self._blank.problem,
        )
        return Request(decision, effort, attempt)

    def _answers(self, requests: list[Request]) -> Iterator[Evaluation]:
        """Solve and judge requests, until the follower's effort is spent."""
        self.measure()
        budget = self._budget
        left = budget.effort_left
        responses = self._solver.solve(requests)
        for request in requests:
            if left <= 0 and request is not requests[0]:
                budget.stop("max_follower_evals")
            try:
                response = next(responses)
                evaluation = self.problem.judge(request.decision, response)
            except (Exception, KeyboardInterrupt) as error:
                if not (self._log and self._log.is_frozen):  # Else the fault is the file's.
                    blame(error, self.problem, request.decision)
                raise
            if response.status != "optimal" or has_cut():
                self._qualify(evaluation)
            if self.adapter.searches and budget.evaluations and not seconds_left():
                self._discard(evaluation)
            yield evaluation
            left -= response.evaluations

    def _qualify(self, evaluation: Evaluation) -> None:
        """Mark an answer that is not optimal. One that the time limit spoilt ends the run."""
        if has_cut() or (evaluation.response.status == "failed" and not seconds_left()):
            self._budget.stop("max_seconds")
        evaluation.exact = self.adapter.is_exact(evaluation.response)

    def _discard(self, evaluation: Evaluation) -> NoReturn:
        """An answer that the time limit may have cut short would flatter the leader."""
        self._budget.charge(evaluation.response.evaluations)
        self._budget.stop("max_seconds")

    def _observe(self, request: Request, kept: Evaluation) -> None:
        self._solver.observe(request, kept)
        self._attempts += 1
