"""Subsets of any size, and the watch for evidence that their problem is not monotone."""

import logging
from collections import deque
from collections.abc import Iterator

from ..model.lower_solver import Effort
from ..model.problem import Problem
from ..model.response import Evaluation
from ..spaces import Decision
from .claim import beats
from .covers import Covers, members, reach, to_mask
from .incumbent import Incumbent
from .run import Run

_RECENT, _BEST = 16, 5000


class Probes:
    """They count as evaluations, but never enter the cache. The `witness` sees each."""

    def __init__(self, run: Run) -> None:
        self._run = run
        self.witness = Witness(run.problem, run.incumbent)

    def evaluate(self, subsets: list[Decision]) -> Iterator[Evaluation]:
        """The follower may answer these roughly."""
        budget = self._run.budget
        budget.check_clock()
        for evaluation in self._run.evaluator.evaluate(subsets, effort=Effort.PROBE):
            self.witness.see(evaluation)
            budget.count_evaluation()
            yield evaluation
            budget.check_counts()


class Witness:
    """Only exact answers can testify. `refuted` says whether a counter-example has been met."""

    def __init__(self, problem: Problem, incumbent: Incumbent) -> None:
        self._problem = problem
        self._incumbent = incumbent
        self.refuted = False
        self._recent = deque[tuple[int, int, float]](maxlen=_RECENT)
        # The widest gap that may be mere rounding at zero, until the problem's scale is known.
        self._widest = (0.0, 0, 0)

    def see(self, evaluation: Evaluation) -> None:
        """Compare an evaluation with the last few, and with the best."""
        if self.refuted or not self._problem.monotone or evaluation.status != "optimal":
            return
        own = to_mask(evaluation.decision)
        fitness = evaluation.fitness
        best = self._incumbent.best
        larger = reach(evaluation, self._problem.leader.space.n)
        others = list(self._recent)
        if best and best.status == "optimal":
            mask = to_mask(best.decision)
            others.append((mask, mask, best.fitness))
        for other, others_larger, theirs in others:
            if not other & ~larger and beats(theirs, fitness):
                self._weigh(theirs - fitness, other, larger)
            elif not own & ~others_larger and beats(fitness, theirs):
                self._weigh(fitness - theirs, own, others_larger)
        self._recent.append((own, larger, fitness))

    def cross_examine(self, covers: Covers) -> None:
        """Compare the best decisions with every cover that holds them."""
        for known in self._incumbent.ranking()[:_BEST] if self._problem.monotone else ():
            if known.status == "optimal" and (holding := covers.holding(known.decision)):
                lowest = min(covers.numbers(holding).tolist(), key=covers.fitness.__getitem__)
                if beats(known.fitness, covers.fitness[lowest]):
                    gap = known.fitness - covers.fitness[lowest]
                    self._weigh(gap, to_mask(known.decision), covers.masks[lowest])
        (gap, part, larger) = self._widest
        best = self._incumbent.best
        if beats(gap, 0.0, best.fitness if best and best.feasible else 0.0):
            self._refute(part, larger)

    def _weigh(self, gap: float, part: int, larger: int) -> None:
        if beats(gap, 0.0, scale=1.0):
            self._refute(part, larger)
        else:
            self._widest = max(self._widest, (gap, part, larger))

    def _refute(self, part: int, larger: int) -> None:
        if not self.refuted:
            self.refuted = True
            space = self._problem.leader.space
            logging.getLogger("bilevel").warning(
                "The problem is not monotone, or its `uses` are wrong: {%s} is better for the "
                "leader than {%s}, which holds it. So there is no proof by covers.",
                *(space.format(tuple(members(mask))) for mask in (part, larger)),
            )
