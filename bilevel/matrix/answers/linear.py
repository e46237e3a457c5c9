"""Answers where both levels are linear or mixed-integer programs."""

import numpy as np

from ...numerics.arrays import Floats
from ...numerics.exact import ExactProgram
from ...numerics.tie_breaker import TieBreaker
from ..model import MatrixModel
from ..ranges import signed_parts
from .interface import Answer, unsolved

_TOLERANCE = 1e-7
_HUGE = 1e300


def own_program(model: MatrixModel) -> ExactProgram:
    """The follower's problem, if that is linear."""
    rows = model.follower_rows
    return ExactProgram(
        model.follower_cost,
        model.matrix[np.flatnonzero(rows)],
        (model.row_lower[rows], model.row_upper[rows]),
        (model.lower, model.upper),
        model.integer & model.follower_columns,
    )


class LinearAnswers:
    """It has the kernel of a `LinearFollower`: an `ExactProgram`, and then a `TieBreaker`."""

    def __init__(self, model: MatrixModel, pessimistic: bool) -> None:
        self._model = model
        self._signed = signed_parts(model.matrix)
        self._own = own_program(model)
        self._ties = None
        if model.ties_matter:
            is_bounded = np.isfinite(model.row_lower) | np.isfinite(model.row_upper)
            rows = np.flatnonzero(~model.follower_rows & is_bounded)
            leader = model.matrix[rows], (model.row_lower[rows], model.row_upper[rows])
            leads = ~model.follower_columns
            self._ties = TieBreaker(
                self._own, model.cost, pessimistic, *leader, leads, model.integer
            )
        self.doubt = self._own.doubt or (self._ties.doubt if self._ties else None)

    def to(self, x: Floats) -> Answer:
        model = self._model
        lower, upper = model.lower.copy(), model.upper.copy()
        lower[model.linking] = upper[model.linking] = x
        distance = self._distance(lower, upper)
        if distance > _TOLERANCE:
            return Answer("infeasible", violation=distance + _TOLERANCE)
        self._own.set_columns(lower, upper)
        status = self._own.solve()
        if status != "optimal":
            return unsolved(status, "follower")._replace(violation=_TOLERANCE)
        if self._ties is None:
            return Answer(status, self._own.x)
        status, chosen = self._ties.choose((lower, upper))
        # A decision that may cost without limit is as good as forbidden.
        if status == "infeasible" or (status == "unbounded" and self._ties.has_no_worst):
            return Answer("infeasible", self._own.x, violation=_TOLERANCE)
        return unsolved(status, "leader") if chosen is None else Answer(status, chosen)

    def _distance(self, lower: Floats, upper: Floats) -> float:
        """By how much the rows are broken whatever the free columns do, which needs no solver."""
        model = self._model
        plus, minus = self._signed
        over = plus @ lower + minus @ upper - model.row_upper.clip(max=_HUGE)
        under = model.row_lower.clip(min=-_HUGE) - plus @ upper - minus @ lower
        return float(np.maximum(over, under).clip(0).sum())
