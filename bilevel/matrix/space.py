"""The decisions of a model: its linking columns, within the ranges that its rows leave them."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.random import Generator

from ..numerics.arrays import Flags, Floats
from ..spaces import Decision, Integer, Real, Space
from ..util.errors import InputError
from .model import LinearModel

# A side with no bound is sampled up to this many times the model's greatest number.
_REACH = 2
# HiGHS takes nothing larger.
_HUGE = 1e15
_PASSES = 5
# The LPs that only tighten a finite range may handle about this many coefficients in all.
_EFFORT = 2_000_000


class Unbounded(Real):
    """Some ranges have no end. `lower` and `upper` then only say where to sample."""

    def __init__(self, lower: Floats, upper: Floats, integer: Flags, reach: Floats) -> None:
        low = np.where(np.isfinite(lower), lower, np.minimum(upper, 0) - reach)
        super().__init__(low, np.where(np.isfinite(upper), upper, low.clip(0) + reach), integer)
        self._unlimited = Real(lower.clip(-_HUGE), upper.clip(max=_HUGE), integer)

    @property
    def count(self) -> float:
        return np.inf

    def validate(self, decision: Iterable[Any]) -> Decision:
        return self._unlimited.validate(decision)

    def repair(self, decision: Iterable[Any], rng: Generator) -> Decision:
        return self._unlimited.repair(decision, rng)

    def parse(self, text: str) -> Decision:
        return self._unlimited.parse(text)


def linking_box(model: LinearModel, with_rows: bool = False) -> Space:
    """With `with_rows`, the space keeps the leader's rows that hold only linking columns."""
    linking = model.linking
    if not len(linking):
        return Integer([0], [0])  # The follower sees nothing, so there is one decision.
    integer = model.integer[linking]
    units = model.units[linking]
    lower, upper = (side * units for side in linking_bounds(model))
    if np.isinf([lower, upper]).any():
        sides = model.row_lower, model.row_upper, model.lower, model.upper, model.follower_cost
        greatest = np.nan_to_num(np.abs(np.hstack(sides)), posinf=0).max(initial=1)
        return Unbounded(lower, upper, integer, np.ceil(_REACH * greatest * units))
    others = abs(model.matrix) @ ~np.isin(np.arange(len(model.cost)), linking) > 0
    if with_rows and (rows := ~model.follower_rows & ~others).any():
        equal = rows & (model.row_lower == model.row_upper)
        below, most = model.one_sided(rows & ~equal)
        try:
            return Real(
                *(lower, upper, integer),
                A_ub=below[:, linking].toarray() / units,
                b_ub=most,
                A_eq=model.matrix[equal][:, linking].toarray() / units,
                b_eq=model.row_upper[equal],
            )
        except InputError:  # No decision is feasible, which is for a run to say.
            pass
    return Integer(lower, upper) if integer.all() else Real(lower, upper, integer)


def implied_bounds(model: LinearModel) -> tuple[Floats, Floats]:
    """Bound each column by what each row leaves for it when the other columns give way."""
    matrix, sides = model.one_sided(np.ones(len(model.row_upper), bool))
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


def linking_bounds(model: LinearModel) -> tuple[Floats, Floats]:
    """No decision outside these is feasible. If none is feasible at all, they hold just zero.

    A side is infinite where the rows do not bound it.
    """
    linking = model.linking
    integer = model.integer[model.linking]
    nothing = np.zeros(len(linking)), np.zeros(len(linking))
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
    left = _EFFORT // (model.matrix.nnz + 1000) if is_sure else 0
    for place, column in enumerate(linking):
        for side, direction in enumerate((1, -1)):
            is_binary = integer[place] and floors[:, place].sum() >= -1
            if np.isfinite(floors[side, place]) and (
                left <= 0 or is_binary or attained[side, place]
            ):
                continue
            program.set_cost(direction * (np.arange(len(model.cost)) == column))
            left -= 1
            if program.solve() == "optimal":
                value = np.ceil(program.value - 1e-6) if integer[place] else program.value
                floors[side, place] = max(floors[side, place], value)
                attained |= program.x[linking] * [[1], [-1]] <= floors + 1e-9
    return floors[0] + 0.0, np.maximum(floors[0], -floors[1]) + 0.0


def least_activity(matrix: Any, lower: Floats, upper: Floats) -> Floats:
    """The least value of each row within some bounds."""
    parts = matrix.maximum(0), matrix.minimum(0)
    for part in parts:
        part.eliminate_zeros()
    return np.asarray(parts[0] @ lower + parts[1] @ upper)
