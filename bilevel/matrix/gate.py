"""The checks that an answer must pass, since a solver's status is only a guess."""

import numpy as np

from ..numerics.arrays import Floats, as_units, first_true
from ..numerics.exact import ExactProgram
from ..numerics.highs import Program
from .model import MatrixModel

# A bound may be missed by this share of a real variable's unit, and by rounding in its terms.
_MISSED, _ROUNDING = 1e-6, 1e-9
# A better answer must gain this share of the terms in the follower's slopes.
_GAIN = 1e-6


class Gate:
    """Holds points to a model in the user's own numbers. `units` has each column's usual size."""

    def __init__(self, given: MatrixModel, units: Floats) -> None:
        self._given = given
        self._sizes = abs(given.matrix)
        products = given.row_products
        self._product_sizes = products._replace(values=abs(products.values))
        self._column_slack = np.where(given.integer, _ROUNDING, _MISSED) * units
        in_products = self._product_sizes.activity(units, len(given.row_lower))
        self._row_slack = self._sizes @ self._column_slack + _MISSED * in_products

    def fault(self, z: Floats) -> str | None:
        """Say what a point breaks of both levels' bounds and rows, if anything."""
        given = self._given
        slack = self._column_slack + _ROUNDING * abs(z)
        is_kept = (z >= given.lower - slack) & (z <= given.upper + slack)
        is_fractional = given.integer & (z != z.round())
        if (column := first_true(~is_kept | is_fractional)) is not None:
            return f"the solver's point is outside the domain of {given.names[column]}"
        activity = given.matrix @ z
        slack = self._row_slack + _ROUNDING * (self._sizes @ abs(z))
        if len(given.row_products.rows):
            activity += given.row_products.activity(z, len(slack))
            slack += _MISSED * self._product_sizes.activity(abs(z), len(slack))
        excess = np.maximum(given.row_lower - activity, activity - given.row_upper)
        if (row := first_true(excess > slack)) is not None:
            return f"the solver's point misses {given.row_name(row)} by {excess[row]:.3g}"
        return None


def can_do_better(model: MatrixModel, z: Floats) -> bool | None:
    """Solve the follower afresh, for a step from its answer. None if that fails.

    The `model` is held at the decision. A convex cost has its least where no step goes down its
    slope, and that holds for each player of a game too. No far bound reaches the solver.
    """
    own, rows = model.follower_columns, model.follower_rows
    slopes = (model.follower_cost + model.follower_products @ z)[own]
    terms = (abs(model.follower_cost) + abs(model.follower_products) @ (1 + abs(z)))[own]
    reach = 1.0 if model.has_real_follower else np.inf
    activity = model.matrix[rows] @ z
    matrix = model.matrix if model.own_matrix is None else model.own_matrix
    sides = _room(model.row_lower[rows] - activity, model.row_upper[rows] - activity, np.inf)
    steps = _room((model.lower - z)[own], (model.upper - z)[own], reach)
    kind = Program if model.has_real_follower else ExactProgram
    cost = slopes / as_units(terms.max())
    program = kind(cost, matrix[rows][:, own], sides, steps, model.integer[own])
    if program.doubt or program.solve() != "optimal":
        return None
    return bool(-slopes @ program.x > _GAIN * (terms @ abs(program.x) + terms.max()))


def _room(below: Floats, above: Floats, reach: float) -> tuple[Floats, Floats]:
    """How far a step may go each way. What rounding has left beside a bound is no room."""
    lower, upper = below.clip(-reach, 0), above.clip(0, reach)
    return np.where(lower < -_ROUNDING, lower, 0.0), np.where(upper > _ROUNDING, upper, 0.0)
