"""One optimal answer of the follower's, with its duals."""

from typing import Any

import numpy as np

from ..numerics.arrays import Floats
from ..numerics.highs import Program
from ..numerics.quadratic import Polyhedron, solve_convex
from ..numerics.scip import Tree
from .kkt import KKTSystem

# HiGHS's tolerances, which are well below the size at which a multiplier shows a tie.
_TOLERANCE = 1e-9
# The weight of the leader's interest in an optimistic answer.
LEAN = 1e-6
# A crossover takes so many steps to bring the products of slacks and multipliers below this.
_CROSSOVERS, _GAP = 6, 1e-9
# A far bound is probably idle, and may stall an interior-point method. So it first goes without
# those beyond the first of these, and after each failure without those beyond the next.
_FAR = (1e6, 1e3, np.inf)


def strict_program(cost: Any, polyhedron: Polyhedron) -> Program:
    program = Program(cost, *polyhedron)
    program.configure(**Program.LEAN)
    program.configure(
        primal_feasibility_tolerance=_TOLERANCE, dual_feasibility_tolerance=_TOLERANCE
    )
    return program


def solved(program: Program, warm: bool) -> str:
    """A warm start that fails is followed by a cold one."""
    if warm and (status := program.resolve()) in ("optimal", "infeasible"):
        return status
    status = program.solve()
    return "failed" if status == "feasible" else status


class KKTSolver:
    """Solves the follower. With `warm` it is quicker, but may pick a tie by what came before."""

    def __init__(self, kkt: KKTSystem, warm: bool) -> None:
        self._kkt = kkt
        self._warm = warm
        self._is_linear = not (kkt.curvature.nnz or kkt.model.is_game)
        self._is_held = ~np.isin(np.arange(kkt.primal), kkt.own)
        polyhedron = kkt.feasible
        if not self._is_linear:
            count = kkt.equalities
            matrix, (sides, _), columns, integer = kkt.polyhedron
            rows = sides[:count], sides[:count]
            polyhedron = Polyhedron(matrix[:count], rows, columns, np.zeros_like(integer))
        self._polyhedron = polyhedron
        self._program = strict_program(0, polyhedron)

    def to(self, x: Floats, optimistic: bool = False) -> tuple[str, Floats | None]:
        """Return "optimal" and a point, or "infeasible", "unbounded" or "failed".

        An `optimistic` answer leans the leader's way, which may guide a search but is not exact.
        """
        if self._kkt.model.is_game:
            return self._crossed_over(x, *self._equilibrium(x))
        if not self._is_linear:
            return self._solve_quadratic(x)
        status = self._solve_linear(x, optimistic)
        if status != "optimal":
            return status, None
        return status, self._kkt.with_duals(self._program.x, self._program.duals)

    def primal(self, x: Floats, optimistic: bool) -> Floats | None:
        """A linear follower's answer without its duals."""
        return self._program.x if self._solve_linear(x, optimistic) == "optimal" else None

    def _held(self, x: Floats) -> Floats:
        w = np.zeros(len(self._kkt.leader.cost))
        w[self._kkt.model.linking] = x
        return w

    def _solve_linear(self, x: Floats, optimistic: bool) -> str:
        kkt = self._kkt
        w = self._held(x)
        size = self._kkt.primal
        cost = kkt.follower.gradient(w[:size]) * ~self._is_held
        if optimistic:
            wish = kkt.leader.gradient(w)[:size] * ~self._is_held
            cost += LEAN * abs(cost).max() / (abs(wish).max() or 1) * wish
        self._program.set_columns(*kkt.at(x, kkt.feasible.columns))
        self._program.set_cost(cost)
        return solved(self._program, self._warm)

    def _solve_quadratic(self, x: Floats) -> tuple[str, Floats | None]:
        for far in _FAR:
            status, w = self._crossed_over(x, *self._interior_point(x, far))
            if status != "failed":
                break
        return status, w

    def _equilibrium(self, x: Floats) -> tuple[str, Floats | None]:
        """SCIP's answer to a game, which is not exact."""
        kkt = self._kkt
        columns = kkt.at(x, self._polyhedron.columns)
        tree = Tree(kkt.leader * 0, self._polyhedron._replace(columns=columns), kkt.pairs())
        tree.grow()
        return "infeasible" if tree.bound == np.inf else "feasible", tree.point

    def _interior_point(self, x: Floats, far: float) -> tuple[str, Floats | None]:
        """Bounds beyond `far` are left out."""
        kkt = self._kkt
        feasible = kkt.feasible
        cost = kkt.follower.holding(self._is_held, self._held(x)[: kkt.primal])
        lower, upper = feasible.columns
        columns = np.where(lower < -far, -np.inf, lower), np.where(upper > far, np.inf, upper)
        found = solve_convex(cost, feasible._replace(columns=kkt.at(x, columns)))
        if found.status == "failed":
            return found.status, None
        return found.status, kkt.with_duals(found.point, found.duals)

    def _crossed_over(self, x: Floats, verdict: str, w: Floats | None) -> tuple[str, Floats | None]:
        """An inexact point shows which bounds are tight, and a crossover makes that exact."""
        kkt, program = self._kkt, self._program
        if w is None:
            return "infeasible" if verdict == "infeasible" else "failed", None
        program.set_columns(*kkt.at(x, kkt.polyhedron.columns))
        for _ in range(_CROSSOVERS):
            tight = kkt.tight(w)
            gap = np.zeros(len(w))
            np.add.at(gap, kkt.bounded[tight], kkt.signs[tight])
            gap[kkt.multipliers[~tight]] = 1.0
            program.set_cost(gap)
            status = solved(program, self._warm)
            if status != "optimal":
                return self._why_none(x) if status == "infeasible" else "failed", None
            w = program.x
            if np.minimum(kkt.slacks(w), w[kkt.multipliers]).max(initial=0) <= _GAP:
                return status, w
        return "failed", None

    def _why_none(self, x: Floats) -> str:
        """The conditions cannot hold, so either the follower's rows cannot, or it has no duals."""
        feasible = self._kkt.feasible
        rows = feasible._replace(columns=self._kkt.at(x, feasible.columns))
        status = solved(strict_program(0, rows), warm=False)
        return "unbounded" if status == "optimal" else status
