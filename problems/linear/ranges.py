"""The ranges of the linking columns: from the bounds and rows first, and by LPs where that pays."""

from typing import Any

import numpy as np

from .model import Floats, Model

_PASSES = 5
# The LPs that only tighten a finite range may handle about this many coefficients in all.
_EFFORT = 2_000_000


def implied_bounds(model: Model) -> tuple[Floats, Floats]:
    """Bound each column by what each row leaves for it when the other columns give way."""
    matrix, sides = model.one_sided(np.ones(len(model.row_upper), bool))
    row, column = np.repeat(np.arange(len(sides)), np.diff(matrix.indptr)), matrix.indices
    lower, upper, weight = model.lower.copy(), model.upper.copy(), matrix.data
    for _ in range(_PASSES):
        least = weight * np.where(weight > 0, lower[column], upper[column])
        endless, least = np.isinf(least), np.where(np.isinf(least), 0.0, least)
        known = np.bincount(row, endless, len(sides))[row] == endless
        total, size = (np.bincount(row, part, len(sides))[row] for part in (least, np.abs(least)))
        limit = (sides[row] - total + least + 1e-14 * size) / weight
        np.minimum.at(upper, column[known & (weight > 0)], limit[known & (weight > 0)])
        np.maximum.at(lower, column[known & (weight < 0)], limit[known & (weight < 0)])
    return lower, upper


def linking_bounds(model: Model) -> tuple[Floats, Floats]:
    """No decision outside these is feasible. If none is feasible at all, they hold just zero.

    A side is infinite where the rows do not bound it.
    """
    linking, whole = model.linking, model.integer[model.linking]
    nothing = np.zeros(len(linking)), np.zeros(len(linking))
    # The second row is negated, so that both are lower bounds.
    floors = np.array(implied_bounds(model))[:, linking] * [[1], [-1]]
    floors = np.where(whole, np.ceil(floors - 1e-6), floors)
    if (floors.sum(axis=0) > 1e-6).any():
        return nothing
    program, attained = model.joint_program(0 * model.cost, relaxed=True), np.isnan(floors)
    program.configure(presolve="off", simplex_strategy=4)  # Only the cost changes: primal simplex.
    is_sure = not (model.doubt or program.doubt)
    if program.solve() == "infeasible" and (is_sure or np.isinf(floors).any()):
        return nothing
    program.keep_start()
    left = _EFFORT // (model.matrix.nnz + 1000) * is_sure
    for place, column in enumerate(linking):
        for side, direction in enumerate((1, -1)):
            is_binary = whole[place] and floors[:, place].sum() >= -1
            if np.isfinite(floors[side, place]) and (
                left <= 0 or is_binary or attained[side, place]
            ):
                continue
            program.set_cost(direction * (np.arange(len(model.cost)) == column))
            left -= 1
            if program.solve() == "optimal":
                value = np.ceil(program.value - 1e-6) if whole[place] else program.value
                floors[side, place] = max(floors[side, place], value)
                attained |= program.x[linking] * [[1], [-1]] <= floors + 1e-9
    return floors[0] + 0.0, np.maximum(floors[0], -floors[1]) + 0.0


def least_activity(matrix: Any, lower: Floats, upper: Floats) -> Floats:
    """The least value of each row within some bounds."""
    parts = matrix.maximum(0), matrix.minimum(0)
    for part in parts:
        part.eliminate_zeros()
    return np.asarray(parts[0] @ lower + parts[1] @ upper)
