"""The ranges that a model's rows leave to its columns."""

from itertools import product
from typing import Any

import numpy as np

from ..numerics.arrays import Floats
from ..numerics.highs import Program
from .model import MatrixModel

_PASSES = 5
# The LPs that only tighten a range may handle about this many coefficients in all.
# Each counts for the second number more than it has.
_EFFORT, _LEAST_EFFORT = 2_000_000, 1000
# Upper bounds are negated, so that both sides of a range are *floors*.
_SIDES = np.array([[1], [-1]])
_TOLERANCE, _ATTAINED, _ROUNDING = 1e-6, 1e-9, 1e-14
_PRIMAL_SIMPLEX = 4


def implied_bounds(model: MatrixModel) -> tuple[Floats, Floats]:
    """Bound each column by what each row leaves for it when the other columns give way."""
    linear = model.without_rows(model.row_products.rows)
    matrix, sides = linear.one_sided(np.ones(len(model.row_upper), bool))
    row = np.repeat(np.arange(len(sides)), np.diff(matrix.indptr))
    column = matrix.indices
    lower = model.lower.copy()
    upper = model.upper.copy()
    weight = matrix.data
    for _ in range(_PASSES):
        least = weight * np.where(weight > 0, lower[column], upper[column])
        endless = np.isinf(least)
        least = np.where(np.isinf(least), 0.0, least)
        known = np.bincount(row, endless, len(sides))[row] == endless
        total, size = (np.bincount(row, part, len(sides))[row] for part in (least, np.abs(least)))
        limit = (sides[row] - total + least + _ROUNDING * size) / weight
        np.minimum.at(upper, column[known & (weight > 0)], limit[known & (weight > 0)])
        np.maximum.at(lower, column[known & (weight < 0)], limit[known & (weight < 0)])
    return lower, upper


def linking_bounds(model: MatrixModel) -> tuple[Floats, Floats]:
    """No decision outside these is feasible. If none is feasible at all, they hold one point.

    A side is infinite where the rows do not bound it.
    """
    linking = model.linking
    integer = model.integer[linking]
    point = np.clip(0, model.lower, model.upper)[linking]
    nothing = (np.where(integer, np.ceil(point), point),) * 2
    floors = np.array(implied_bounds(model))[:, linking] * _SIDES
    floors = np.where(integer, np.ceil(floors - _TOLERANCE), floors)
    if (floors.sum(axis=0) > _TOLERANCE).any():
        return nothing
    program = model.joint_program(0 * model.cost, relaxed=True)
    program.configure(presolve="off", simplex_strategy=_PRIMAL_SIMPLEX)  # Only the cost changes.
    is_sure = not (model.numerical_warning or program.doubt)
    if program.solve() == "infeasible" and (is_sure or np.isinf(floors).any()):
        return nothing
    _raise_floors(floors, model, program, is_sure)
    return floors[0] + 0.0, np.maximum(floors[0], -floors[1]) + 0.0


def _raise_floors(floors: Floats, model: MatrixModel, program: Program, is_sure: bool) -> None:
    """Solve an LP for each side. The finite ones share a budget, and the others get as many more.

    A follower with integer variables needs finite ranges, so there no infinite side is left out.
    """
    linking = model.linking
    integer = model.integer[linking]
    attained = np.zeros(floors.shape, bool)
    budget = _EFFORT // (model.matrix.nnz + _LEAST_EFFORT)
    solves = 0 if is_sure else budget
    program.keep_start()
    for place, side in product(range(len(linking)), range(2)):
        is_binary = integer[place] and floors[:, place].sum() >= -1
        if np.isfinite(floors[side, place]):
            is_wanted = solves < budget and not (is_binary or attained[side, place])
        else:
            is_wanted = solves < 2 * budget or not model.has_real_follower
        if not is_wanted:
            continue
        program.set_cost(_SIDES[side] * (np.arange(len(model.cost)) == linking[place]))
        solves += 1
        if program.solve() == "optimal":
            value = np.ceil(program.value - _TOLERANCE) if integer[place] else program.value
            floors[side, place] = max(floors[side, place], value)
            attained |= program.x[linking] * _SIDES <= floors + _ATTAINED


def why_infeasible(model: MatrixModel) -> str | None:
    """Say which level's rows cannot hold, if even the relaxation has no point."""
    reasons: tuple[tuple[Any, str], ...] = (
        (model.follower_rows, "the leader's constraints and bounds cannot all hold"),
        (
            ~model.follower_rows,
            "the follower's constraints hold for none within the leader's bounds",
        ),
        ([], "the leader's constraints hold at no point that the follower's allow"),
    )
    for left_out, reason in reasons:
        if model.without_rows(left_out).joint_program(0 * model.cost).solve() == "infeasible":
            return reason
    return None


def signed_parts(matrix: Any) -> tuple[Any, Any]:
    """The positive entries, and the negative. Each shares no array with the matrix."""
    plus, minus = matrix.copy(), matrix.copy()
    plus.data = plus.data.clip(min=0)
    minus.data = minus.data.clip(max=0)
    plus.eliminate_zeros()
    minus.eliminate_zeros()
    return plus, minus


def least_activity(matrix: Any, lower: Floats, upper: Floats) -> Floats:
    """The least value of each row within some bounds."""
    plus, minus = signed_parts(matrix)
    return np.asarray(plus @ lower + minus @ upper)
