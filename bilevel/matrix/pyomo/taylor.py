"""The follower's problem at one decision, as the matrices of its Taylor model in y."""

from typing import Any

import casadi
import numpy as np
from scipy.sparse import csr_array

from ...numerics.arrays import Floats
from ...numerics.quadratic import Quadratic, is_semidefinite
from ...spaces import Space
from ..model import MatrixModel
from .matrices import dual_signs
from .parts import LEADER, Parts, bounds
from .symbols import Symbols

# A curvature that depends on x is tested at so many decisions.
_SAMPLES = 64
# A sample is moved so many times its size away, and its repair is then a corner.
_FAR = 1e3


class Taylor:
    """The model is the true one where costs are quadratic in y and rows are linear.

    Attributes:
        rows: Flags for the constraints that it holds: the follower's, and the leader's on y.
        fits_leader: Whether it is the true one for the leader.
        has_moving_rays: Whether the follower may be unbounded at some decisions only.
    """

    def __init__(self, parts: Parts, symbols: Symbols) -> None:
        degrees = np.array([row.degree for row in symbols.rows])
        follows, answered = parts.row_owners != LEADER, parts.answered
        self.rows = rows = follows | (degrees > 0)
        top = symbols.objectives[0]
        self.fits_leader = top.degree <= 2 and not (degrees[~follows] > 1).any()
        y, bodies = symbols.y, symbols.bodies(rows)
        slopes = casadi.jacobian(casadi.vertcat(symbols.cost, symbols.bodies(follows)), y)
        self.has_moving_rays = bool(casadi.depends_on(slopes, symbols.x))
        self._rows = symbols.function(bodies, casadi.jacobian(bodies, y))
        self._follower, self._leader = (
            symbols.function(cost, *casadi.hessian(cost, y)[::-1])
            for cost in (symbols.cost, parts.sense(LEADER) * top.symbol)
        )
        self._sides = [side[rows] for side in bounds(parts.constraints)]
        lower, upper = (side[answered] for side in bounds(parts.variables))
        self._fixed: dict[str, Any] = {
            "names": [parts.names[column] for column in np.flatnonzero(answered)],
            "lower": lower,
            "upper": upper,
            "integer": parts.integer[answered],
            "follower_columns": parts.follows[answered],
            "follower_rows": follows[rows],
            "follower_unit": parts.sense(0),
            "duals": dual_signs(parts)[answered][:, rows],
            "row_names": [parts.constraints[row].name for row in np.flatnonzero(rows)],
        }
        self._origin = np.zeros(len(lower))

    def is_convex(self, space: Space) -> bool:
        """Whether a quadratic follower is so at each of some decisions, corners among them."""
        rng = np.random.default_rng(0)
        inside = [space.sample(rng) for _ in range(_SAMPLES)]
        corners = [
            space.repair(rng.choice([-_FAR, _FAR], space.n) * (1 + np.abs(x)), rng) for x in inside
        ]
        hessians = (_sparse(self._follower(x, self._origin)[2]) for x in inside + corners)
        return all(is_semidefinite(h) for h in hessians if np.isfinite(h.data).all())

    def at(self, x: Floats, y: Floats | None = None, with_leader: bool = True) -> MatrixModel:
        """Expand about y, or about zero."""
        y = self._origin if y is None else y
        bodies, slopes = self._rows(x, y)
        matrix = _sparse(slopes)
        constants = bodies.full().ravel() - matrix @ y
        is_kept = self._fixed["follower_rows"] | with_leader
        low = _expanded(self._follower, x, y)
        top = _expanded(self._leader, x, y) if with_leader else None
        if not with_leader:
            matrix.data[~np.repeat(is_kept, np.diff(matrix.indptr))] = 0.0
        matrix.eliminate_zeros()
        return MatrixModel(
            cost=top.cost if top else self._origin,
            products=top.hessian if top else None,
            matrix=matrix,
            row_lower=np.where(is_kept, self._sides[0] - constants, -np.inf),
            row_upper=np.where(is_kept, self._sides[1] - constants, np.inf),
            follower_cost=low.cost,
            follower_products=low.hessian,
            follower_objective=low,
            **self._fixed,
        )


def _sparse(matrix: Any) -> Any:
    found = csr_array(matrix.sparse())
    found.eliminate_zeros()
    return found


def _expanded(function: Any, x: Floats, y: Floats) -> Quadratic:
    value, gradient, curvature = function(x, y)
    hessian = _sparse(curvature)
    cost = gradient.full().ravel() - hessian @ y
    return Quadratic(cost, hessian, float(value) - Quadratic(cost, hessian)(y))
