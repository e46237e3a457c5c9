"""A bilevel program as sparse arrays. Its costs and its rows may hold products of two columns."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import coo_array, csr_array, issparse, vstack

from ..numerics.arrays import Flags, Floats, Ints, first_true
from ..numerics.highs import Program
from ..numerics.quadratic import Quadratic, is_semidefinite, masked
from ..util.errors import InputError

NEEDS_MATRICES = (
    "reads a problem's matrices, so it needs miblp, pricing, or a Pyomo model whose terms are at "
    "most products of two variables. Leave the algorithm out, and the default will suit this "
    "problem."
)
_ROUNDING = 1e-12
# Two costs are multiples of each other if they are so within this share.
_PROPORTIONAL = 1e-14


class RowProducts(NamedTuple):
    """Term k adds `values[k] * z[first[k]] * z[second[k]]` to the row `rows[k]`."""

    rows: Ints = np.empty(0, int)
    first: Ints = np.empty(0, int)
    second: Ints = np.empty(0, int)
    values: Floats = np.empty(0)

    def where(self, chosen: Flags) -> "RowProducts":
        return RowProducts(*(part[chosen] for part in self))  # type: ignore[arg-type]

    def activity(self, z: Floats, count: int) -> Floats:
        """What they add to each of so many rows."""
        terms = self.values * z[self.first] * z[self.second]
        return np.bincount(self.rows, terms, count).astype(float)


NO_PRODUCTS = RowProducts()


@dataclass(frozen=True)
class MatrixModel:
    """The columns z and the rows of both levels. Both costs are minimised.

    Attributes:
        cost: The leader's is `cost @ z + z @ products @ z / 2 + offset`. Its value is `sign` times
            that.
        follower_cost: The slope of the follower's cost in its own columns is this, plus
            `follower_products @ z`. In a game, each player's rows hold its own slopes.
        follower_objective: That cost with all its terms, if they are more than `follower_cost`. Its
            value is `follower_unit` times that.
        duals: Column k stands for `duals[k] @ u` if that row is not empty. There u holds the change
            in the follower's cost for a unit more on the side of each row.
        own_matrix: In a game with shared rows, the entries that each row's player controls.
        searched: The columns that a decision holds, if those are more than the follower sees.
        interdiction: Whether row 0 is the leader's budget, and each x blocks one y.
        units: The user's columns are `units * z`.
        numerical_warning: Why the numbers can support no claim, if that is so.
    """

    names: list[str]
    cost: Floats
    matrix: Any
    row_lower: Floats
    row_upper: Floats
    lower: Floats
    upper: Floats
    integer: Flags
    follower_columns: Flags
    follower_rows: Flags
    follower_cost: Floats
    offset: float = 0.0
    sign: float = 1
    follower_unit: float = 1.0
    products: Any = None
    follower_products: Any = None
    follower_objective: Quadratic | None = None
    row_products: RowProducts = NO_PRODUCTS
    duals: Any = None
    own_matrix: Any = None
    searched: Ints | None = None
    row_names: list[str] | None = None
    interdiction: bool = False
    units: Any = 1.0
    numerical_warning: str | None = None

    def __post_init__(self) -> None:
        """A matrix that is not given is zero."""
        m, n = self.matrix.shape
        for name, shape in (("products", (n, n)), ("follower_products", (n, n)), ("duals", (n, m))):
            if getattr(self, name) is None:
                object.__setattr__(self, name, csr_array(shape))

    def _definition(self) -> dict[str, Any]:
        def entries(part: Any) -> Any:
            if isinstance(part, Quadratic):
                return part.cost, entries(part.hessian), part.offset
            if not issparse(part):
                return part
            listed = coo_array(csr_array(part).sorted_indices())
            return listed.row.astype(np.int64), listed.col.astype(np.int64), listed.data

        return {field.name: entries(getattr(self, field.name)) for field in fields(self)}

    def row_name(self, row: int) -> str:
        return self.row_names[row] if self.row_names else f"row {row}"

    @cached_property
    def objective(self) -> Quadratic:
        return Quadratic(self.cost, self.products, self.offset)

    def value(self, z: Floats) -> float:
        """The leader's, in the user's terms."""
        cost = self.objective(z) if self.products.nnz else self.cost @ z + self.offset
        return self.sign * float(cost) + 0.0

    def follower_value(self, z: Floats) -> float:
        if self.follower_objective:
            return self.follower_unit * self.follower_objective(z) + 0.0
        return self.follower_unit * float(self.follower_cost @ z) + 0.0

    @cached_property
    def dual_columns(self) -> Flags:
        return np.asarray(np.diff(self.duals.indptr) > 0)

    @cached_property
    def leader_columns(self) -> Flags:
        return ~(self.follower_columns | self.dual_columns)

    @cached_property
    def prices(self) -> Flags:
        """The leader's columns that stand in the follower's costs."""
        seen: Flags = self.follower_columns @ abs(self.follower_products) > 0
        return self.leader_columns & seen

    @cached_property
    def quantities(self) -> Flags:
        """The leader's columns that stand in the follower's rows."""
        seen: Flags = abs(self.matrix).T @ self.follower_rows.astype(float) > 0
        products = self.follower_row_products
        seen[np.r_[products.first, products.second]] = True
        return self.leader_columns & seen

    @cached_property
    def follower_row_products(self) -> RowProducts:
        return self.row_products.where(self.follower_rows[self.row_products.rows])

    @cached_property
    def linking(self) -> Ints:
        """The columns that a decision holds: those that the follower sees, or that stand in a
        product. A response settles the leader's others."""
        if self.searched is not None:
            return self.searched
        is_curved = self.leader_columns & self.objective.curved
        return np.flatnonzero(self.quantities | self.prices | is_curved)

    @property
    def has_real_follower(self) -> bool:
        return not (self.integer & self.follower_columns).any()

    @cached_property
    def is_linear(self) -> bool:
        matrices = self.products, self.follower_products, self.duals, self.own_matrix
        has_entries = any(matrix is not None and matrix.nnz for matrix in matrices)
        return not (has_entries or len(self.row_products.rows))

    @cached_property
    def curvature(self) -> Any:
        """The part of `follower_products` in the follower's own columns."""
        return masked(self.follower_products, self.follower_columns)

    @cached_property
    def is_game(self) -> bool:
        """Whether the followers' equilibria are not simply the minima of one convex function."""
        curvature = self.curvature
        is_symmetric = abs(curvature - curvature.T).max() <= _ROUNDING * abs(curvature).max()
        return not (self.own_matrix is None and is_symmetric and is_semidefinite(curvature))

    def at(self, x: Floats) -> "MatrixModel":
        """The same model where the linking columns are held, and so stand in no product."""
        z = np.zeros(len(self.cost))
        z[self.linking] = x
        held = np.isin(np.arange(len(z)), self.linking)
        rows, first, second, values = self.row_products
        is_first = held[first]
        folded = is_first | held[second]
        factors = values * np.where(is_first, z[first], z[second])
        places = rows[folded], np.where(is_first, second, first)[folded]
        more = csr_array((factors[folded], places), self.matrix.shape)
        objective = self.objective.holding(held, z)
        return replace(
            self,
            cost=objective.cost,
            products=objective.hessian,
            offset=objective.offset,
            matrix=self.matrix + more,
            row_products=self.row_products.where(~folded),
            follower_cost=(self.follower_cost + self.follower_products @ z) * self.follower_columns,
            follower_products=self.curvature,
            lower=np.where(held, z, self.lower),
            upper=np.where(held, z, self.upper),
            searched=self.linking,
        )

    def without_rows(self, rows: Any) -> "MatrixModel":
        """The same model, in which some rows have no bounds."""
        lower, upper = self.row_lower.copy(), self.row_upper.copy()
        lower[rows] = -np.inf
        upper[rows] = np.inf
        return replace(self, row_lower=lower, row_upper=upper)

    def joint_program(self, cost: Floats, relaxed: bool = False) -> Program:
        """Every row of both levels that is linear."""
        linear = self.without_rows(self.row_products.rows)
        rows = (linear.row_lower, linear.row_upper)
        columns = (self.lower, self.upper)
        integer = self.integer & (not relaxed)
        return Program(
            cost, self.matrix, rows, columns, integer, mip_heuristic_run_feasibility_jump=False
        )

    def one_sided(self, rows: Flags) -> tuple[Any, Floats]:
        """Some rows in the form `matrix @ z <= sides`."""
        above, below = (
            np.flatnonzero(rows & np.isfinite(s)) for s in (self.row_upper, self.row_lower)
        )
        matrix = vstack([self.matrix[above], -self.matrix[below]], format="csr")
        matrix.eliminate_zeros()
        return matrix, np.concatenate([self.row_upper[above], -self.row_lower[below]])

    @cached_property
    def opposed(self) -> bool:
        """Whether the leader's cost is the negative of the follower's, or a multiple of that."""
        ratio = np.abs(self.cost).max() / (np.abs(self.follower_cost).max() or 1)
        return bool(np.allclose(self.cost, -ratio * self.follower_cost, _PROPORTIONAL, 0))

    @cached_property
    def ties_matter(self) -> bool:
        """False if the leader has nothing more to set, and every optimal answer suits it alike."""
        own = self.follower_columns
        seen = abs(self.matrix).T @ ~self.follower_rows > 0
        ratio = np.abs(self.cost[own]).max() / (np.abs(self.follower_cost).max() or 1)
        alike = any(
            np.allclose(self.cost[own], sign * ratio * self.follower_cost[own], _PROPORTIONAL, 0)
            for sign in (1, -1)
        )
        settled = own.sum() + len(self.linking) == len(own)
        return not (alike and settled) or bool(seen[own].any())

    def check(self) -> None:
        if not self.follower_columns.any():
            raise InputError("The follower has no variable.")
        matrices = self.matrix, self.products, self.follower_products
        numbers = [self.cost, self.follower_cost, self.row_products.values]
        if not all(np.isfinite(part).all() for part in numbers + [m.data for m in matrices]):
            raise InputError("Every coefficient must be a finite number.")
        for low, high, name in (
            (self.lower, self.upper, self.names.__getitem__),
            (self.row_lower, self.row_upper, self.row_name),
        ):
            i = first_true(~(low <= high))
            if i is None:
                continue
            if np.isnan([low[i], high[i]]).any():
                raise InputError(f"A bound of {name(i)} is undefined, or NaN.")
            raise InputError(f"The bounds of {name(i)}, {low[i]:g} and {high[i]:g}, are reversed.")
