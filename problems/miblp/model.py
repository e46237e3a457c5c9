"""A mixed-integer bilevel linear program, as arrays."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bilevel import InputError
from bilevel.plugin import ExactProgram, Program

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]


@dataclass(frozen=True)
class Model:
    """The columns and rows of both levels. Both costs are minimised.

    The leader's value is `sign * (cost @ z + offset)`, and the follower's is
    `follower_unit * follower_cost @ z`. In an interdiction model, row 0 is the leader's budget.
    """

    names: list[str]
    cost: Floats
    matrix: Any
    row_lower: Floats
    row_upper: Floats
    lower: Floats
    upper: Floats
    integer: Flags
    follower_columns: Flags
    follower_rows: Flags
    follower_cost: Floats
    offset: float = 0.0
    sign: int = 1
    follower_unit: float = 1.0
    interdiction: bool = False

    @cached_property
    def linking(self) -> NDArray[np.intp]:
        """The leader's columns that the follower sees."""
        seen = abs(self.matrix).T @ self.follower_rows.astype(float) > 0
        return np.flatnonzero(seen & ~self.follower_columns)

    def exact_programs(self) -> tuple[ExactProgram, ExactProgram]:
        """The follower's problem, and the leader's choice among its optima."""
        rows = self.follower_rows
        own = ExactProgram(
            self.follower_cost,
            self.matrix[np.flatnonzero(rows)],
            (self.row_lower[rows], self.row_upper[rows]),
            (self.lower, self.upper),
            self.integer & self.follower_columns,
        )
        return own, own.extended(self.cost, self.matrix[np.flatnonzero(~rows)], self.integer)

    def joint_program(self, cost: Floats, relaxed: bool = False) -> Program:
        """Every row of both levels."""
        rows, columns = (self.row_lower, self.row_upper), (self.lower, self.upper)
        integer = self.integer & (not relaxed)
        return Program(
            cost, self.matrix, rows, columns, integer, mip_heuristic_run_feasibility_jump=False
        )

    def linking_bounds(self) -> tuple[Floats, Floats]:
        """The range of each linking column, tightened by the linear relaxation of all the rows."""
        bounds = np.array([self.lower[self.linking], self.upper[self.linking]])
        for place, column in enumerate(self.linking):
            whole, name = self.integer[column], self.names[column]
            for side, direction in enumerate((1, -1)):
                if whole and bounds[1, place] - bounds[0, place] <= 1:
                    continue
                program = self.joint_program(
                    direction * (np.arange(len(self.cost)) == column), relaxed=True
                )
                if (status := program.solve()) == "infeasible":  # Then any decision will show it.
                    return np.zeros(len(self.linking)), np.zeros(len(self.linking))
                if status == "optimal":
                    bounds[side, place] = direction * (
                        np.ceil(program.value - 1e-6) if whole else program.value
                    )
                if not np.isfinite(bounds[side, place]):
                    raise InputError(
                        f"The leader's variable {name} has no finite {('lower', 'upper')[side]} "
                        "bound, even after the rows are used to tighten it. Give it one."
                    )
        return bounds[0], bounds.max(axis=0)

    def check(self) -> None:
        if not self.follower_columns.any():
            raise InputError("The follower has no variable.")
        numbers = (self.cost, self.follower_cost, self.matrix.data)
        if not all(np.isfinite(part).all() for part in numbers):
            raise InputError("Every coefficient must be a finite number.")
        for low, high, names in (
            (self.lower, self.upper, self.names),
            (self.row_lower, self.row_upper, [f"row {i}" for i in range(len(self.row_lower))]),
        ):
            for i in np.flatnonzero(~(low <= high))[:1]:
                fault = "reversed" if low[i] > high[i] else "NaN"
                raise InputError(
                    f"The bounds of {names[i]}, {low[i]:g} and {high[i]:g}, are {fault}."
                )
