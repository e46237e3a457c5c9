"""A pair that an algorithm puts forward, as an evaluation that is not exact."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ...model.front import FrontPoint
from ...model.level import Scores
from ...model.response import Evaluation, Response
from .rows import Batch
from .scoring import LOWER, UPPER, Scorer

# An offered pair is feasible if each level's constraints are missed by no more than rounding.
_TOLERANCE = 1e-8


class Pairs(Scorer):
    """A scorer that also values offers. Those lack the follower's value until they are complete."""

    _last: Evaluation | None = None
    _unvalued: tuple[Batch, Batch] | None = None

    def offer(self, x: Any, y: Any) -> Evaluation | None:
        """None if it only repeats the last offer."""
        X, Y = self.read([x], [y])
        last = self._last
        if last and (last.decision, last.response.decision) == self.pair(X, Y):
            return None
        self._unvalued = X, Y  # A limit may end the run before its value is known.
        return self._valued(X, Y, self.recall_upper(X, Y) or self.score(UPPER, X, Y))

    def late_offer(self) -> Evaluation | None:
        """The one whose call of F a limit has stopped, if any."""
        pair = self._unvalued
        return pair and self._valued(*pair, self.call(UPPER, *pair))

    @property
    def has_real_follower(self) -> bool:
        return self._levels.caller(LOWER).level.space.count == math.inf

    def restart(self) -> None:
        self._last = None

    def _valued(self, X: Batch, Y: Batch, scores: Scores) -> Evaluation:
        x, y = self.pair(X, Y)
        response = Response(y, status="feasible")
        violation = scores.violation.item()
        kind = FrontPoint if scores.value.ndim > 1 else Evaluation
        self._unvalued = None
        if violation <= _TOLERANCE and np.isfinite(scores.value).all():
            value, fitness = _first(scores.value + 0.0), _first(scores.fitness)
            self._last = kind(x, response, "feasible", value, fitness, 0.0, exact=False)
        else:
            self._last = kind(x, response, "infeasible", violation=violation, exact=False)
        return self._last

    def follower_value(self, offer: Evaluation) -> Any:
        pair = self.read([offer.decision], [offer.response.decision])
        return _first(self.score(LOWER, *pair).value)

    def complete(self, offer: Evaluation) -> Evaluation:
        """Add the follower's value of an offer, and hold it to the follower's constraints."""
        y = offer.response.decision
        scores = self.call(LOWER, *self.read([offer.decision], [y]))
        value = _first(scores.value)
        details = {"follower_decision": list(y), "follower_value": value}
        response = Response(y, value, "feasible", details)
        if scores.violation.item() <= _TOLERANCE:
            return replace(offer, response=response)
        violation = scores.violation.item() + offer.violation
        return Evaluation(offer.decision, response, "infeasible", violation=violation, exact=False)


def _first(rows: Any) -> Any:
    """The first pair's number, or its tuple of them."""
    return tuple(rows[0].tolist()) if rows.ndim > 1 else rows[0].item()
