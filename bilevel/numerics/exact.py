"""Linear and mixed-integer programs whose answers are checked, and a second choice among optima.

HiGHS accepts a point within its tolerances. A large coefficient multiplies them, so that a big-M
row can leak, and a row on the objective can let in an answer that is not optimal.
"""

from time import perf_counter
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array, vstack

from ..parallel.deadline import note_cut, solver_seconds
from .arrays import Floats
from .highs import LEAN, Bounds, Program, defaults, sparse_rows, spread
from .scaling import Scaling, column_units

_USUAL: dict[str, Any] = {"mip_feasibility_tolerance": 1e-6, "presolve": "choose"}
_STRICT: dict[str, Any] = {"mip_feasibility_tolerance": 1e-9, "presolve": "off"}
# Beyond this ratio among a row's or the cost's numbers, the usual tolerances are not safe.
_WIDE = 1e5
_QUICK: dict[str, Any] = LEAN | {"mip_max_nodes": 500}
_PATIENT: dict[str, Any] = defaults(_QUICK)
_MOST_BRANCHES = 2000
# Nearer to a bound than this, a variable or a row may be on it.
_OFF_BOUND = 1e-9
# With up to so many coefficients, a linear program is solved sooner than it is presolved.
_SMALL = 10_000
_NO_ROWS = csr_array((0, 1))


class ExactProgram:
    """Minimise `cost @ x` as a `Program` does, but round integer variables and check every row.

    After an optimal `solve`, `x` and `value` hold the answer. One program serves one thread.
    HiGHS sees it scaled, with the columns' units chosen from the data that it is made with.

    Attributes:
        doubt: Why its answers may be wrong in spite of the checks; None if there is no such reason.
    """

    x: Floats

    def __init__(
        self,
        cost: ArrayLike,
        matrix: Any,
        rows: Bounds,
        columns: Bounds,
        integer: ArrayLike = False,
    ) -> None:
        self._start(cost, matrix, column_units(matrix, rows, columns, integer), integer)
        self.set_rows(*rows)
        self.set_columns(*columns)

    def _start(self, cost: ArrayLike, matrix: Any, units: Floats, integer: ArrayLike) -> None:
        self._program = Program(0, _NO_ROWS, (0, 0), (0, 0), mip_abs_gap=1e-9)
        self._units = units
        self._integer = spread(integer, len(units)) > 0
        self._is_mip = bool(self._integer.any())
        self.set_matrix(matrix)
        self.set_cost(cost)

    def set_matrix(self, matrix: Any) -> None:
        """Replace the rows' coefficients. The cost and the rows' bounds must then be set again."""
        self._given = given = sparse_rows(matrix)
        self._matrix, self._gain, _, self.doubt = Scaling.with_units(
            given, self._units, self._integer
        )
        self._sizes = abs(self._matrix)
        # Scaling down must not loosen a row of integer variables, which can be met exactly.
        self._slack = np.where(
            self._sizes @ ~self._integer > 0, 2e-7, 1e-9 * self._gain.clip(max=1)
        )
        self._wide = bool(self._sizes.data.max(initial=0) > _WIDE)
        self._usual = _USUAL if self._is_mip or given.nnz > _SMALL else {"presolve": "off"}
        self._program.load(0, self._matrix, (0, 0), (0, 0), self._integer)
        self.doubt = self.doubt or self._program.doubt
        self._fixed: Program | None = None

    def set_cost(self, cost: ArrayLike) -> None:
        self._cost = spread(cost, len(self._integer)) * self._units
        self._unit = Scaling.cost_unit(self._cost)
        for program in filter(None, (self._program, self._fixed)):
            program.set_cost(self._cost / self._unit)

    def set_rows(self, lower: ArrayLike, upper: ArrayLike) -> None:
        self._rows = (
            spread(lower, len(self._gain)) * self._gain,
            spread(upper, len(self._gain)) * self._gain,
        )
        for program in filter(None, (self._program, self._fixed)):
            program.set_rows(*self._rows)

    def set_columns(self, lower: ArrayLike, upper: ArrayLike) -> None:
        low, high = (spread(side, len(self._units)) / self._units for side in (lower, upper))
        if self._is_mip:
            low = np.where(self._integer, np.ceil(low - 1e-9), low)
            high = np.where(self._integer, np.floor(high + 1e-9), high)
        self._columns = low, high

    @property
    def _point(self) -> Floats:
        """The answer in the solver's units, as every private member is."""
        return self.x / self._units

    @property
    def value(self) -> float:
        return float(self._cost @ self._point)

    @property
    def duals(self) -> Floats:
        """How the objective moves with each row's bound, with any integer variables held fixed."""
        program = self._held(self._point) if self._is_mip else self._program
        return (
            program.duals * self._gain * self._unit if program else np.full(len(self._gain), np.nan)
        )

    @property
    def unique(self) -> bool:
        """Whether the duals show that a solved linear program has no other optimum."""
        return not self._is_mip and sum(map(np.count_nonzero, self._held_by_duals())) >= len(self.x)

    @property
    def unique_duals(self) -> bool:
        """Whether a solved linear program is not degenerate, so that it has no other duals."""
        if self._is_mip:
            return False
        x = self._point
        activity = self._matrix @ x
        margin = _OFF_BOUND * (1 + self._sizes @ np.abs(x))
        slack = (activity > self._rows[0] + margin) & (activity < self._rows[1] - margin)
        inside = (x > self._columns[0] + _OFF_BOUND) & (x < self._columns[1] - _OFF_BOUND)
        # A free variable that the solver left at zero is inside its bounds, but may not be basic.
        inside &= (x != 0) | np.isfinite(self._columns).any(axis=0)
        return bool(np.count_nonzero(slack) + np.count_nonzero(inside) >= len(slack))

    def solve(self, seconds: float = np.inf, start: Floats | None = None) -> str:
        """Return "optimal", "infeasible", "unbounded" or, also when time runs out, "failed".

        Without `seconds`, it ends at the run's deadline.
        """
        deadline = perf_counter() + solver_seconds(seconds)
        start = None if start is None else start / self._units
        best = None
        pending = [self._columns]
        strict = self._wide or np.abs(self._cost).max() > _WIDE * self._unit * 100
        for _ in range(_MOST_BRANCHES):
            if not pending:
                break
            lower, upper = pending.pop()
            self._program.configure(**(_STRICT if strict and self._is_mip else self._usual))
            self._program.set_columns(lower, upper)
            status = self._run(deadline, start)
            if status == "late":
                note_cut(seconds)
                return "failed"
            if status == "infeasible":
                continue
            if status == "unbounded" or (status != "optimal" and strict):
                return "unbounded" if status == "unbounded" else "failed"
            raw = self._program.x
            point = self._mended(raw) if status == "optimal" else None
            if point is not None and (best is None or self._cost @ point < self._cost @ best):
                best = point
            if not self._is_mip:
                if best is None:
                    return "failed"
                break
            if status == "optimal" and best is not None and self._meets(best, raw):
                continue
            pending += (
                _branches(raw, lower, upper, self._integer, self._sizes)
                if strict
                else [(lower, upper)]
            )
            strict = True
        if pending or best is None:
            return "failed" if pending else "infeasible"
        self.x = best * self._units
        return "optimal"

    def _run(self, deadline: float, start: Floats | None) -> str:
        """Try lean settings first. A program that resists them gets all of HiGHS's means."""
        for options in (_QUICK, _PATIENT) if self._is_mip else ({},):
            left = deadline - perf_counter()
            if left <= 0:
                return "late"
            self._program.configure(time_limit=left, **options)
            status = self._program.solve(start)
            if status not in ("feasible", "failed"):
                break
            start = self._program.x if status == "feasible" else start
        return "late" if status in ("feasible", "failed") and perf_counter() >= deadline else status

    def _noise(self, point: Floats) -> float:
        """How far a point's cost may be off, in view of rounding and of HiGHS's tolerances."""
        real = np.abs(self._cost[~self._integer]).sum()
        return float(1e-9 * self._unit + 1e-14 * np.abs(self._cost) @ np.abs(point) + 1e-13 * real)

    def _meets(self, point: Floats, relaxed: Floats) -> bool:
        return bool(self._cost @ point <= self._cost @ relaxed + self._noise(point))

    def _holds(self, point: Floats) -> bool:
        activity = self._matrix @ point
        slack = self._slack + 1e-14 * (self._sizes @ np.abs(point))
        return bool(
            ((activity >= self._rows[0] - slack) & (activity <= self._rows[1] + slack)).all()
        )

    def _mended(self, raw: Floats) -> Floats | None:
        """Round the integer variables, and fit the others to them. None if no point is left."""
        if not self._is_mip:
            scale = 1e-9 * (self._sizes @ np.abs(raw))  # No rounding here magnifies an error.
            activity = self._matrix @ raw
            slack = 1e-6 + scale
            fits = (activity >= self._rows[0] - slack) & (activity <= self._rows[1] + slack)
            return raw + 0.0 if fits.all() else None
        point = np.where(self._integer, raw.round(), raw) + 0.0
        if not self._integer.all() and not (self._holds(point) and (point == raw).all()):
            held = self._held(point)
            if held is None:
                return None
            point = np.where(self._integer, point, held.x) + 0.0
        return point if self._holds(point) else None

    def _held(self, point: Floats) -> Program | None:
        """The solved linear program that is left when the integer variables are as in a point."""
        if self._fixed is None:
            self._fixed = Program(self._cost / self._unit, self._matrix, self._rows, (0, 0))
        self._fixed.set_columns(*(np.where(self._integer, point, side) for side in self._columns))
        return self._fixed if self._fixed.solve() == "optimal" else None

    def extended(
        self, cost: ArrayLike, matrix: Any = None, integer: ArrayLike = False
    ) -> "ExactProgram":
        """Return the program for `solve_among`: another cost, and more rows or integers."""
        rows = [self._given, csr_array(self._cost[None, :] / self._units / self._unit)]
        integer = self._integer | (spread(integer, len(self._integer)) > 0)
        other = ExactProgram.__new__(ExactProgram)
        stacked = vstack(rows if matrix is None else [*rows, matrix])
        other._start(cost, stacked, np.where(integer, 1.0, self._units), integer)
        return other

    def solve_among(
        self, first: "ExactProgram", rows: Bounds = ((), ()), seconds: float = np.inf
    ) -> str:
        """Find the best of the optima of the program that this one extends, once that is solved.

        `rows` bounds the rows that were added.
        """
        own = [side / first._gain for side in first._rows]
        columns = first._columns
        limit = first.value / first._unit
        noise = first._noise(first._point) / first._unit
        if not first._is_mip:  # The duals mark out the optimal face, where a row on the cost leaks.
            own, columns, limit = *first._face(), np.inf

        def allow(cost: float) -> None:
            self.set_rows(np.hstack([own[0], -np.inf, rows[0]]), np.hstack([own[1], cost, rows[1]]))

        allow(limit + noise)
        self.set_columns(*(side * first._units for side in columns))
        status = self.solve(seconds, first.x if self._holds(first.x / self._units) else None)
        if status == "optimal" and first._is_mip and first._cost[~self._integer].any():
            allow(limit)  # Real variables have spent the allowance for noise, and now return it.
            if held := self._held(self._point):
                self.x = np.where(self._integer, self.x, held.x * self._units) + 0.0
        return status

    def _held_by_duals(self) -> tuple[Any, Any]:
        """The rows and the columns that every optimum has at the same bound."""
        duals = self._program.duals
        cost = self._cost / self._unit
        matrix = self._matrix
        terms = matrix.data * np.repeat(duals, np.diff(matrix.indptr))
        pull, weights = (np.bincount(matrix.indices, t, len(cost)) for t in (terms, np.abs(terms)))
        tight = np.abs(duals) > 1e-9 + 1e-14 * np.abs(duals).max(initial=0)
        return tight, np.abs(cost - pull) > 1e-9 + 1e-13 * (np.abs(cost) + weights)

    def _face(self) -> tuple[list[Floats], tuple[Floats, Floats]]:
        tight, stuck = self._held_by_duals()
        activity = (self._matrix @ self._point).clip(*self._rows)
        rows = [np.where(tight, activity, side) / self._gain for side in self._rows]
        low, high = (np.where(stuck, self._point, side) for side in self._columns)
        return rows, (low, high)


def _branches(
    raw: Floats, lower: Floats, upper: Floats, integer: Any, sizes: Any
) -> list[tuple[Floats, Floats]]:
    """Split the range of the integer variable that leaks most: below, above, and at its value."""
    free = integer & (lower < upper)
    if not free.any():
        return []
    leak = (np.abs(raw - raw.round()) + 1e-15) * (1 + sizes.sum(axis=0))
    column = int(np.argmax(np.where(free, leak, -1)))
    value = np.clip(raw[column].round(), lower[column], upper[column])
    parts = []
    for low, high in ((lower[column], value - 1), (value + 1, upper[column]), (value, value)):
        if low <= high:
            parts.append((lower.copy(), upper.copy()))
            parts[-1][0][column] = low
            parts[-1][1][column] = high
    return parts
