"""The parts of one run, and the rule by which it ends."""

import math
from collections.abc import Callable
from functools import partial

from ..model.limits import Limits
from ..model.problem import Problem, callers_of
from ..model.response import Evaluation
from ..util.errors import InputError
from .asking import Asker
from .claim import Claims, beats, supports_bound
from .ledger import Ledger
from .limits import Meter
from .pairs import Offers, Scorer
from .result import Result
from .second_look import SecondLook


class Run:
    """What the engine shares. An algorithm sees it only through its `Search`.

    Attributes:
        pairs: What serves an algorithm that calls the levels; None for a black box.
        proving: Whether a proof is under way, which only a limit may end.
        certified: Whether a certificate has been written.
        own: The evaluation that stood when the search ended, as it was before its second look.
        assumes: What the run must assume for having used a checkpoint.
        salvage: Gives the result so far, with a reason to stop, while a call hangs.
    """

    salvage: Callable[[str], Result]
    _ledger_kind: type[Ledger] = Ledger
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
        if (callers := callers_of(problem)) is None and limits.max_calls:
            raise InputError(
                "max_calls counts calls of F and f, and this problem is a black box, with no such "
                "levels. Use max_evals or max_follower_evals."
            )
        self.meter = Meter(limits, tick, callers)
        self.ledger = self._ledger_kind(self.meter, partial(supports_bound, problem))
        self.asker = Asker(problem, self.meter, jobs, seed)
        self.second_look = SecondLook(self.asker, self.ledger)
        self.claims = Claims(problem, self.ledger)
        self.pairs: tuple[Scorer, Offers] | None = None
        if callers:
            scorer = Scorer(callers, self.meter, self.asker.sources)
            self.pairs = scorer, self._offers_kind(problem, callers, scorer, self.ledger)
        self.proving = self.certified = False
        self.own: Evaluation | None = None
        self.assumes: list[str] = []
        self._count = problem.leader.space.count
        sign = 1 if problem.leader.sense == "max" else -1
        self._target = math.inf if limits.target is None else sign * limits.target

    def admit(self, evaluation: Evaluation) -> Evaluation:
        self.meter.repeats = 0
        if self.pairs:
            self.meter.evaluations -= self.pairs[0].has_counted(evaluation.decision)
        self.ledger.admit(evaluation)
        return self.check_ends(evaluation)

    def check_ends(self, evaluation: Evaluation) -> Evaluation:
        """Stop if an evaluation ends the run; else return it, as any second look left it."""
        meter = self.meter
        if self.proving:
            meter.check_counts()
            return evaluation
        if self._reached(evaluation):
            began = meter.mark()
            checked = self.second_look.check(evaluation)
            self.claims.confront(checked)
            if goal := self._reached(checked):  # Then this was the untimed final check.
                meter.leave_out(began)
                self.own = evaluation
            evaluation = self.ledger.replace(evaluation, checked)
            if goal:
                meter.stop(goal)
        if self.ledger.admitted >= self._count and self.ledger.whole:
            meter.stop("exhausted")
        meter.check_counts()
        return evaluation

    def check_offer(self, offer: Evaluation) -> None:
        """By the field's rule, an offer at the known optimum ends the run unchecked. A target is
        different: a careless answer could pass it, so it is reached only after a second look."""
        if offer.value is not None and self.problem.hit(offer):
            self.meter.stop("target")
        if offer.fitness >= self._target and offer.decision not in self.second_look.done:
            began = self.meter.mark()
            checked = self.second_look.check_offer(offer)
            if goal := self._reached(checked):
                self.meter.leave_out(began)
                self.meter.stop(goal)

    def _reached(self, evaluation: Evaluation) -> str | None:
        if evaluation.value is None:
            return None
        if evaluation.fitness >= self._target or self.problem.hit(evaluation):
            return "target"
        ceiling = self.claims.ceiling
        return "bound" if ceiling < math.inf and not beats(ceiling, evaluation.fitness) else None
