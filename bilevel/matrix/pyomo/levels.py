"""A Pyomo model as two vectorised levels, each on a space of its own."""

from contextlib import suppress
from typing import Any

import casadi
import numpy as np
from pyomo.contrib.fbbt.fbbt import fbbt

from ...model.level import Level
from ...numerics.arrays import Flags, Floats
from ...numerics.ipopt import SmoothProgram
from ...spaces import Integer, Real, Space
from ...spaces.unbounded import Unbounded
from .derivatives import Gradient
from .matrices import Terms
from .parts import LEADER, Parts, bounds
from .symbols import Rows, Symbols

# A side with no bound is sampled up to twice the greatest other bound, and at least so far.
_LEAST_REACH = 10.0
# A bound that the rows imply is taken if it is below the first, and widened by the second share.
_USEFUL, _MARGIN = 1e6, 1e-6


class Levels:
    """The leader's linear rows on its own variables go into its space, if that is bounded."""

    def __init__(self, parts: Parts, terms: Terms, symbols: Symbols) -> None:
        self._parts = parts
        self._terms = terms
        self._symbols = symbols
        leads = parts.row_owners == LEADER
        sides = _tightened(parts)
        in_space = (
            leads & (terms.rows.degrees == 1) & (abs(terms.rows.matrix) @ parts.answered == 0)
        )
        if parts.answered.all() or not np.isfinite(sides[:, ~parts.answered]).all():
            in_space[:] = False
        xs = self._space(~parts.answered, sides, in_space)
        ys = self._space(parts.answered, sides, np.zeros_like(in_space))
        G, H = self._constraints(leads & ~in_space)
        g, h = self._constraints(~leads)
        value = parts.sense(0) * symbols.cost
        F, f = (symbols.on_rows(part) for part in (symbols.objectives[0].symbol, value))
        losses = parts.sense(LEADER) * symbols.objectives[0].symbol, symbols.cost
        both = map(self._with_margins, losses, (G, g), (H, h))
        gradient = casadi.densify(casadi.gradient(value, symbols.y))
        jac = Gradient(symbols.function(gradient), symbols.function(*both))
        senses: Any = ["min" if parts.sense(owner) > 0 else "max" for owner in (LEADER, 0)]
        self.upper = Level(xs, F, G, senses[0], H, True, names="FGH")
        self.lower = Level(ys, f, g, senses[1], h, True, jac if isinstance(ys, Real) else None)

    def _with_margins(self, loss: Any, below: Rows | None, equal: Rows | None) -> Any:
        x, y = self._symbols.x, self._symbols.y
        margins = [below.function(x, y)] if below else []
        errors = [equal.function(x, y), -equal.function(x, y)] if equal else []
        return casadi.vertcat(loss, *margins, *errors)

    def program(self) -> SmoothProgram:
        """Its parameters are x, and then the weights of the follower's value and the leader's."""
        parts, symbols = self._parts, self._symbols
        rows = parts.row_owners != LEADER
        weights = casadi.SX.sym("weights", 2)
        theirs = casadi.if_else(weights[1], weights[1] * symbols.objectives[0].symbol, 0)
        outputs = [weights[0] * parts.sense(0) * symbols.cost + theirs, symbols.bodies(rows)]
        function = casadi.Function("f", [casadi.vertcat(symbols.x, weights), symbols.y], outputs)
        low, high = bounds(parts.constraints)
        lower, upper = bounds(parts.variables)
        answered = parts.answered
        return SmoothProgram(function, (low[rows], high[rows]), (lower[answered], upper[answered]))

    def _constraints(self, rows: Flags) -> tuple[Rows | None, Rows | None]:
        margins, errors = [], []
        for row in np.flatnonzero(rows).tolist():
            body = self._symbols.rows[row].symbol
            constraint = self._parts.constraints[row]
            low, high = constraint.lb, constraint.ub
            if low is not None and low == high:
                errors.append(body - low)
                continue
            for sign, side in ((1, low), (-1, high)):
                if side is not None:
                    margins.append(sign * (body - side))
        G, H = (self._symbols.on_rows(casadi.vcat(p)) if p else None for p in (margins, errors))
        return G, H

    def _space(self, columns: Flags, sides: Floats, rows: Flags) -> Space:
        if not columns.any():
            return Integer([0], [0])
        lower, upper = sides[:, columns]
        integer = self._parts.integer[columns]
        if not np.isfinite(upper - lower).all():
            numbers = np.abs(np.hstack([*bounds(self._parts.variables), *self._terms.sides]))
            reach = max(_LEAST_REACH, 2 * numbers[np.isfinite(numbers)].max(initial=0))
            return Unbounded(lower, upper, integer, np.full(len(lower), np.ceil(reach)))
        if not rows.any():
            return Integer(lower, upper) if integer.all() else Real(lower, upper, integer)
        matrix = self._terms.rows.matrix[rows][:, columns].toarray()
        low, high = (side[rows] for side in self._terms.sides)
        equal = low == high
        below = ~equal & np.isfinite(high)
        above = ~equal & np.isfinite(low)
        return Real(
            *(lower, upper, integer),
            A_ub=np.vstack([matrix[below], -matrix[above]]),
            b_ub=np.r_[high[below], -low[above]],
            A_eq=matrix[equal],
            b_eq=high[equal],
        )


def _tightened(parts: Parts) -> Floats:
    """The variables' bounds, where some that are missing come from Pyomo's interval arithmetic.

    The follower's may rest only on its own rows. Pyomo writes into the model, so that is undone.
    """
    given = np.array(bounds(parts.variables))
    if np.isfinite(given).all():
        return given
    saved = [(variable._lb, variable._ub) for variable in parts.variables]
    implied = given.copy()
    try:
        for is_leader, columns in ((False, parts.answered), (True, ~parts.answered)):
            rows = np.flatnonzero((parts.row_owners != LEADER) | is_leader)
            for row in [*rows, *rows[::-1]]:
                with suppress(Exception):  # It does not know every function.
                    fbbt(parts.constraints[row])
            implied[:, columns] = np.array(bounds(parts.variables))[:, columns]
    finally:
        for variable, sides in zip(parts.variables, saved, strict=True):
            variable._lb, variable._ub = sides
    is_taken = np.isinf(given) & (abs(implied) < _USEFUL) & (implied[0] <= implied[1])
    return np.where(is_taken, implied + np.array([[-1], [1]]) * _MARGIN * (1 + abs(implied)), given)
