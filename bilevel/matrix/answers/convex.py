"""Answers of a linear or convex quadratic follower, with its duals."""

from functools import cached_property

import numpy as np
from scipy.sparse import vstack

from ...numerics.arrays import Floats, slanted
from ...numerics.exact import ExactProgram
from ...numerics.quadratic import ArrayBounds, Polyhedron, Quadratic, near
from ...numerics.tie_breaker import TieBreaker
from ..duality import without_products
from ..kkt import KKTSystem
from ..kkt_solver import KKTSolver
from .curved import least_by_scip
from .interface import Answer, unsolved

# SCIP's point is made exact within the first of these shares of its size that allows it.
_REACHES = (1e-7, 1e-5)
_SAME = 1e-9


class ConvexAnswers:
    """Solves the follower once, and then the leader's program over the ties of that answer."""

    def __init__(self, kkt: KKTSystem, pessimistic: bool) -> None:
        self._kkt = kkt
        self._pessimistic = pessimistic
        self._solver = KKTSolver(kkt, warm=False)
        polyhedron = kkt.polyhedron
        first = kkt.leader_row
        size = len(polyhedron.integer)
        model = kkt.model
        self._leader = (
            polyhedron.matrix[first:],
            (polyhedron.rows[0][first:], polyhedron.rows[1][first:]),
        )
        self._leads = np.pad(model.leader_columns, (0, size - len(model.cost)))
        curvature = kkt.curvature
        self._pinned = np.isin(np.arange(size), model.linking)
        self._pinned[curvature[np.diff(curvature.indptr) == 1].indices] = True
        self._matrix = kkt.tie_matrix
        if not pessimistic:
            self._matrix = vstack([self._matrix, self._leader[0]], format="csr")
        self._integer = polyhedron.integer & ~self._pinned & (not pessimistic)
        rows = self._rows(kkt.tie_sides(np.zeros(size)))
        self._program = ExactProgram(0, self._matrix, rows, polyhedron.columns, self._integer)
        self.doubt = self._program.doubt

    def _rows(self, sides: Floats) -> ArrayBounds:
        """An optimist chooses only among the ties that keep its rows."""
        lower, upper = ((), ()) if self._pessimistic else self._leader[1]
        return np.r_[sides, lower], np.r_[sides, upper]

    def to(self, x: Floats) -> Answer:
        status, w = self._solver.to(x)
        if status == "unbounded" and self._kkt.has_duals:
            return Answer("infeasible")  # At these prices it has no optimal answer.
        if w is None:
            return unsolved(status, "follower")
        status, w = self._choose(x, w)
        if w is None:
            return unsolved(status, "leader")
        return Answer(status, w[: len(self._kkt.model.cost)])

    @cached_property
    def _simpler_cost(self) -> Quadratic:
        return without_products(self._kkt, self._kkt.leader)

    def _choose(self, x: Floats, w: Floats) -> tuple[str, Floats | None]:
        """Return "optimal" and the point that stands; or "infeasible", "unbounded" or "failed"."""
        kkt = self._kkt
        _, (sides, _), columns, _ = kkt.ties(x, w, self._pessimistic)
        face = Polyhedron(self._matrix, self._rows(sides), columns, self._integer)
        self._program.set_rows(*face.rows)
        cost = kkt.leader.holding(self._pinned, w)
        if cost.curved.any():
            cost = self._simpler_cost.holding(self._pinned, w)
        if not self._pessimistic:
            return self._minimise(cost, face)
        status, worst = self._minimise(cost.holding(self._leads, w) * -1, face)
        if worst is None:  # A decision that may cost without limit is as good as forbidden.
            return "infeasible" if status == "unbounded" else status, None
        status, rest = self._for_every_tie(cost.cost * self._leads, columns)
        return status, None if rest is None else np.where(self._leads, rest, worst)

    def _solve_lp(self, cost: Floats, columns: ArrayBounds) -> tuple[str, Floats | None]:
        self._program.set_cost(cost)
        self._program.set_columns(*columns)
        status = self._program.solve()
        return status, self._program.x if status == "optimal" else None

    def _minimise(self, cost: Quadratic, face: Polyhedron) -> tuple[str, Floats | None]:
        if not cost.curved.any():
            return self._solve_lp(cost.cost, face.columns)
        # If one slanted direction has a single value on the face, so have its columns.
        way = cost.curved * slanted(len(cost.cost))
        (status, point), (_, other) = (self._solve_lp(s * way, face.columns) for s in (1, -1))
        if status in ("infeasible", "failed"):
            return status, None
        if point is not None and other is not None:
            ends = point[cost.curved], other[cost.curved]
            if np.allclose(*ends, rtol=_SAME, atol=_SAME):
                return self._solve_lp(cost.gradient(point), face.columns)
        status, point = least_by_scip(cost, face)
        if point is None:
            return "unbounded" if status == "unbounded" else "failed", None
        for reach in _REACHES:
            found = self._solve_lp(
                cost.gradient(point), near(point, cost.curved, face.columns, reach)
            )
            if found[1] is not None:
                return found
        return "failed", None

    def _for_every_tie(self, cost: Floats, columns: ArrayBounds) -> tuple[str, Floats | None]:
        """Set the leader's other columns so that its rows hold for each optimal answer."""
        status = self._solve_lp(0 * cost, columns)[0]
        if status != "optimal":
            return status, None
        integer = self._kkt.polyhedron.integer
        breaker = TieBreaker(self._program, cost, True, *self._leader, self._leads, integer)
        return breaker.choose(columns)
