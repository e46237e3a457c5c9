"""The pairs that an algorithm has put forward as its answer."""

import math
from dataclasses import replace
from typing import Any, cast

from ...model.problem import Problem
from ...model.response import Evaluation, Response
from ..cache import Cache
from .scoring import LOWER, UPPER, Scorer

# An offered pair is feasible if each level's constraints are missed by no more than rounding.
TOLERANCE = 1e-8
# Of the last offers of earlier restarts, only the best so many are kept.
_MOST_KEPT = 50


class Offers:
    """Each offer replaces the one before it. The last one before a restart stays in the running.

    The cache holds them as evaluations that are not exact, and lack the follower's value.
    """

    def __init__(self, problem: Problem, scorer: Scorer, cache: Cache) -> None:
        self._problem = problem
        self._scorer = scorer
        self._cache = cache
        self._kept: list[Evaluation] = []
        self._last: Evaluation | None = None
        self._unvalued: tuple[Any, Any] | None = None

    def offer(self, x: Any, y: Any) -> Evaluation:
        scorer = self._scorer
        X, Y = scorer.read([x], [y])
        last = self._last
        if last and (last.decision, last.response.decision) == self._pair(X, Y):
            return last
        self._unvalued = X, Y  # A limit may end the run before its value is known.
        known = scorer.recall_upper(X, Y)
        if known is None:
            scores = scorer.score(UPPER, X, Y)
            known = scores.value[0].tolist(), scores.violation.item()
        return self._stand(X, Y, *known)

    def _pair(self, X: Any, Y: Any) -> tuple[Any, Any]:
        return self._scorer.pair(X, Y)

    def _stand(self, X: Any, Y: Any, value: Any, violation: float) -> Evaluation:
        x, y = self._pair(X, Y)
        made = Evaluation(x, Response(y, status="feasible"), "infeasible", exact=False)
        made.violation = violation
        if violation <= TOLERANCE and math.isfinite(value):
            made.status = "feasible"
            made.value = value + 0.0
            made.violation = 0.0
            made.fitness = value if self._problem.leader.sense == "max" else -value
        self._last = made
        self._unvalued = None
        self._cache.set_offers([*self._kept, made])
        return made

    def keep(self) -> None:
        """The algorithm has returned, and may now start afresh."""
        if self._last:
            self._kept = sorted([*self._kept, self._last], reverse=True)[:_MOST_KEPT]
            self._last = None

    def completed(self) -> list[Evaluation]:
        """The offers that stand, best first, each with the follower's own value of it."""
        if pair := self._unvalued:
            self._stand(*pair, *self._called(UPPER, *pair))
        self.keep()
        return sorted(map(self._with_follower, self._kept), reverse=True)

    def _called(self, side: Any, X: Any, Y: Any) -> tuple[Any, float]:
        scores = self._scorer.call(side, X, Y)
        return scores.value[0].tolist(), scores.violation.item()

    def _with_follower(self, offer: Evaluation) -> Evaluation:
        y = offer.response.decision
        value, violation = self._called(LOWER, *self._scorer.read([offer.decision], [y]))
        value = cast(float, tuple(value)) if isinstance(value, list) else value
        details = {"follower_decision": list(y), "follower_value": value}
        response = Response(y, value, "feasible", details)
        if violation <= TOLERANCE:
            return replace(offer, response=response)
        violation += offer.violation
        return Evaluation(offer.decision, response, "infeasible", violation=violation, exact=False)
