"""The leader's best on a piece, and a descent from piece to piece."""

import math
from typing import NamedTuple, Protocol

import numpy as np
from numpy.random import Generator
from scipy.sparse import block_array, eye_array

from bilevel import InputError
from bilevel.matrix.convex import UNBOUNDED
from bilevel.matrix.kkt import KKTSystem
from bilevel.matrix.kkt_solver import Answers, solved, strict_program
from bilevel.numerics.arrays import Flags, Floats
from bilevel.numerics.quadratic import Bounds, Polyhedron, Quadratic, near, solve_convex
from bilevel.plugin import Program

# A gain below this share of the cost is rounding.
ROUNDING = 1e-9
# Where x moves the follower's rows, the next piece lies just beyond the best of the last. Beyond
# the best prices lies only a lost sale.
_OVERSHOOT = 1e-3
_FRANK_WOLFE_STEPS = 12
# An inexact point is brought onto its piece within the first of these shares that allows it.
_REACHES = (1e-8, 1e-6, 1e-4)


class Found(NamedTuple):
    """A decision, its optimistic cost, and another decision of the same piece.

    A descent goes on from this share of the way between them, beyond x.
    """

    cost: float
    x: Floats
    inside: Floats
    overshoot: float = 0.0

    def beats(self, other: "Found | None") -> bool:
        return other is None or self.cost < other.cost - ROUNDING * (1 + abs(other.cost))


class Landscape(Protocol):
    """What annealing needs to know of a problem."""

    def optimise(self, x: Floats, rng: Generator) -> Found | None:
        """Answer a decision, or a near one, and return the leader's best on that answer's piece."""


class Pieces:
    """Solves for the leader on one piece after another, each from the last one's basis."""

    def __init__(self, conditions: KKTSystem, cost: Quadratic) -> None:
        self._conditions, self._cost, model = conditions, cost, conditions.model
        self._answers = Answers(conditions, warm=True)
        self._program = strict_program(cost.cost, conditions.region)
        self._nearest: Program | None = None
        # Where a bound is tight and has no multiplier, prices gain room if it is held tight, and
        # quantities if it is let go.
        in_rows = abs(model.matrix[model.follower_rows]) @ model.leader_columns
        has_prices = model.prices.any() or model.dual_columns.any()
        self._tight_share = (0.5 if in_rows.any() else 1.0) * has_prices

    def optimise(self, x: Floats, rng: Generator) -> Found | None:
        conditions = self._conditions
        status, w = self._answers.to(x, hopeful=True)
        if status == "infeasible" and (allowed := self._allowed(x)) is not None:
            w = self._answers.to(allowed, hopeful=True)[1]
        if w is None:
            return None
        loose, pressed = conditions.states(w)
        is_for_prices = rng.random() < self._tight_share
        found = self._on_piece(~loose & (pressed | is_for_prices), w)
        return found and found._replace(overshoot=0.0 if is_for_prices else _OVERSHOOT)

    def from_inexact(self, w: Floats) -> Found | None:
        """The best on the piece of a point that keeps the conditions only within a tolerance."""
        conditions = self._conditions
        tight = w[conditions.multipliers] > conditions.slacks(w)
        return self._on_piece(tight, w, is_feasible=True)

    def _allowed(self, x: Floats) -> Floats | None:
        """The nearest decision at which both levels' rows can be kept."""
        model, count = self._conditions.model, len(x)
        if self._nearest is None:
            picked, eye = eye_array(len(model.cost), format="csr")[model.linking], eye_array(count)
            matrix = block_array([[model.matrix, None, None], [picked, eye, -eye]], format="csr")
            ones, sides = np.ones(2 * count), np.zeros(matrix.shape[0])
            columns = np.r_[model.lower, 0 * ones], np.r_[model.upper, np.inf * ones]
            region = Polyhedron(matrix, (sides, sides), columns, np.r_[model.integer, ones < 0])
            self._nearest = strict_program(np.r_[0 * model.cost, ones], region)
        self._nearest.set_rows(np.r_[model.row_lower, x], np.r_[model.row_upper, x])
        return self._nearest.x[model.linking] if solved(self._nearest, True) == "optimal" else None

    def _on_piece(self, tight: Flags, w: Floats, is_feasible: bool = False) -> Found | None:
        conditions, cost = self._conditions, self._cost
        columns, linking = conditions.piece(tight, ~tight), conditions.model.linking
        if not cost.curved.any():
            self._program.set_columns(*columns)
            if (status := solved(self._program, warm=True)) == "unbounded":
                raise InputError(UNBOUNDED)
            best = self._program.x if status == "optimal" else None
        else:
            best = self._curved(w if is_feasible else self._vertex(w, columns), columns)
        return None if best is None else Found(cost(best), best[linking], w[linking])

    def _vertex(self, w: Floats, columns: Bounds) -> Floats | None:
        """Minimise the cost as it is linearised at a point. Failing that, take any point."""
        self._program.set_columns(*columns)
        for cost in (self._cost.gradient(w), 0):
            self._program.set_cost(cost)
            if (status := solved(self._program, warm=True)) != "unbounded":
                break
        return self._program.x if status == "optimal" else None

    def _curved(self, w: Floats | None, columns: Bounds) -> Floats | None:
        """Hold the whole variables, descend, and then cross over to an exact point."""
        if w is None:
            return None
        cost, region = self._cost, self._conditions.region
        lower, upper = (np.where(region.integer, w.round(), side) for side in columns)
        if cost.is_convex:
            found = solve_convex(cost, region._replace(columns=(lower, upper)))
            if found.status == "unbounded":
                raise InputError(UNBOUNDED)
            w = found.point if found.status == "feasible" else w
        else:
            w = self._frank_wolfe(w, (lower, upper))
        points = (self._vertex(w, near(w, cost.curved, (lower, upper), r)) for r in _REACHES)
        return next((point for point in points if point is not None), None)

    def _frank_wolfe(self, w: Floats, columns: Bounds) -> Floats:
        """Move towards the vertex that the gradient points to, as far as that gains."""
        for _ in range(_FRANK_WOLFE_STEPS):
            if (vertex := self._vertex(w, columns)) is None:
                break
            way = vertex - w
            slope, curvature = self._cost.gradient(w) @ way, way @ self._cost.hessian @ way
            if slope >= -ROUNDING * (1 + abs(self._cost(w))):
                break
            w = w + min(1.0, -slope / curvature if curvature > 0 else math.inf) * way
        return w
