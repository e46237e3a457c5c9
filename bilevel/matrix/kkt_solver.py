"""One optimal answer of the follower's, with its duals."""

from typing import Any

import numpy as np

from ..numerics.arrays import Floats
from ..numerics.highs import Program
from ..numerics.quadratic import Polyhedron, solve_convex
from ..parallel.deadline import seconds_left
from .kkt import KKTSystem

# HiGHS's tolerances, which are well below the size at which a multiplier shows a tie.
_TOLERANCE = 1e-9
# The weight of the leader's interest in a hopeful answer.
LEAN = 1e-6
# A crossover takes so many steps to bring the products of slacks and multipliers below this.
_CROSSOVERS, _GAP = 6, 1e-9


def strict_program(cost: Any, region: Polyhedron) -> Program:
    program = Program(cost, *region)
    program.configure(**Program.LEAN)
    program.configure(
        primal_feasibility_tolerance=_TOLERANCE, dual_feasibility_tolerance=_TOLERANCE
    )
    return program


def solved(program: Program, warm: bool) -> str:
    """Solve within the run's time. A warm start that fails is followed by a cold one."""
    program.configure(time_limit=seconds_left())
    if warm and (status := program.resolve()) in ("optimal", "infeasible"):
        return status
    return "failed" if (status := program.solve()) == "feasible" else status


class Answers:
    """Solves the follower. With `warm` it is quicker, but may pick a tie by what came before."""

    def __init__(self, conditions: KKTSystem, warm: bool) -> None:
        self._conditions, self._warm = conditions, warm
        self._is_linear = not conditions.curvature.nnz
        self._is_held = ~np.isin(np.arange(conditions.primal), conditions.own)
        region = conditions.feasible
        if not self._is_linear:
            count, (matrix, (sides, _), columns, whole) = conditions.equalities, conditions.region
            region = Polyhedron(
                matrix[:count], (sides[:count], sides[:count]), columns, whole & False
            )
        self._program = strict_program(0, region)

    def to(self, x: Floats, hopeful: bool = False) -> tuple[str, Floats | None]:
        """Return "optimal" and a point, or "infeasible", "unbounded" or "failed".

        A `hopeful` answer leans the leader's way, which may guide a search but is not exact.
        """
        if not self._is_linear:
            return self._to_quadratic(x)
        if (status := self._solve_linear(x, hopeful)) != "optimal":
            return status, None
        return status, self._conditions.with_duals(self._program.x, self._program.duals)

    def primal(self, x: Floats, hopeful: bool) -> Floats | None:
        """A linear follower's answer without its duals."""
        return self._program.x if self._solve_linear(x, hopeful) == "optimal" else None

    def _held(self, x: Floats) -> Floats:
        w = np.zeros(len(self._conditions.leader.cost))
        w[self._conditions.model.linking] = x
        return w

    def _solve_linear(self, x: Floats, hopeful: bool) -> str:
        conditions, w, size = self._conditions, self._held(x), self._conditions.primal
        cost = conditions.follower.gradient(w[:size]) * ~self._is_held
        if hopeful:
            wish = conditions.leader.gradient(w)[:size] * ~self._is_held
            cost += LEAN * abs(cost).max() / (abs(wish).max() or 1) * wish
        self._program.set_columns(*conditions.at(x, conditions.feasible.columns))
        self._program.set_cost(cost)
        return solved(self._program, self._warm)

    def _to_quadratic(self, x: Floats) -> tuple[str, Floats | None]:
        """An interior point shows which bounds are tight, and a crossover makes that exact."""
        conditions, program = self._conditions, self._program
        feasible = conditions.feasible
        cost = conditions.follower.holding(self._is_held, self._held(x)[: conditions.primal])
        found = solve_convex(cost, feasible._replace(columns=conditions.at(x, feasible.columns)))
        if found.status == "failed":
            return found.status, None
        w = conditions.with_duals(found.point, found.duals)
        program.set_columns(*conditions.at(x, conditions.region.columns))
        for _ in range(_CROSSOVERS):
            tight, gap = w[conditions.multipliers] > conditions.slacks(w), np.zeros(len(w))
            np.add.at(gap, conditions.bounded[tight], conditions.signs[tight])
            gap[conditions.multipliers[~tight]] = 1.0
            program.set_cost(gap)
            if (status := solved(program, self._warm)) != "optimal":
                is_agreed = status == "infeasible" and found.status != "feasible"
                return found.status if is_agreed else "failed", None
            w = program.x
            if np.minimum(conditions.slacks(w), w[conditions.multipliers]).max(initial=0) <= _GAP:
                return status, w
        return "failed", None
