"""A quadratic cost on a polyhedron with complementary pairs, solved globally by SCIP."""

import locale
import math
import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from scipy.sparse import triu

from ..parallel.deadline import solver_seconds
from .arrays import Floats
from .quadratic import CurvedRow, Polyhedron, Quadratic

# SCIP closes its gap to this share of the value.
_GAP = 1e-8
_FEASIBILITY = 1e-7
# Presolving would carry a bound beyond this into other rows, and swamp them.
_FAR = 1e5
_CLOSED = ("optimal", "gaplimit", "infeasible")
_OPEN = ("timelimit", "totalnodelimit")

# A column, one of its bounds, 1 if that is the lower one, and the column of its multiplier.
Pair = tuple[int, float, float, int]


def _finite(side: float) -> float | None:
    return float(side) if math.isfinite(side) else None


class Tree:
    """A branch-and-bound search, which each call of `grow` takes further. It never raises.

    Args:
        pairs: Each asks that its column is at its bound, or that its multiplier is zero. It is a
            special ordered set, SOS1, so no big-M is needed.
        floor: Any lower cost counts as this one. SCIP goes wrong where a relaxation is unbounded.
        names: Those of the columns.

    Attributes:
        failure: What went wrong, if the tree is stuck.
    """

    def __init__(
        self,
        cost: Quadratic,
        polyhedron: Polyhedron,
        pairs: Iterable[Pair] = (),
        curved_rows: Iterable[CurvedRow] = (),
        floor: float = -math.inf,
        names: Sequence[str] | None = None,
    ) -> None:
        from pyscipopt import Model

        self._scip = scip = Model()
        scip.hideOutput()
        scip.setParams({"limits/gap": _GAP, "numerics/feastol": _FEASIBILITY})
        self.failure: str | None = None
        self._cutoff = math.inf
        names = names or [""] * len(polyhedron.integer)
        columns = zip(names, polyhedron.integer, *polyhedron.columns, strict=True)
        self._columns = [
            scip.addVar(name, "I" if is_integer else "C", _finite(low), _finite(high))
            for name, is_integer, low, high in columns
        ]
        matrix = polyhedron.matrix
        for row, sides in enumerate(zip(*polyhedron.rows, strict=True)):
            part = slice(*matrix.indptr[row : row + 2])
            self._within(self._sum(matrix.data[part], matrix.indices[part]), *sides)
        for function, low, high in curved_rows:
            self._within(self._linear(function) + self._products(function), low, high)
        for pair in pairs:
            self._complement(*pair)
        self._minimise(cost, floor)

    def _sum(self, weights: Floats, columns: Any) -> Any:
        from pyscipopt import quicksum

        terms = zip(weights.tolist(), columns.tolist(), strict=True)
        return quicksum(weight * self._columns[column] for weight, column in terms)

    def _linear(self, function: Quadratic) -> Any:
        columns = np.flatnonzero(function.cost)
        return self._sum(function.cost[columns], columns) + function.offset

    def _products(self, function: Quadratic) -> Any:
        from pyscipopt import quicksum

        w = self._columns
        upper = triu(function.hessian).tocoo()
        weights = np.where(upper.row == upper.col, upper.data / 2, upper.data).tolist()
        products = zip(weights, upper.row.tolist(), upper.col.tolist(), strict=True)
        return quicksum(weight * w[i] * w[j] for weight, i, j in products)

    def _within(self, expression: Any, low: float, high: float) -> None:
        from pyscipopt import ExprCons

        if math.isfinite(low) or math.isfinite(high):
            self._scip.addCons(ExprCons(expression, _finite(low), _finite(high)))

    def _complement(self, column: int, side: float, sign: float, multiplier: int) -> None:
        scip = self._scip
        slack = self._columns[column]
        if side or sign < 0:
            slack = scip.addVar(f"slack_{multiplier}")
            self._within(self._columns[column] - sign * slack, side, side)
        if abs(side) > _FAR:
            scip.setParams({"presolving/donotaggr": True, "presolving/donotmultaggr": True})
        scip.addConsSOS1([slack, self._columns[multiplier]], [1, 2], f"pair_{multiplier}")

    def _minimise(self, cost: Quadratic, floor: float) -> None:
        scip = self._scip
        total = self._linear(cost)
        if cost.hessian.nnz or floor > -math.inf:
            above = scip.addVar("objective", lb=_finite(floor))
            self._within(total + self._products(cost) - above, -math.inf, 0)
            total = above
        self._objective = total
        scip.setObjective(total)

    def write(self, path: Path, is_negated: bool) -> None:
        """Write a file in the format of its suffix, perhaps to maximise minus the cost."""
        if is_negated:
            self._scip.setObjective(-self._objective, "maximize")
        with c_locale():
            self._scip.writeProblem(str(path), verbose=False)

    def grow(
        self, seconds: float = math.inf, nodes: float = math.inf, cutoff: float = math.inf
    ) -> None:
        """Search for so long, or so many nodes more, among the points below a cutoff."""
        scip = self._scip
        seconds = min(seconds, solver_seconds())
        # On another thread, SCIP would leave its own handler of Ctrl-C in place of Python's.
        scip.setParam("misc/catchctrlc", threading.current_thread() is threading.main_thread())
        try:
            if cutoff < self._cutoff:
                scip.setObjlimit(cutoff)
                self._cutoff = cutoff
            scip.setParam("limits/time", min(scip.getSolvingTime() + seconds, scip.infinity()))
            done = scip.getNTotalNodes() if scip.getStageName() != "PROBLEM" else 0
            scip.setParam("limits/totalnodes", done + int(nodes) if nodes < math.inf else -1)
            scip.optimizeNogil()
        except Exception as error:  # Its errors have no class of their own.
            self.failure = str(error).rstrip("!")
            return
        if scip.getStatus() == "userinterrupt":
            raise KeyboardInterrupt
        if scip.getStatus() not in (*_CLOSED, *_OPEN):
            self.failure = f'SCIP ended as "{scip.getStatus()}"'

    @property
    def status(self) -> str:
        """It is "closed", "stuck", or "open" if it can grow further."""
        if self.failure:
            return "stuck"
        return "closed" if self._scip.getStatus() in _CLOSED else "open"

    @property
    def bound(self) -> float:
        """No point costs less, to SCIP's tolerances."""
        scip = self._scip
        if self.failure:
            return -math.inf
        if scip.getStatus() == "infeasible":
            return self._cutoff
        bound = float(scip.getDualbound())
        return min(bound, self._cutoff) if bound > -scip.infinity() else -math.inf

    @property
    def point(self) -> Floats | None:
        """The best that it has found."""
        if self.failure or not self._scip.getNSols():
            return None
        best = self._scip.getBestSol()
        return np.array([best[column] for column in self._columns])


@contextmanager
def c_locale() -> Iterator[None]:
    """PySCIPOpt restores the locale after a file by a name that some systems do not know."""
    name = locale.setlocale(locale.LC_NUMERIC)
    locale.setlocale(locale.LC_NUMERIC, "C")
    try:
        yield
    finally:
        locale.setlocale(locale.LC_NUMERIC, name)
