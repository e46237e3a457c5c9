"""Subsets of any size, and the watch for evidence that their problem is not monotone."""

import logging
from collections import deque
from collections.abc import Iterator

from ..model.problem import Problem
from ..model.question import Effort
from ..model.response import Evaluation
from ..spaces import Decision
from .claim import beats
from .covers import Covers, members, reach, to_mask
from .ledger import Ledger
from .run import Run

_RECENT, _BEST = 16, 5000


class Probes:
    """They count as evaluations, but never enter the ledger. The `witness` sees each."""

    def __init__(self, run: Run) -> None:
        self._run, self.witness = run, Witness(run.problem, run.ledger)

    def evaluate(self, subsets: list[Decision]) -> Iterator[Evaluation]:
        """The follower may answer these roughly."""
        meter = self._run.meter
        meter.check_clock()
        for evaluation in self._run.asker.ask(subsets, effort=Effort.PROBE):
            self.witness.see(evaluation)
            meter.evaluations += 1
            meter.repeats = 0
            yield evaluation
            meter.check_counts()


class Witness:
    """Only exact answers can testify. `refuted` says whether a counter-example has been met."""

    def __init__(self, problem: Problem, ledger: Ledger) -> None:
        self._problem, self._ledger, self.refuted = problem, ledger, False
        self._recent = deque[tuple[int, int, float]](maxlen=_RECENT)
        # The widest gap that may be mere rounding at zero, until the problem's scale is known.
        self._doubt = (0.0, 0, 0)

    def see(self, evaluation: Evaluation) -> None:
        """Compare an evaluation with the last few, and with the best."""
        if self.refuted or not self._problem.monotone or evaluation.status != "optimal":
            return
        own, fitness, best = to_mask(evaluation.decision), evaluation.fitness, self._ledger.best
        whole, others = reach(evaluation, self._problem.leader.space.n), list(self._recent)
        if best and best.status == "optimal":
            others.append((mask := to_mask(best.decision), mask, best.fitness))
        for other, others_whole, theirs in others:
            if not other & ~whole and beats(theirs, fitness):
                self._weigh(theirs - fitness, other, whole)
            elif not own & ~others_whole and beats(fitness, theirs):
                self._weigh(fitness - theirs, own, others_whole)
        self._recent.append((own, whole, fitness))

    def cross_examine(self, covers: Covers) -> None:
        """Compare the best decisions with every cover that holds them."""
        for known in self._ledger.ranking()[:_BEST] if self._problem.monotone else ():
            if known.status == "optimal" and (holding := covers.holding(known.decision)):
                lowest = min(covers.numbers(holding).tolist(), key=covers.fitness.__getitem__)
                if beats(known.fitness, covers.fitness[lowest]):
                    gap = known.fitness - covers.fitness[lowest]
                    self._weigh(gap, to_mask(known.decision), covers.masks[lowest])
        (gap, part, whole), best = self._doubt, self._ledger.best
        if beats(gap, 0.0, best.fitness if best and best.feasible else 0.0):
            self._refute(part, whole)

    def _weigh(self, gap: float, part: int, whole: int) -> None:
        if beats(gap, 0.0, scale=1.0):
            self._refute(part, whole)
        else:
            self._doubt = max(self._doubt, (gap, part, whole))

    def _refute(self, part: int, whole: int) -> None:
        if not self.refuted:
            self.refuted, space = True, self._problem.leader.space
            logging.getLogger("bilevel").warning(
                "The problem is not monotone, or its `uses` are wrong: {%s} is better for the "
                "leader than {%s}, which holds it. So there is no proof by covers.",
                *(space.format(tuple(members(mask))) for mask in (part, whole)),
            )
