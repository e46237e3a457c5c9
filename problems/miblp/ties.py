"""The choice among the follower's optimal answers, with the leader's remaining columns."""

import numpy as np

from bilevel import InputError
from bilevel.plugin import ExactProgram, seconds_left

from .model import Floats, Model

_UNBOUNDED = "The leader's objective is unbounded: a variable has no finite range."


class Optimist:
    """Finds the leader's best among the follower's optima. One serves one thread."""

    def __init__(self, model: Model, own: ExactProgram) -> None:
        self._model, self._own = model, own
        rows = ~model.follower_rows
        rows[:1] &= not model.interdiction  # The space holds the budget; `evaluate` may exceed it.
        self._matrix = model.matrix[np.flatnonzero(rows)]
        self._rows = model.row_lower[rows], model.row_upper[rows]
        self._prepare()

    def _prepare(self) -> None:
        self._joint = self._own.extended(self._model.cost, self._matrix, self._model.integer)

    def choose(self, lower: Floats, upper: Floats) -> tuple[str, Floats | None]:
        """Return a status and the point that stands, once the follower's program is solved."""
        if (
            status := self._joint.solve_among(self._own, self._rows, seconds_left())
        ) == "unbounded":
            raise InputError(_UNBOUNDED)
        return status, self._joint.x if status == "optimal" else None


class Pessimist(Optimist):
    """Takes the worst optimum for the leader's cost, and the worst for each of its rows."""

    def _prepare(self) -> None:
        model, own = self._model, self._model.follower_columns
        self._among = self._own.extended(model.cost)
        self._shares = self._matrix.multiply(own).tocsr()
        self._shares.eliminate_zeros()
        self._rest = ExactProgram(
            model.cost, self._matrix.multiply(~own), self._rows, (0, 0), model.integer & ~own
        )

    def _extreme(self, cost: Floats) -> tuple[str, Floats]:
        if self._own.unique or not cost.any():
            return "optimal", self._own.x
        self._among.set_cost(cost)
        status = self._among.solve_among(self._own, seconds=seconds_left())
        return status, self._among.x if status == "optimal" else self._own.x

    def choose(self, lower: Floats, upper: Floats) -> tuple[str, Floats | None]:
        own, sides = self._model.follower_columns, [side.copy() for side in self._rows]
        for row in np.flatnonzero(np.diff(self._shares.indptr)):
            share = self._shares[[row]].toarray()[0]
            for side, direction in zip(sides, (1, -1), strict=True):
                if np.isfinite(side[row]):
                    status, point = self._extreme(direction * share)
                    if status != "optimal":
                        return "infeasible" if status == "unbounded" else "failed", None
                    side[row] -= share @ point
        if (sides[0] > sides[1] + 1e-7).any():
            return "infeasible", None
        status, worst = self._extreme(-self._model.cost * own)
        if status == "optimal":
            self._rest.set_rows(np.minimum(*sides), sides[1])
            self._rest.set_columns(np.where(own, worst, lower), np.where(own, worst, upper))
            if (status := self._rest.solve()) in ("optimal", "infeasible"):
                return status, self._rest.x if status == "optimal" else None
        if status == "unbounded":
            raise InputError(_UNBOUNDED)
        return "failed", None
