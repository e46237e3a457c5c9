"""The parts of one run, and the rule by which it ends."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial

from ..model.limits import Limits
from ..model.lower_solver import overrides
from ..model.problem import Problem, callers_of, known_optimum
from ..model.response import Deferred, Evaluation
from ..spaces import Decision
from ..util.errors import InputError
from .budget import Budget
from .checkpoint import Checkpoint
from .evaluator import Evaluator
from .incumbent import Best, Front, Incumbent
from .keeping import Keeper
from .pairs import Pairs
from .result import Result
from .solvers.worker_pool import WorkerPool


class Run:
    """What the engine shares. An algorithm sees it only through its `Search`.

    Attributes:
        pairs: What serves an algorithm that calls the levels; None for a black box.
        log: The checkpoint, if any. Its `keeper` follows the incumbent.
        has_goals: Whether more than a limit may end the run. In a proof, nothing else does.
        certified: Whether a certificate has been written.
        own: The evaluation that stood when the search ended, as it was before its re-evaluation.
        nominee: The last decision that was offered without an answer.
        salvage: Gives the result so far, with a reason to stop, while a call hangs.
    """

    salvage: Callable[[str], Result]

    def __init__(
        self,
        problem: Problem,
        seed: int,
        limits: Limits,
        jobs: int,
        tick: Callable[[], None] | None,
    ) -> None:
        _check_limits(problem, limits)
        self.problem = problem
        callers = callers_of(problem)
        self.budget = Budget(limits, tick, callers)
        self.evaluator = Evaluator(problem, self.budget, jobs, seed)
        self.pairs = Pairs(callers, self.budget) if callers else None
        self.has_front = type(problem.leader.sense) is tuple
        self.incumbent: Incumbent = (Front if self.has_front else Best)(self.evaluator, self.budget)
        self.cache = self.incumbent.cache
        self.claims = self.incumbent.claims
        self.log: Checkpoint | None = None
        self.keeper: Keeper | None = None
        self.has_goals = True
        self.certified = False
        self.own: Evaluation | None = None
        self.nominee: Decision | None = None
        self._can_hit = bool(overrides(problem, Problem, "hit") or known_optimum(problem))
        self._count = problem.leader.space.count
        sign = 1 if problem.leader.sense == "max" else -1
        self._target = math.inf if limits.target is None else sign * limits.target

    def use(self, log: Checkpoint | None, pool: WorkerPool | None) -> None:
        self.log = log
        self.keeper = Keeper(log, self.incumbent, self.evaluator, self.budget) if log else None
        self.evaluator.use(log, pool)
        if self.pairs:
            self.pairs.use(log, pool)

    def check_room(self, decisions: Iterable[Decision]) -> None:
        """Calls of F may have used up the evaluations, which then leaves only their decisions."""
        is_spent = self.has_goals and self.budget.evals_left <= 0
        if is_spent and self.pairs and not all(map(self.pairs.has_counted, decisions)):
            self.budget.stop("max_evals")

    def admit(self, evaluation: Evaluation) -> Evaluation:
        """Count and keep the first evaluation of a decision."""
        budget = self.budget
        if self.pairs and self.pairs.has_counted(evaluation.decision):
            budget.repeats = 0
        else:
            budget.count_evaluation()
            if self.pairs:
                self.pairs.note_counted(evaluation.decision)
        if evaluation.status == "failed":
            budget.failed += 1
        if not self.cache.is_complete:  # An earlier re-evaluation vouches for no new answer.
            self.evaluator.reevaluated.pop(evaluation.decision, None)
        self.incumbent.add(evaluation)
        if self.keeper:
            self.keeper.follow(evaluation)
        return self.check_ends(evaluation)

    def replace(self, old: Evaluation, new: Evaluation) -> Evaluation:
        """Keep a later evaluation of a decision."""
        self.incumbent.replace(old, new)
        if self.keeper:
            self.keeper.follow(new)
        return self.check_ends(new)

    def check_ends(self, evaluation: Evaluation) -> Evaluation:
        """Stop if an evaluation ends the run; else return it, as any re-evaluation left it."""
        budget = self.budget
        if self.has_goals:
            if self._reached(evaluation):
                evaluation = self._confirm(evaluation)
            if self.cache.admitted >= self._count and self.cache.is_complete:
                budget.stop("exhausted")
        budget.check_counts()
        return evaluation

    def _confirm(self, evaluation: Evaluation) -> Evaluation:
        """A careless answer could pass any goal, so one is reached only after a re-evaluation."""
        began = self.budget.mark()
        checked = self.evaluator.check(evaluation)
        self.claims.confront(checked, bool(self.evaluator.reevaluated.get(checked.decision)))
        if goal := self._reached(checked):  # Then this was the untimed final check.
            self.budget.leave_out(began)
            self.own = evaluation
        self.incumbent.replace(evaluation, checked)
        if goal:
            self.budget.stop(goal)
        return checked

    def offer(self, offer: Evaluation) -> None:
        """By the field's rule, an offer at the known optimum ends the run unchecked.

        That is for real variables. A discrete follower's weak answer may hit the value by chance.
        """
        incumbent = self.incumbent
        incumbent.offer(offer)
        if self.keeper:
            self.keeper.follow(offer)
        if not isinstance(incumbent, Best):
            return
        is_at_optimum = offer.value is not None and self._is_at_optimum(offer, offer.value)
        if is_at_optimum and self.pairs and self.pairs.has_real_follower:
            self.budget.stop("target")
        may_end = is_at_optimum or offer.fitness >= self._target
        if may_end and offer.decision not in self.evaluator.reevaluated:
            began = self.budget.mark()
            if goal := self._reached(incumbent.check_offer(offer)):
                self.budget.leave_out(began)
                self.budget.stop(goal)

    def _is_at_optimum(self, offer: Evaluation, value: float) -> bool:
        """A problem's own `hit` may read the follower's value too, which then costs a call."""
        if not overrides(self.problem, Problem, "hit"):
            optimum = known_optimum(self.problem)
            return bool(optimum and optimum.is_near(value))
        assert self.pairs
        response = Deferred(offer.response, partial(self.pairs.follower_value, offer))
        return bool(self.problem.hit(replace(offer, response=response)))

    def restart(self) -> None:
        """The algorithm has returned, and may now start afresh."""
        self.incumbent.restart()
        if self.pairs:
            self.pairs.restart()

    def _reached(self, evaluation: Evaluation) -> str | None:
        if evaluation.value is None or self.has_front:
            return None
        if evaluation.fitness >= self._target or (self._can_hit and self.problem.hit(evaluation)):
            return "target"
        if self.claims.ceiling == math.inf:
            return None
        return self.claims.closeness(evaluation.fitness, self.budget.limits.gap)


def _check_limits(problem: Problem, limits: Limits) -> None:
    if limits.max_calls and not callers_of(problem):
        raise InputError(
            "max_calls counts calls of F and f, and this problem is a black box, with no such "
            "levels. Use max_evals or max_follower_evals."
        )
    if type(problem.leader.sense) is tuple and (limits.target, limits.gap) != (None, None):
        goal = "target" if limits.gap is None else "gap"
        raise InputError(
            f"A {goal} is one value, and this leader has several objectives. End the run with "
            "a limit, such as --max-evals or --max-seconds."
        )
