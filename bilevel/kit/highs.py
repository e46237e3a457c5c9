"""Linear and mixed-integer programs on HiGHS, for problems' followers and suggestions."""

from typing import Any

import highspy
import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import csc_array


class Program:
    """Minimise `cost @ x` within bounds on `x` and on `matrix @ x`; the model is kept.

    Every solve starts from the same state, so an answer never depends on the solves before it.
    One program serves one thread.
    """

    def __init__(
        self,
        cost: ArrayLike,
        matrix: Any,
        rows: tuple[ArrayLike, ArrayLike],
        columns: tuple[ArrayLike, ArrayLike],
        integer: ArrayLike = False,
        **options: float | str | bool,
    ) -> None:
        matrix = csc_array(matrix)
        m, n = matrix.shape
        lp = highspy.HighsLp()
        lp.num_row_, lp.num_col_ = m, n
        lp.col_cost_, lp.col_lower_, lp.col_upper_ = (_spread(v, n) for v in (cost, *columns))
        lp.row_lower_, lp.row_upper_ = (_spread(v, m) for v in rows)
        lp.a_matrix_.start_, lp.a_matrix_.index_ = matrix.indptr, matrix.indices
        lp.a_matrix_.value_ = matrix.data.astype(float)
        if np.any(integer):
            lp.integrality_ = [highspy.HighsVarType(int(flag)) for flag in _spread(integer, n)]
        self._highs = highspy.Highs()
        self._basis = None
        self.configure(output_flag=False, parallel="off", mip_rel_gap=0.0)
        self.configure(**options)
        self._highs.passModel(lp)

    def configure(self, **options: float | str | bool) -> None:
        """Set HiGHS options; one that this version lacks is passed over."""
        for name, value in options.items():
            self._highs.setOptionValue(name, value)

    def set_rows(self, lower: ArrayLike, upper: ArrayLike) -> None:
        m = self._highs.getNumRow()
        lower, upper = _spread(lower, m), _spread(upper, m)
        if hasattr(self._highs, "changeRowsBounds"):
            self._highs.changeRowsBounds(m, np.arange(m, dtype=np.int32), lower, upper)
        else:
            for row in range(m):
                self._highs.changeRowBounds(row, lower[row], upper[row])

    def set_columns(self, lower: ArrayLike, upper: ArrayLike) -> None:
        n = self._highs.getNumCol()
        every = np.arange(n, dtype=np.int32)
        self._highs.changeColsBounds(n, every, _spread(lower, n), _spread(upper, n))

    def add_row(self, columns: ArrayLike, weights: ArrayLike, lower: float, upper: float) -> None:
        where = np.asarray(columns, dtype=np.int32)
        self._highs.addRow(lower, upper, len(where), where, _spread(weights, len(where)))

    def keep_start(self) -> None:
        """Start every later solve of this linear program from the last one's basis."""
        self._basis = self._highs.getBasis()

    def solve(self) -> str:
        """Return "optimal", "feasible" (stopped early), "infeasible", "unbounded" or "failed"."""
        highs, kinds = self._highs, highspy.HighsModelStatus
        highs.clearSolver()
        if self._basis:
            highs.setBasis(self._basis)
        highs.run()
        status = highs.getModelStatus()
        if status == kinds.kUnboundedOrInfeasible:
            return "unbounded" if self._has_point() else "infeasible"
        known = {
            kinds.kOptimal: "optimal",
            kinds.kInfeasible: "infeasible",
            kinds.kUnbounded: "unbounded",
        }
        found = highs.getInfo().primal_solution_status == highspy.kSolutionStatusFeasible
        return known.get(status, "feasible" if found else "failed")

    def _has_point(self) -> bool:
        lp, probe = self._highs.getLp(), highspy.Highs()
        lp.col_cost_ = np.zeros(lp.num_col_)
        probe.setOptionValue("output_flag", False)
        probe.passModel(lp)
        probe.run()
        return bool(probe.getModelStatus() == highspy.HighsModelStatus.kOptimal)

    @property
    def x(self) -> NDArray[np.float64]:
        return np.array(self._highs.getSolution().col_value)

    @property
    def duals(self) -> NDArray[np.float64]:
        """How the objective moves with each row's bound."""
        return np.array(self._highs.getSolution().row_dual)

    @property
    def value(self) -> float:
        return float(self._highs.getObjectiveValue())


def _spread(values: ArrayLike, n: int) -> NDArray[np.float64]:
    return np.array(np.broadcast_to(values, n), dtype=float)
