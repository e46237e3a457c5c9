"""Linear and mixed-integer programs on HiGHS, for problems' followers and suggestions."""

import math
from collections.abc import Iterable
from typing import Any

import highspy
import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import csr_array

from ..parallel.deadline import note_cut, solver_seconds
from ..util.errors import InputError
from .arrays import Floats

Bounds = tuple[ArrayLike, ArrayLike]


# HiGHS's heuristics, restarts and strong branching pay only on a long solve.
LEAN: dict[str, Any] = {
    **{
        f"mip_heuristic_run_{name}": False
        for name in ("rins", "rens", "root_reduced_cost", "feasibility_jump")
    },
    "mip_heuristic_effort": 0.0,
    "mip_allow_restart": False,
    "mip_pscost_minreliable": 0,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_pool_soft_limit": 1,
}


class Program:
    """Minimise `cost @ x` within bounds on `x` and on `matrix @ x`; the model is kept.

    Every `solve` starts from the same state, so an answer never depends on the solves before it.
    One program serves one thread. `LEAN` holds options that suit many small mixed-integer solves.

    Attributes:
        doubt: Why HiGHS solves another program than the one that it was given; None if it does not.
    """

    LEAN = LEAN

    def __init__(
        self,
        cost: ArrayLike,
        matrix: Any,
        rows: Bounds,
        columns: Bounds,
        integer: ArrayLike = False,
        **options: float | str | bool,
    ) -> None:
        self._highs = highspy.Highs()
        self._basis = None
        self._seconds = math.inf
        # One thread: the caller's own threads are what `jobs` counts.
        self.configure(output_flag=False, parallel="off", threads=1, mip_rel_gap=0.0)
        self.configure(**options)
        self.load(cost, matrix, rows, columns, integer)

    def load(
        self, cost: ArrayLike, matrix: Any, rows: Bounds, columns: Bounds, integer: ArrayLike
    ) -> None:
        """Replace the whole model, and keep the options."""
        matrix = sparse_rows(matrix)
        m, n = matrix.shape
        self._is_mip = bool(np.any(integer))
        self.doubt: str | None = None
        status = self._highs.passModel(
            *(n, m, matrix.nnz, highspy.MatrixFormat.kRowwise, highspy.ObjSense.kMinimize, 0.0),
            *(spread(values, n) for values in (cost, *columns)),
            *(spread(values, m) for values in rows),
            *(matrix.indptr, matrix.indices, matrix.data, spread(integer, n).astype(np.int32)),
        )
        self._heed(status, np.count_nonzero(matrix.data))

    def _heed(self, status: Any, coefficients: Any) -> None:
        """HiGHS only warns when it drops a small coefficient."""
        _accepted(status)
        if status == highspy.HighsStatus.kWarning and self._highs.getNumNz() < coefficients:
            self.doubt = "some coefficients are too small for the solver, which dropped them"

    def configure(self, **options: float | str | bool) -> None:
        """Set HiGHS options; one that this version lacks is passed over.

        `time_limit` holds for each solve. Without it, a solve ends at the run's deadline.
        """
        self._seconds = float(options.pop("time_limit", self._seconds))
        for name, value in options.items():
            self._highs.setOptionValue(name, value)

    def set_cost(self, cost: ArrayLike) -> None:
        n = self._highs.getNumCol()
        _accepted(self._highs.changeColsCost(n, np.arange(n, dtype=np.int32), spread(cost, n)))

    def set_rows(self, lower: ArrayLike, upper: ArrayLike) -> None:
        m = self._highs.getNumRow()
        lower, upper = spread(lower, m), spread(upper, m)
        if hasattr(self._highs, "changeRowsBounds"):
            _accepted(self._highs.changeRowsBounds(m, np.arange(m, dtype=np.int32), lower, upper))
        else:
            for row in range(m):
                _accepted(self._highs.changeRowBounds(row, lower[row], upper[row]))

    def set_columns(self, lower: ArrayLike, upper: ArrayLike) -> None:
        n = self._highs.getNumCol()
        every = np.arange(n, dtype=np.int32)
        _accepted(self._highs.changeColsBounds(n, every, spread(lower, n), spread(upper, n)))

    def add_row(self, columns: ArrayLike, weights: ArrayLike, lower: float, upper: float) -> None:
        where = np.asarray(columns, dtype=np.int32)
        values = spread(weights, len(where))
        before = self._highs.getNumNz()
        status = self._highs.addRow(lower, upper, len(where), where, values)
        self._heed(status, before + np.count_nonzero(values))

    def keep_start(self) -> None:
        """Start every later solve of this linear program from the last one's basis."""
        self._basis = self._highs.getBasis()

    def solve(self, start: ArrayLike | None = None) -> str:
        """Return "optimal", "feasible" (stopped early), "infeasible", "unbounded" or "failed".

        A mixed-integer program may be given a point to `start` from.
        """
        highs = self._highs
        highs.clearSolver()
        if self._basis:
            highs.setBasis(self._basis)
        if start is not None and self._is_mip:
            n = highs.getNumCol()
            highs.setSolution(n, np.arange(n, dtype=np.int32), spread(start, n))
        return self.resolve()

    def resolve(self) -> str:
        """Like `solve`, but go on from the last solve's end, on which the answer may depend."""
        highs, kinds = self._highs, highspy.HighsModelStatus
        # For a linear program, HiGHS holds the limit against all the solves of one object.
        spent = 0.0 if self._is_mip else highs.getRunTime()
        highs.setOptionValue("time_limit", solver_seconds(self._seconds) + spent)
        _run(highs)
        status = highs.getModelStatus()
        if status == kinds.kTimeLimit:
            note_cut(self._seconds)
        if status == kinds.kUnboundedOrInfeasible:
            return self._unbounded_or_infeasible()
        known = {
            kinds.kOptimal: "optimal",
            kinds.kInfeasible: "infeasible",
            kinds.kUnbounded: "unbounded",
        }
        if status in known:
            return known[status]
        found = highs.getInfo().primal_solution_status == highspy.kSolutionStatusFeasible
        return "feasible" if found else "failed"

    def _unbounded_or_infeasible(self) -> str:
        lp = self._highs.getLp()
        probe = highspy.Highs()
        lp.col_cost_ = np.zeros(lp.num_col_)
        probe.setOptionValue("output_flag", False)
        probe.setOptionValue("threads", 1)
        probe.setOptionValue("time_limit", solver_seconds(self._seconds))
        _accepted(probe.passModel(lp))
        _run(probe)
        kinds = highspy.HighsModelStatus
        words = {kinds.kOptimal: "unbounded", kinds.kInfeasible: "infeasible"}
        return words.get(probe.getModelStatus(), "failed")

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

    @property
    def bound(self) -> float:
        """No point has a lower cost than this, even if the solve stopped early."""
        if self._is_mip:
            return float(self._highs.getInfo().mip_dual_bound)
        solved = self._highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
        return self.value if solved else -math.inf

    @property
    def iterations(self) -> int:
        """The simplex iterations of the last solve, which measure its work without a clock."""
        return max(0, int(self._highs.getInfo().simplex_iteration_count))

    @property
    def points(self) -> list[Floats]:
        """Each improving point of a solve with the option `mip_improving_solution_save`."""
        return [np.array(found.col_value) for found in self._highs.getSavedMipSolutions()]


def defaults(names: Iterable[str]) -> dict[str, Any]:
    """HiGHS's own values of those of some options that it has."""
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    found = {name: highs.getOptionValue(name) for name in names}
    return {name: v for name, (status, v) in found.items() if status == highspy.HighsStatus.kOk}


def _accepted(status: Any) -> None:
    if status == highspy.HighsStatus.kError:
        raise InputError(
            "HiGHS refuses the program. It takes no NaN, no coefficient of 1e15 or more, and no "
            "infinite bound on the wrong side."
        )


def _run(highs: Any) -> None:
    failed = highs.run() == highspy.HighsStatus.kError
    if failed and highs.getModelStatus() == highspy.HighsModelStatus.kNotset:
        highs.setOptionValue("threads", 0)  # Other code has started HiGHS with more threads.
        highs.run()


def spread(values: ArrayLike, n: int) -> Floats:
    """One number for each of `n` places, from one or from `n`."""
    result = np.empty(n)
    result[:] = values
    return result


def sparse_rows(matrix: Any) -> Any:
    """A `csr_array` of floats. SciPy's own conversion takes as long as a small solve."""
    if isinstance(matrix, csr_array) and matrix.dtype == float:
        return matrix
    if type(matrix) is not np.ndarray or matrix.ndim != 2:
        return csr_array(matrix, dtype=float)
    row, column = matrix.nonzero()
    first = row.searchsorted(np.arange(len(matrix) + 1))
    return csr_array((matrix[row, column].astype(float), column, first), matrix.shape)
