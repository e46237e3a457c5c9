"""The leader's best on a region, and a descent from region to region."""

import math
from typing import NamedTuple, Protocol

import numpy as np
from numpy.random import Generator
from scipy.sparse import block_array, eye_array

from bilevel.matrix.kkt_solver import KKTSolver, solved, strict_program
from bilevel.matrix.single_level import SingleLevel
from bilevel.numerics.arrays import Flags, Floats
from bilevel.numerics.quadratic import ArrayBounds, Polyhedron, near, solve_convex
from bilevel.numerics.scip import Tree
from bilevel.plugin import Program

# A gain below this share of the cost is rounding.
ROUNDING = 1e-9
# Where x moves the follower's rows, the next region lies just beyond the best of the last. Beyond
# the best prices lies only a lost sale.
_OVERSHOOT = 1e-3
_FRANK_WOLFE_STEPS = 12
# An inexact point is brought onto its region within the first of these shares that allows it.
_REACHES = (1e-8, 1e-6, 1e-4)
# A ray is followed for so many times the size of its start.
_FAR = 1e4
# SCIP gets so many nodes for a region, and takes any lower cost for this floor.
_NODES, _FLOOR = 10, -1e12
# Flips end after so many in a row that gain nothing.
_IDLE_FLIPS = 2


class Candidate(NamedTuple):
    """A decision, its optimistic cost, and another decision of the same region.

    A descent goes on from this share of the way between them, beyond x. If the cost falls without
    end, x lies far out on that ray. The `point` is the whole of w.
    """

    cost: float
    x: Floats
    inside: Floats
    overshoot: float = 0.0
    is_on_ray: bool = False
    point: Floats | None = None

    def beats(self, other: "Candidate | None") -> bool:
        return other is None or self.cost < other.cost - ROUNDING * (1 + abs(other.cost))


class Charge(Protocol):
    """The type of `Search.charge`."""

    def __call__(self, *, model_solves: int = 0, evaluations: int = 0) -> None: ...


class Landscape(Protocol):
    """What annealing needs to know of a problem."""

    def optimise(self, x: Floats, rng: Generator) -> Candidate | None:
        """Answer a decision, or a near one, and return the leader's best in its region."""


class Regions:
    """Solves for the leader on one region after another, each from the last one's basis."""

    def __init__(self, single_level: SingleLevel, charge: Charge) -> None:
        kkt, cost, self._polyhedron, self._curved_rows = single_level
        self._kkt = kkt
        self._charge = charge
        self._cost = cost
        model = kkt.model
        self._answers = KKTSolver(kkt, warm=True)
        self._program = strict_program(cost.cost, self._polyhedron)
        self._nearest: Program | None = None
        # Where a bound is tight and has no multiplier, prices gain room if it is held tight, and
        # quantities if it is let go.
        has_prices = model.prices.any() or model.dual_columns.any()
        self._tight_share = 0.0
        if has_prices:
            self._tight_share = 0.5 if model.quantities.any() else 1.0

    def optimise(self, x: Floats, rng: Generator) -> Candidate | None:
        kkt = self._kkt
        w = self.answer_near(x)
        if w is None:
            return None
        loose, pressed = kkt.states(w)
        is_for_prices = rng.random() < self._tight_share
        found = self._in_region(~loose & (pressed | is_for_prices), w)
        return found and found._replace(overshoot=0.0 if is_for_prices else _OVERSHOOT)

    def answer_near(self, x: Floats) -> Floats | None:
        """The follower's answer to x or, if it has none, to the nearest decision with one."""
        status, w = self._answer(x)
        if status == "infeasible":
            status, w = self._answer_nearest(x)
        if status == "failed" and abs(x).max() > _FAR:  # So far out, the solvers lack precision.
            status, w = self._answer_nearest(x / abs(x).max())
        return w

    def climb(self, w: Floats) -> Candidate | None:
        """Solve a point's region, and flip the degenerate pairs for as long as that gains."""
        kkt, polyhedron = self._kkt, self._polyhedron
        tight = kkt.tight(w)
        found = self._in_region(tight, w, is_feasible=True)
        is_lp = not (self._cost.curved.any() or self._curved_rows or polyhedron.integer.any())
        idle = 0
        while is_lp and found and not found.is_on_ray and idle < _IDLE_FLIPS:
            assert found.point is not None
            reduced = self._cost.cost - self._program.duals @ polyhedron.matrix
            slopes = np.where(tight, kkt.signs * reduced[kkt.bounded], reduced[kkt.multipliers])
            flipped = (slopes < -ROUNDING) & ~np.logical_or(*kkt.states(found.point))
            if not flipped.any():
                break
            tight ^= flipped
            further = self._in_region(tight, found.point, is_feasible=True)
            if further is None:
                break
            idle = 0 if further.beats(found) else idle + 1
            found = further._replace(inside=found.inside)
        return found

    def _answer(self, x: Floats) -> tuple[str, Floats | None]:
        found = self._answers.to(x, optimistic=True)
        self._charge(evaluations=1)
        return found

    def _answer_nearest(self, x: Floats) -> tuple[str, Floats | None]:
        allowed = self._allowed(x)
        return ("infeasible", None) if allowed is None else self._answer(allowed)

    def _solved(self, program: Program) -> str:
        status = solved(program, warm=True)
        self._charge(model_solves=1)
        return status

    def from_inexact(self, w: Floats) -> Candidate | None:
        """The best on the region of a point that keeps the conditions only within a tolerance."""
        return self._in_region(self._kkt.tight(w), w, is_feasible=True)

    def _allowed(self, x: Floats) -> Floats | None:
        """The nearest decision at which both levels' rows can be kept."""
        model = self._kkt.model
        count = len(x)
        if self._nearest is None:
            picked = eye_array(len(model.cost), format="csr")[model.linking]
            eye = eye_array(count)
            matrix = block_array([[model.matrix, None, None], [picked, eye, -eye]], format="csr")
            ones = np.ones(2 * count)
            sides = np.zeros(matrix.shape[0])
            columns = np.r_[model.lower, 0 * ones], np.r_[model.upper, np.inf * ones]
            integer = np.pad(model.integer, (0, 2 * count))
            polyhedron = Polyhedron(matrix, (sides, sides), columns, integer)
            self._nearest = strict_program(np.r_[0 * model.cost, ones], polyhedron)
        linear = model.without_rows(model.row_products.rows)
        self._nearest.set_rows(np.r_[linear.row_lower, x], np.r_[linear.row_upper, x])
        return self._nearest.x[model.linking] if self._solved(self._nearest) == "optimal" else None

    def _in_region(self, tight: Flags, w: Floats, is_feasible: bool = False) -> Candidate | None:
        columns = self._kkt.active_set_bounds(tight, ~tight)
        status, best = self._least(columns, w, is_feasible)
        is_on_ray = status == "unbounded"
        if is_on_ray:
            reach = _FAR * (1 + abs(w).max())
            lower, upper = (np.nan_to_num(side, posinf=reach, neginf=-reach) for side in columns)
            status, best = self._least((lower, upper), w, is_feasible)
        if best is None:
            return None
        linking = self._kkt.model.linking
        return Candidate(self._cost(best), best[linking], w[linking], 0.0, is_on_ray, best)

    def _least(
        self, columns: ArrayBounds, w: Floats, is_feasible: bool
    ) -> tuple[str, Floats | None]:
        if self._curved_rows:
            return self._by_scip(columns)
        if self._cost.curved.any():
            start = w if is_feasible else self._vertex(w, columns)
            return ("failed", None) if start is None else self._curved(start, columns)
        self._program.set_columns(*columns)
        status = self._solved(self._program)
        return status, self._program.x if status == "optimal" else None

    def _by_scip(self, columns: ArrayBounds) -> tuple[str, Floats | None]:
        """Some of the leader's rows hold products."""
        region = self._polyhedron._replace(columns=columns)
        tree = Tree(self._cost, region, curved_rows=self._curved_rows, floor=_FLOOR)
        tree.grow(nodes=_NODES)
        self._charge(model_solves=1)
        return "failed" if tree.point is None else "optimal", tree.point

    def _vertex(self, w: Floats, columns: ArrayBounds) -> Floats | None:
        """Minimise the cost as it is linearised at a point. Failing that, take any point."""
        self._program.set_columns(*columns)
        for cost in (self._cost.gradient(w), 0):
            self._program.set_cost(cost)
            status = self._solved(self._program)
            if status != "unbounded":
                break
        return self._program.x if status == "optimal" else None

    def _curved(self, w: Floats, columns: ArrayBounds) -> tuple[str, Floats | None]:
        """Hold the integer variables, descend, and then cross over to an exact point."""
        cost, polyhedron = self._cost, self._polyhedron
        lower, upper = (np.where(polyhedron.integer, w.round(), side) for side in columns)
        if cost.is_convex:
            found = solve_convex(cost, polyhedron._replace(columns=(lower, upper)))
            if found.status == "unbounded":
                return found.status, None
            end = found.point if found.status == "feasible" else w
        else:
            end = self._frank_wolfe(w, (lower, upper))
        # A solver that has stalled may end worse than it began, or outside the region.
        for inexact in sorted((end, w), key=cost):
            for reach in _REACHES:
                point = self._vertex(inexact, near(inexact, cost.curved, (lower, upper), reach))
                if point is not None:
                    return "optimal", point
        return "failed", None

    def _frank_wolfe(self, w: Floats, columns: ArrayBounds) -> Floats:
        """Move towards the vertex that the gradient points to, as far as that gains."""
        for _ in range(_FRANK_WOLFE_STEPS):
            vertex = self._vertex(w, columns)
            if vertex is None:
                break
            way = vertex - w
            slope = self._cost.gradient(w) @ way
            curvature = way @ self._cost.hessian @ way
            if slope >= -ROUNDING * (1 + abs(self._cost(w))):
                break
            w = w + min(1.0, -slope / curvature if curvature > 0 else math.inf) * way
        return w
