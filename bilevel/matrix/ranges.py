"""The ranges that a model's rows leave to its columns."""

from typing import Any

import numpy as np

from ..numerics.arrays import Floats
from .model import MatrixModel

_PASSES = 5
# The LPs that only tighten a range may handle about this many coefficients in all.
_EFFORT = 2_000_000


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
        limit = (sides[row] - total + least + 1e-14 * size) / weight
        np.minimum.at(upper, column[known & (weight > 0)], limit[known & (weight > 0)])
        np.maximum.at(lower, column[known & (weight < 0)], limit[known & (weight < 0)])
    return lower, upper


def linking_bounds(model: MatrixModel) -> tuple[Floats, Floats]:
    """No decision outside these is feasible. If none is feasible at all, they hold one point.

    A side is infinite where the rows do not bound it.
    """
    linking = model.linking
    integer = model.integer[model.linking]
    point = np.clip(0, model.lower, model.upper)[linking]
    nothing = (np.where(integer, np.ceil(point), point),) * 2
    # The second row is negated, so that both are lower bounds.
    floors = np.array(implied_bounds(model))[:, linking] * [[1], [-1]]
    floors = np.where(integer, np.ceil(floors - 1e-6), floors)
    if (floors.sum(axis=0) > 1e-6).any():
        return nothing
    program = model.joint_program(0 * model.cost, relaxed=True)
    attained = np.isnan(floors)
    program.configure(presolve="off", simplex_strategy=4)  # Only the cost changes: primal simplex.
    is_sure = not (model.numerical_warning or program.doubt)
    if program.solve() == "infeasible" and (is_sure or np.isinf(floors).any()):
        return nothing
    program.keep_start()
    most = _EFFORT // (model.matrix.nnz + 1000)
    left = most if is_sure else 0
    for place, column in enumerate(linking):
        for side, direction in enumerate((1, -1)):
            is_binary = integer[place] and floors[0, place] + floors[1, place] >= -1
            is_finite = np.isfinite(floors[side, place])
            if is_finite and (left <= 0 or is_binary or attained[side, place]):
                continue
            if left <= -most and model.has_real_follower:  # It does without finite ranges.
                continue
            program.set_cost(direction * (np.arange(len(model.cost)) == column))
            left -= 1
            if program.solve() == "optimal":
                value = np.ceil(program.value - 1e-6) if integer[place] else program.value
                floors[side, place] = max(floors[side, place], value)
                attained |= program.x[linking] * [[1], [-1]] <= floors + 1e-9
    return floors[0] + 0.0, np.maximum(floors[0], -floors[1]) + 0.0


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
