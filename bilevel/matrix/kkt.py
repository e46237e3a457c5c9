"""The follower's Karush-Kuhn-Tucker conditions, beside the leader's rows."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import block_array, csr_array, diags_array, eye_array, vstack
from scipy.sparse.csgraph import connected_components

from ..numerics.arrays import Flags, Floats
from ..numerics.highs import Program
from ..numerics.quadratic import ArrayBounds, CurvedRow, Polyhedron, Quadratic, resized
from ..numerics.scaling import power_of_two, small_size
from ..numerics.scip import Pair
from .model import MatrixModel

# A slack or a multiplier below this share of its terms is zero.
_ZERO = 1e-9
# A pessimist takes more for zero than a solver lets a row be missed by. Otherwise a decision could
# escape a tie by breaking one of the leader's rows within that tolerance.
_PESSIMISTS_ZERO = 2e-7
# Costs are brought to the middle size, unless their greatest is between the other two.
_ORDINARY = (0.5, 64.0, 4096.0)
# The leader's small costs are brought up to about this size.
_SMALL = 1e-2
# A larger bound says nothing of a scaled variable's size.
_IDLE = 1e3


def _gains(sizes: Any) -> Any:
    low, middle, high = _ORDINARY
    is_odd = (sizes > 0) & ((sizes < low) | (sizes > high))
    return 2.0 ** np.round(np.log2(middle / np.where(is_odd, sizes, middle)))


def _leader_gain(costs: Floats) -> float:
    """A few large penalties must not push the other costs down to the solvers' tolerances."""
    gain = float(_gains(abs(costs).max()))
    small = gain * small_size(costs)
    return gain * float(power_of_two(_SMALL / small)) if 0 < small < _SMALL else gain


def _placing(places: Any, size: int, values: Any = 1.0) -> Any:
    """The matrix that puts entry k of a vector at `places[k]`."""
    count = len(places)
    return csr_array((values * np.ones(count), (places, np.arange(count))), (size, count))


def row_function(model: MatrixModel, row: int) -> CurvedRow:
    _, first, second, values = model.row_products.where(model.row_products.rows == row)
    half = csr_array((values, (first, second)), model.products.shape)
    function = Quadratic(model.matrix[[row]].toarray()[0], csr_array(half + half.T))
    return CurvedRow(function, model.row_lower[row], model.row_upper[row])


class KKTSystem:
    """With a slack for each inequality, the follower has only equalities and bounds.

    A point w holds the model's columns and those slacks, which are its `primal` part; a dual for
    each equality; and a multiplier for each finite bound. It is an optimal answer if it lies in
    the `polyhedron`, and each bound is tight or its multiplier zero. Such a choice is an *active
    set*, and its points are a *region*. The follower's rows must hold no product.

    Attributes:
        own: The follower's columns and the slacks. `parts` numbers its independent parts.
        follower: The follower's cost over the primal part, and `feasible` is its polyhedron.
        polyhedron: The `equalities` first rows are the follower's, and then its stationarity. The
            rows that tie columns to duals follow, and those from `leader_row` on are the leader's.
        bounded: For each bound, its column; `sides` has its value, and `signs` 1 for a lower one.
        leader: The leader's cost, in a unit of its own. The user's value is `unit` times that.
        curved_rows: The leader's rows that hold products. The polyhedron leaves them free.
    """

    def __init__(self, model: MatrixModel) -> None:
        self.model = model
        curved = np.unique(model.row_products.rows)
        linear = model.without_rows(curved)
        n = len(model.cost)
        self._add_slacks()
        primal = self.feasible.matrix
        (lower, upper) = self.feasible.columns
        m, self.primal = primal.shape
        low, high = (self.own[np.isfinite(side[self.own])] for side in (lower, upper))
        self.bounded = np.r_[low, high]
        self.sides = np.r_[lower[low], upper[high]]
        self.signs = np.r_[np.ones(len(low)), -np.ones(len(high))]
        self.multipliers = self.primal + m + np.arange(len(self.signs))
        size = self.primal + m + len(self.signs)
        row_gains = self._scale_follower()

        duals = model.duals[:, model.follower_rows] @ diags_array(1 / row_gains)
        to_model = eye_array(n, self.primal, format="csr")
        leads = ~model.follower_rows
        pull = _placing(self.bounded, self.primal, self.signs)[self.own]
        blocks = [
            [primal, None, None],
            [self.follower.hessian[self.own], -self._controlled()[:, self.own].T, -pull],
            [to_model[model.dual_columns], -duals[model.dual_columns], None],
            [model.matrix[leads] @ to_model, None, None],
        ]
        sides = np.r_[self.feasible.rows[0], -self.follower.cost[self.own]]
        self.equalities = len(sides)
        sides = np.r_[sides, np.zeros(model.dual_columns.sum())]
        self.leader_row = len(sides)
        free = np.full(size - self.primal, np.inf)
        columns = np.r_[lower, -free[:m], np.zeros(len(self.signs))], np.r_[upper, free]
        self.polyhedron = Polyhedron(
            block_array(blocks, format="csr"),
            (np.r_[sides, linear.row_lower[leads]], np.r_[sides, linear.row_upper[leads]]),
            columns,
            np.r_[model.integer, np.zeros(size - n, bool)],
        )
        # In a product, a column that stands for a dual is replaced by that dual.
        lift = diags_array(1.0 * ~model.dual_columns) @ eye_array(n, size)
        self._lift = lift + duals @ eye_array(m, size, k=self.primal)
        cost = self.lifted(model.objective)
        gain = _leader_gain(np.r_[cost.cost, cost.hessian.data])
        self.leader = cost * gain
        self.unit = model.sign / gain
        rows = (row_function(model, row) for row in curved)
        self.curved_rows = [row._replace(function=self.lifted(row.function)) for row in rows]

    def lifted(self, function: Quadratic) -> Quadratic:
        """A function of the model's columns, as one of w."""
        cost = np.pad(function.cost, (0, self._lift.shape[1] - len(function.cost)))
        hessian = csr_array(self._lift.T @ function.hessian @ self._lift)
        return Quadratic(cost, hessian, function.offset)

    def _controlled(self) -> Any:
        """In a game, a row's dual acts only on the columns of the player whose row it is."""
        model, matrix = self.model, self.feasible.matrix
        if model.own_matrix is None:
            return matrix
        own = model.own_matrix[model.follower_rows]
        return block_array([[own, matrix[:, len(model.cost) :]]], format="csr")

    def pairs(self) -> list[Pair]:
        parts = self.bounded, self.sides, self.signs, self.multipliers
        return list(zip(*(part.tolist() for part in parts), strict=True))

    def _add_slacks(self) -> None:
        model, rows = self.model, self.model.follower_rows
        lower, upper = model.row_lower[rows], model.row_upper[rows]
        ranged = np.flatnonzero(lower < upper)
        matrix = block_array([[model.matrix[rows], -_placing(ranged, len(lower))]], format="csr")
        sides = np.where(lower < upper, 0.0, lower)
        columns = np.r_[model.lower, lower[ranged]], np.r_[model.upper, upper[ranged]]
        self.feasible = Polyhedron(matrix, (sides, sides), columns, np.zeros(len(columns[0]), bool))
        self.own = np.flatnonzero(np.r_[model.follower_columns, np.ones(len(ranged), bool)])

    def _scale_follower(self) -> Floats:
        """Each independent part of the follower gets a unit of its own. Return each row's gain."""
        model, own, size = self.model, self.own, self.primal
        hessian = resized(model.follower_products, size, size)
        cost = np.pad(model.follower_cost, (0, size - len(model.cost)))
        rows = abs(self.feasible.matrix[:, own])
        links = block_array([[abs(hessian[own][:, own]), rows.T], [rows, None]], format="csr")
        links.eliminate_zeros()
        count, parts = connected_components(links, directed=False)
        typical = np.nan_to_num(np.abs(self.feasible.columns), posinf=1.0).max(axis=0)
        typical = np.where(typical > _IDLE, 1.0, typical)
        sizes = np.zeros(count)
        np.maximum.at(sizes, parts[: len(own)], abs(cost[own]))
        np.maximum.at(sizes, parts[: len(own)], abs(hessian[own]) @ typical)
        self.parts = np.unique(parts[: len(own)], return_inverse=True)[1]
        gains = np.zeros(size)
        row_gains = _gains(sizes)[parts[len(own) :]]
        gains[own] = _gains(sizes)[parts[: len(own)]]
        scaled = csr_array(diags_array(gains) @ hessian)
        prices = scaled @ diags_array(1.0 * (gains == 0))
        self.follower = Quadratic(gains * cost, csr_array(scaled + prices.T))
        return np.asarray(row_gains)

    @cached_property
    def has_duals(self) -> bool:
        """If stationarity holds at no prices, the follower is unbounded wherever it is feasible."""
        rows = slice(self.equalities - len(self.own), self.equalities)
        matrix, (sides, _), columns, _ = self.polyhedron
        return Program(0, matrix[rows], (sides[rows], sides[rows]), columns).solve() != "infeasible"

    def with_duals(self, primal: Floats, duals: Floats) -> Floats:
        """Complete a point: what is left of the follower's gradient presses on its bounds."""
        left = self.follower.gradient(primal) - duals @ self.feasible.matrix
        return np.hstack([primal, duals, (self.signs * left[self.bounded]).clip(0)])

    def slacks(self, w: Floats) -> Floats:
        return np.asarray(self.signs * (w[self.bounded] - self.sides))

    def tight(self, w: Floats) -> Flags:
        """The bounds that an inexact point has nearer to tight than to idle."""
        return np.asarray(w[self.multipliers] > self.slacks(w))

    def states(self, w: Floats, zero: float = _ZERO) -> tuple[Flags, Flags]:
        """Which bounds of an exact answer have a slack, and which have a multiplier."""
        terms = self._stationarity @ abs(w) + abs(self.follower.cost)
        pressed = w[self.multipliers] > zero * (1 + terms[self.bounded])
        return self.slacks(w) > zero * (1 + abs(self.sides)), pressed

    def ties(self, x: Floats, w: Floats, pessimistic: bool) -> Polyhedron:
        """All the optimal answers to `x`, whether or not they keep the leader's rows.

        One exact answer, `w`, marks out the others: a bound with a multiplier stays tight, one with
        a slack has no multiplier, and the curvature's rows keep their values.
        """
        loose, pressed = self.states(w, _PESSIMISTS_ZERO if pessimistic else _ZERO)
        columns = self.at(x, self.active_set_bounds(pressed & ~loose, loose))
        sides = self.tie_sides(w)
        return Polyhedron(self.tie_matrix, (sides, sides), columns, self.polyhedron.integer)

    @cached_property
    def _stationarity(self) -> Any:
        rows = self.polyhedron.matrix[self.equalities - len(self.own) : self.equalities]
        return csr_array(_placing(self.own, self.primal) @ abs(rows))

    def active_set_bounds(self, tight: Flags, idle: Flags) -> ArrayBounds:
        """The columns' bounds where some bounds are tight, and the `idle` have no multiplier."""
        lower, upper = (side.copy() for side in self.polyhedron.columns)
        for side, sign in ((upper, 1), (lower, -1)):
            chosen = tight & (self.signs == sign)
            side[self.bounded[chosen]] = self.sides[chosen]
        upper[self.multipliers[idle]] = 0.0
        return np.minimum(lower, upper), upper

    def at(self, x: Floats, columns: ArrayBounds) -> ArrayBounds:
        """Hold the linking columns at `x`."""
        lower, upper = (side.copy() for side in columns)
        lower[self.model.linking] = upper[self.model.linking] = x
        return lower, upper

    @cached_property
    def curvature(self) -> Any:
        """Rows over w whose values are the same in all the optimal answers to one decision."""
        hessian = self.follower.hessian[self.own][:, self.own]
        size = len(self.polyhedron.integer)
        return csr_array(hessian[abs(hessian).sum(axis=0) > 0] @ _placing(self.own, size).T)

    @cached_property
    def tie_matrix(self) -> Any:
        """The polyhedron's rows without the leader's, and then the `curvature`."""
        return vstack([self.polyhedron.matrix[: self.leader_row], self.curvature], format="csr")

    def tie_sides(self, w: Floats) -> Floats:
        """The values that the rows of the `tie_matrix` have in each tie of an answer."""
        return np.hstack([self.polyhedron.rows[0][: self.leader_row], self.curvature @ w])
