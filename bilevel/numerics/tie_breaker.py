"""The leader's choice among the optima of a follower's linear or mixed-integer program."""

from time import perf_counter
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from .arrays import Floats
from .exact import ExactProgram
from .highs import Bounds, spread

# The follower's costs become a row of the second program.
_WIDE_COSTS = "the follower's costs are too far apart for the solver's tolerances"


class TieBreaker:
    """Chooses among the optima of `own`, once that is solved. One serves one thread.

    An optimist takes the least `cost` that keeps the leader's rows. A pessimist takes the greatest,
    and its rows must hold for every optimum.

    Args:
        own: The follower's program, over the columns of both levels.
        cost: The leader's objective, which it minimises.
        pessimistic: The leader's position.
        matrix: With `rows`, the leader's constraints and their bounds.
        leader_columns: Flags for the columns that the leader sets.
        integer: Flags for those of them that are integer.

    Attributes:
        doubt: As for an `ExactProgram`.
        has_no_worst: Whether a pessimist's last "unbounded" was a loss without limit.
    """

    has_no_worst = False

    def __init__(
        self,
        own: ExactProgram,
        cost: Floats,
        pessimistic: bool,
        matrix: Any = None,
        rows: Bounds = ((), ()),
        leader_columns: ArrayLike = False,
        integer: ArrayLike = False,
    ) -> None:
        self._own = own
        self._cost = cost
        self._pessimistic = pessimistic
        self._rows = [np.array(side, dtype=float) for side in rows]
        self._among = own.extended(cost) if pessimistic else own.extended(cost, matrix, integer)
        self.doubt = own.doubt or (_WIDE_COSTS if self._among.doubt else None)
        if pessimistic:
            matrix = csr_array((0, len(cost))) if matrix is None else matrix
            self._leads = leads = spread(leader_columns, len(cost)) > 0
            self._shares = matrix.multiply(~leads).tocsr()
            self._shares.eliminate_zeros()
            self._rest = None
            if leads.any() or len(self._rows[0]):
                flags = (spread(integer, len(cost)) > 0) & leads
                self._rest = ExactProgram(cost, matrix.multiply(leads), rows, (0, 0), flags)

    def choose(self, columns: Bounds, seconds: float = np.inf) -> tuple[str, Floats | None]:
        """Return a status as `ExactProgram.solve` does, and the point that stands.

        `columns` holds the bounds with which the follower's program was solved.
        """
        if self._pessimistic:
            return self._worst(columns, perf_counter() + seconds)
        status = self._among.solve_among(self._own, (self._rows[0], self._rows[1]), seconds)
        return status, self._among.x if status == "optimal" else None

    def _extreme(self, cost: Floats, deadline: float) -> tuple[str, Floats]:
        if self._own.unique or not cost.any():
            return "optimal", self._own.x
        self._among.set_cost(cost)
        status = self._among.solve_among(self._own, seconds=deadline - perf_counter())
        return status, self._among.x if status == "optimal" else self._own.x

    def _worst(self, columns: Bounds, deadline: float) -> tuple[str, Floats | None]:
        """Take the worst optimum for each of the leader's rows, and the worst for its cost."""
        sides = [side.copy() for side in self._rows]
        leads = self._leads
        for row in np.flatnonzero(np.diff(self._shares.indptr)):
            share = self._shares[[row]].toarray()[0]
            for side, direction in zip(sides, (1, -1), strict=True):
                if np.isfinite(side[row]):
                    status, point = self._extreme(direction * share, deadline)
                    if status != "optimal":
                        return "infeasible" if status == "unbounded" else "failed", None
                    side[row] -= share @ point
        if (sides[0] > sides[1] + 1e-7).any():
            return "infeasible", None
        status, worst = self._extreme(-self._cost * ~leads, deadline)
        self.has_no_worst = status == "unbounded"
        if status != "optimal":
            return "unbounded" if status == "unbounded" else "failed", None
        if self._rest is None:
            return status, worst
        self._rest.set_rows(np.minimum(*sides), sides[1])
        self._rest.set_columns(*(np.where(leads, side, worst) for side in columns))
        status = self._rest.solve()
        return status, self._rest.x if status == "optimal" else None
