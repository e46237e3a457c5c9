"""The parts of one run, and the rule by which it ends."""

import math
from collections.abc import Callable
from functools import partial

from ..model.limits import Limits
from ..model.problem import Problem, callers_of
from ..model.response import Evaluation
from ..util.errors import InputError
from .budget import Budget
from .cache import Cache
from .claim import Claims, beats, supports_bound
from .evaluator import Evaluator
from .pairs import Offers, Scorer
from .reevaluation import Reevaluation
from .result import Result


class Run:
    """What the engine shares. An algorithm sees it only through its `Search`.

    Attributes:
        pairs: What serves an algorithm that calls the levels; None for a black box.
        proving: Whether a proof is under way, which only a limit may end.
        certified: Whether a certificate has been written.
        own: The evaluation that stood when the search ended, as it was before its re-evaluation.
        assumes: What the run must assume for having used a checkpoint.
        salvage: Gives the result so far, with a reason to stop, while a call hangs.
    """

    salvage: Callable[[str], Result]
    _cache_kind: type[Cache] = Cache
    _offers_kind: type[Offers] = Offers

    def __init__(
        self,
        problem: Problem,
        seed: int,
        limits: Limits,
        jobs: int,
        tick: Callable[[], None] | None,
    ) -> None:
        self.problem = problem
        callers = callers_of(problem)
        if callers is None and limits.max_calls:
            raise InputError(
                "max_calls counts calls of F and f, and this problem is a black box, with no such "
                "levels. Use max_evals or max_follower_evals."
            )
        self.budget = Budget(limits, tick, callers)
        self.cache = self._cache_kind(self.budget, partial(supports_bound, problem))
        self.evaluator = Evaluator(problem, self.budget, jobs, seed)
        self.reevaluation = Reevaluation(self.evaluator, self.cache)
        self.claims = Claims(problem, self.cache)
        self.pairs: tuple[Scorer, Offers] | None = None
        if callers:
            scorer = Scorer(callers, self.budget)
            self.pairs = scorer, self._offers_kind(problem, scorer, self.cache)
        self.proving = self.certified = False
        self.own: Evaluation | None = None
        self.assumes: list[str] = []
        self._count = problem.leader.space.count
        sign = 1 if problem.leader.sense == "max" else -1
        self._target = math.inf if limits.target is None else sign * limits.target

    def admit(self, evaluation: Evaluation) -> Evaluation:
        self.budget.repeats = 0
        if self.pairs:
            self.budget.evaluations -= self.pairs[0].has_counted(evaluation.decision)
        self.cache.admit(evaluation)
        return self.check_ends(evaluation)

    def check_ends(self, evaluation: Evaluation) -> Evaluation:
        """Stop if an evaluation ends the run; else return it, as any re-evaluation left it."""
        budget = self.budget
        if self.proving:
            budget.check_counts()
            return evaluation
        if self._reached(evaluation):
            began = budget.mark()
            checked = self.evaluator.check(evaluation)
            self.claims.confront(checked)
            if goal := self._reached(checked):  # Then this was the untimed final check.
                budget.leave_out(began)
                self.own = evaluation
            evaluation = self.cache.replace(evaluation, checked)
            if goal:
                budget.stop(goal)
        if self.cache.admitted >= self._count and self.cache.is_complete:
            budget.stop("exhausted")
        budget.check_counts()
        return evaluation

    def check_offer(self, offer: Evaluation) -> None:
        """By the field's rule, an offer at the known optimum ends the run unchecked. A target is
        different: a careless answer could pass it, so it is reached only after a re-evaluation."""
        if offer.value is not None and self.problem.hit(offer):
            self.budget.stop("target")
        if offer.fitness >= self._target and offer.decision not in self.reevaluation.done:
            began = self.budget.mark()
            checked = self.reevaluation.check_offer(offer)
            if goal := self._reached(checked):
                self.budget.leave_out(began)
                self.budget.stop(goal)

    def _reached(self, evaluation: Evaluation) -> str | None:
        if evaluation.value is None:
            return None
        if evaluation.fitness >= self._target or self.problem.hit(evaluation):
            return "target"
        ceiling = self.claims.ceiling
        return "bound" if ceiling < math.inf and not beats(ceiling, evaluation.fitness) else None
