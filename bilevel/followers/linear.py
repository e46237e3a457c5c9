"""A follower that solves a linear or mixed-integer program."""

import copy
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array, issparse, vstack

from ..model.follower import Follower
from ..model.response import Response, Sense, Tied, Ties, misfit
from ..numerics.arrays import Floats
from ..numerics.checks import checked_flags, checked_numbers, checked_rows, checked_vector
from ..numerics.exact import ExactProgram
from ..numerics.highs import Bounds, sparse_rows
from ..numerics.scaling import column_units
from ..numerics.tie_breaker import TieBreaker
from ..parallel.threads import PerThread
from ..spaces import Decision
from ..util.errors import InputError
from ..util.plain_data import shown


@dataclass(frozen=True, eq=False)
class LinearProgram:
    """A program in the words of `scipy.optimize.linprog`. Its matrices may be dense or sparse.

    Attributes:
        c: The follower's objective is `c @ y`.
        A_ub: With `b_ub`, the rows `A_ub @ y <= b_ub`.
        A_eq: With `b_eq`, the rows `A_eq @ y == b_eq`.
        bounds: One pair (lower, upper), or one for each variable. None is no bound.
        integrality: 1 for an integer variable and 0 for a real one; one flag, or one for each.
        leader_c: The leader's interest in y, in the leader's sense. It settles the follower's ties.
    """

    c: ArrayLike
    A_ub: Any = None
    b_ub: ArrayLike | None = None
    A_eq: Any = None
    b_eq: ArrayLike | None = None
    bounds: Any = (0, None)
    integrality: ArrayLike | None = None
    leader_c: ArrayLike | None = None


class _Arrays(NamedTuple):
    """A checked program. The first `inequalities` rows are those of `A_ub`."""

    cost: Floats
    matrix: Any
    inequalities: int
    rows: Bounds
    columns: Bounds
    integer: Any
    leader_cost: Floats | None


class LinearFollower(Follower):
    """Answers with the optimum of `build(decision)`, which returns a `LinearProgram`.

    A response's `decision` is y. Its `details` hold `duals_ub` and `duals_eq`, which say how its
    value moves with each right-hand side, with any integer variables held fixed.

    Args:
        build: Makes the program for a decision. Several threads may call it at once.
        sense: Whether `c @ y` is minimised or maximised.
    """

    threadsafe = breaks_ties = True
    _position: tuple[Sense, bool] | None = None

    def __init__(self, build: Callable[[Any], LinearProgram], sense: Sense = "min") -> None:
        if not callable(build):
            raise InputError("LinearFollower needs a function that returns a LinearProgram.")
        if not isinstance(sense, str):
            raise InputError("A LinearFollower has one objective. For several, use from_functions.")
        self.build = build
        self.sense = sense
        self._local = PerThread()

    def facing_leader(self, leader_sense: Sense, pessimistic: bool) -> Follower:
        position = leader_sense, pessimistic
        follower = self if self._position in (None, position) else copy.copy(self)
        follower._position = position
        return follower

    def respond(self, decision: Decision) -> Response:
        given = self.build(decision)
        if not isinstance(given, LinearProgram):
            raise misfit(given, "a LinearProgram", "The follower's build", {"decision": decision})
        try:
            return self._solve(_checked(given))
        except InputError as error:
            raise InputError(f"For the decision {shown(decision)}, {error}") from None

    def _program(self, arrays: _Arrays) -> ExactProgram:
        """This thread's model, with new numbers.

        Its units are expensive to find. They go by the bounds' rough sizes, which seldom change.
        """
        local, matrix, integer = self._local, arrays.matrix, arrays.integer
        kept: ExactProgram | None = getattr(local, "program", None)
        rows = _coarse(arrays.rows)
        columns = _coarse(arrays.columns)
        sizes = b"".join(part.tobytes() for part in (*rows, *columns, integer))
        is_same = bool(kept) and local.matrix.shape == matrix.shape and _same(local.matrix, matrix)
        if not (is_same and local.sizes == sizes):
            sparse = sparse_rows(matrix)
            units = column_units(sparse, rows, columns, integer)
            layout = matrix.shape, integer.tobytes(), units.tobytes()
            if not (kept and local.layout == layout):
                kept = ExactProgram(0, sparse, rows, columns, integer)
            elif not is_same:
                kept.set_matrix(sparse)
            local.program = kept
            local.matrix = matrix
            local.layout = layout
            local.sizes = sizes
        program: ExactProgram = local.program
        program.set_cost(self._sign * arrays.cost)
        program.set_rows(*arrays.rows)
        program.set_columns(*arrays.columns)
        return program

    @property
    def _sign(self) -> int:
        return 1 if self.sense == "min" else -1

    def _solve(self, arrays: _Arrays) -> Response:
        try:
            program = self._program(arrays)
        except InputError:
            self._local.program = None
            raise
        found = program.solve()
        if found == "unbounded":
            raise InputError(
                "the follower's program is unbounded: c improves without end. "
                "Check its bounds, A_ub and sense."
            )
        if found != "optimal":
            if found == "infeasible" and _has_numerical_warning(program):
                return Tied(status="infeasible", ties="absent", complete=False)
            return Response(status="infeasible" if found == "infeasible" else "failed")
        is_tied = not program.unique
        dual_ties = not program.unique_duals
        is_exact = True
        if is_tied and arrays.leader_cost is not None:
            chosen, is_exact = self._settle_ties(program, arrays, arrays.leader_cost)
            if chosen is None:
                return Response(status="failed")
            program.x = chosen
        y = program.x
        duals = self._sign * program.duals + 0.0
        value = float(arrays.cost @ y) + 0.0
        details = {"follower_decision": y, "follower_value": value}
        details |= {
            "duals_ub": duals[: arrays.inequalities],
            "duals_eq": duals[arrays.inequalities :],
        }
        ties: Ties = (
            "absent" if not is_tied else "open" if arrays.leader_cost is None else "weighed"
        )
        status: Any = "optimal" if is_exact and not _has_numerical_warning(program) else "feasible"
        return Tied(y, value, status, details, ties=ties, dual_ties=dual_ties)

    def _settle_ties(
        self, program: ExactProgram, arrays: _Arrays, leader_cost: Floats
    ) -> tuple[Floats | None, bool]:
        """The optimum that the leader's position calls for, or None, and whether that is sure."""
        leader_sense, pessimistic = self._position or ("min", False)
        breaker = TieBreaker(
            program, leader_cost if leader_sense == "min" else -leader_cost, pessimistic
        )
        found, point = breaker.choose(arrays.columns)
        if found == "unbounded":
            raise InputError("leader_c is unbounded among the follower's optima. Bound y.")
        return point, not _has_numerical_warning(breaker)


def _has_numerical_warning(solver: ExactProgram | TieBreaker) -> bool:
    if solver.doubt:
        warnings.warn(f"No answer of the follower's is exact, since {solver.doubt}.", stacklevel=1)
    return bool(solver.doubt)


def _coarse(bounds: Any) -> tuple[Floats, Floats]:
    """The power of 16 nearest to each bound, with its sign. Zeros and infinities stay."""
    digits, exponents = np.frexp(bounds)
    lower, upper = np.ldexp(np.trunc(2 * digits), (exponents + 1) // 4 * 4)
    return lower, upper


def _same(a: Any, b: Any) -> bool:
    if issparse(a) and issparse(b):
        return all(
            np.array_equal(getattr(a, k), getattr(b, k)) for k in ("indptr", "indices", "data")
        )
    return not (issparse(a) or issparse(b)) and np.array_equal(a, b)


def _columns(bounds: Any, n: int) -> Bounds:
    if hasattr(bounds, "lb"):  # SciPy's `Bounds`.
        bounds = np.column_stack(np.broadcast_arrays(bounds.lb, bounds.ub))
    try:
        pairs = np.array((0, None) if bounds is None else bounds, dtype=float)
        if pairs.shape[-1:] != (2,):
            raise ValueError
        both = np.empty((n, 2))
        both[:] = pairs
    except (TypeError, ValueError):
        raise InputError(f"bounds must be one pair (lower, upper), or {n} such pairs.") from None
    return np.fmax(both[:, 0], -np.inf), np.fmin(both[:, 1], np.inf)  # None has become NaN.


def _checked(given: LinearProgram) -> _Arrays:
    cost = checked_numbers("c", given.c)
    n = cost.size
    if not n or cost.squeeze().ndim > 1:
        raise InputError(f"c has the shape {cost.shape}, but must list the variables' costs.")
    below, most = checked_rows("ub", given.A_ub, given.b_ub, n)
    equal, sides = checked_rows("eq", given.A_eq, given.b_eq, n)
    if issparse(below) or issparse(equal):
        parts = [csr_array(part) for part in (below, equal) if part.shape[0]] or [below]
        matrix = vstack(parts, format="csr") if len(parts) > 1 else parts[0]
    else:
        matrix = np.concatenate([below, equal])
    rows = np.concatenate([np.full(len(most), -np.inf), sides]), np.concatenate([most, sides])
    integer = np.zeros(n, bool)
    if given.integrality is not None:
        integer = checked_flags("integrality", np.squeeze(np.array(given.integrality, object)), n)
    leader_cost = None
    if given.leader_c is not None:
        leader_cost = checked_numbers("leader_c", given.leader_c)
        leader_cost = checked_vector("leader_c", leader_cost, n, "variables")
    columns = _columns(given.bounds, n)
    return _Arrays(cost.ravel(), matrix, len(most), rows, columns, integer, leader_cost)
