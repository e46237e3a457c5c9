"""A quadratic cost on a polyhedron with complementary pairs, solved globally by SCIP."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from scipy.sparse import triu

from ..parallel.deadline import solver_seconds
from .arrays import Floats
from .quadratic import Polyhedron, Quadratic

# SCIP closes its gap to this share of the value.
_GAP = 1e-8
_FEASIBILITY = 1e-7
_CLOSED = ("optimal", "gaplimit", "infeasible")


def _finite(side: float) -> float | None:
    return float(side) if math.isfinite(side) else None


class Tree:
    """A branch-and-bound search, which each call of `grow` takes further.

    A pair (column, side, sign, multiplier) asks that the column is at that bound, or that the
    multiplier is zero. It is a special ordered set, SOS1, so no big-M is needed.
    """

    def __init__(
        self,
        cost: Quadratic,
        polyhedron: Polyhedron,
        pairs: Iterable[tuple[int, float, float, int]] = (),
    ) -> None:
        from pyscipopt import Model, quicksum

        self._scip = scip = Model()
        scip.hideOutput()
        scip.setParams({"limits/gap": _GAP, "numerics/feastol": _FEASIBILITY})
        self._columns = w = [
            scip.addVar(vtype="I" if is_integer else "C", lb=_finite(low), ub=_finite(high))
            for low, high, is_integer in zip(*polyhedron.columns, polyhedron.integer, strict=True)
        ]
        matrix = polyhedron.matrix
        for row, (low, high) in enumerate(zip(*polyhedron.rows, strict=True)):
            part = slice(*matrix.indptr[row : row + 2])
            terms = zip(matrix.data[part].tolist(), matrix.indices[part], strict=True)
            self._within(quicksum(a * w[j] for a, j in terms), low, high)
        for column, side, sign, multiplier in pairs:
            slack = w[column]
            if side or sign < 0:
                slack = scip.addVar()
                self._within(w[column] - sign * slack, side, side)
            scip.addConsSOS1([slack, w[multiplier]])
        total = quicksum(float(cost.cost[j]) * w[j] for j in np.flatnonzero(cost.cost))
        upper = triu(cost.hessian).tocoo()
        if upper.nnz:
            products = zip(upper.data.tolist(), upper.row, upper.col, strict=True)
            curved = scip.addVar(lb=None)
            total += curved
            scip.addCons(
                quicksum(a / (1 + (i == j)) * w[i] * w[j] for a, i, j in products) <= curved
            )
        scip.setObjective(total + cost.offset)
        self._cutoff = math.inf

    def _within(self, expression: Any, low: float, high: float) -> None:
        from pyscipopt import ExprCons

        if math.isfinite(low) or math.isfinite(high):
            self._scip.addCons(ExprCons(expression, _finite(low), _finite(high)))

    def grow(
        self, seconds: float = math.inf, nodes: float = math.inf, cutoff: float = math.inf
    ) -> None:
        """Search for so long, or so many nodes more, among the points below a cutoff."""
        scip = self._scip
        if cutoff < self._cutoff:
            scip.setObjlimit(cutoff)
            self._cutoff = cutoff
        seconds = min(seconds, solver_seconds())
        scip.setParam("limits/time", min(scip.getSolvingTime() + seconds, scip.infinity()))
        done = scip.getNTotalNodes() if scip.getStageName() != "PROBLEM" else 0
        scip.setParam("limits/totalnodes", done + int(nodes) if nodes < math.inf else -1)
        scip.optimizeNogil()
        if scip.getStatus() == "userinterrupt":
            raise KeyboardInterrupt

    @property
    def status(self) -> str:
        """It is "closed", "unbounded", "stuck", or "open" if it can grow further."""
        status = self._scip.getStatus()
        if status in _CLOSED or status == "unbounded":
            return "closed" if status in _CLOSED else status
        return "open" if status in ("timelimit", "totalnodelimit") else "stuck"

    @property
    def bound(self) -> float:
        """No point costs less, to SCIP's tolerances."""
        scip = self._scip
        if scip.getStatus() == "infeasible":
            return self._cutoff
        if self.status in ("unbounded", "stuck") or scip.getDualbound() <= -scip.infinity():
            return -math.inf
        return min(float(scip.getDualbound()), self._cutoff)

    @property
    def point(self) -> Floats | None:
        """The best that it has found."""
        if not self._scip.getNSols():
            return None
        best = self._scip.getBestSol()
        return np.array([best[column] for column in self._columns])
