"""The parts of one run, and the rule by which it ends."""

import math
from collections.abc import Callable, Iterator
from functools import partial

from ..kit.errors import InputError
from ..model.problem import Problem, callers_of
from ..model.question import Effort
from ..model.response import Evaluation
from ..spaces import Decision
from .asking import Asker
from .claim import Claims, beats, supports_bound
from .ledger import Ledger
from .limits import Limits, Meter
from .proof.witness import Witness
from .second_look import SecondLook

_REPEATS = 10_000


class Run:
    """What the engine shares. An algorithm sees it only through its `Search`.

    Attributes:
        repeats: The known decisions proposed since the last new one.
        proving: Whether a proof is under way, which only a limit may end.
        own: The evaluation that ended the run, as it was before its second look.
    """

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
        self.ledger = Ledger(self.meter, partial(supports_bound, problem))
        self.asker = Asker(problem, self.meter, jobs, seed)
        self.second_look = SecondLook(self.asker, self.ledger)
        self.claims = Claims(problem, self.ledger)
        self.witness = Witness(problem, self.ledger)
        self.repeats, self.proving = 0, False
        self.own: Evaluation | None = None
        self._count = problem.leader.space.count
        sign = 1 if problem.leader.sense == "max" else -1
        self._target = math.inf if limits.target is None else sign * limits.target

    def admit(self, evaluation: Evaluation) -> Evaluation:
        self.repeats = 0
        self.ledger.admit(evaluation)
        return self.check_ends(evaluation)

    def probe(self, subsets: list[Decision]) -> Iterator[Evaluation]:
        """Evaluate subsets, perhaps roughly. They count, but never enter the ledger."""
        meter = self.meter
        meter.check_clock()
        for evaluation in self.asker.ask(subsets, effort=Effort.PROBE):
            self.witness.see(evaluation)
            meter.evaluations += 1
            self.repeats = 0
            yield evaluation
            meter.check_counts()

    def repeat(self, times: int) -> None:
        self.repeats += times
        if self.repeats > _REPEATS + 10 * min(self.meter.evaluations, _REPEATS):
            self.meter.stop("stalled")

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

    def _reached(self, evaluation: Evaluation) -> str | None:
        if evaluation.value is None:
            return None
        if evaluation.fitness >= self._target or self.problem.hit(evaluation):
            return "target"
        ceiling = self.claims.ceiling
        return "bound" if ceiling < math.inf and not beats(ceiling, evaluation.fitness) else None
