"""A bilevel program with linear rows, as arrays. A convex one may have products in its costs."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array, diags_array, vstack

from ..numerics.arrays import Flags, Floats
from ..numerics.exact import ExactProgram
from ..numerics.highs import Program
from ..numerics.scaling import Scaling
from ..util.errors import InputError

NEEDS_MATRICES = (
    "reads a problem's matrices, so it needs miblp, pricing, or a Pyomo model with linear "
    "constraints. Leave the algorithm out, and the default will suit this problem."
)
# An objective whose greatest cost is in this range keeps its unit.
_ORDINARY_COST = (1e-2, 1e5)


def _cost_unit(cost: Floats) -> float:
    is_ordinary = _ORDINARY_COST[0] <= np.abs(cost).max() <= _ORDINARY_COST[1]
    return 1 if is_ordinary else Scaling.cost_unit(cost)


@dataclass(frozen=True)
class LinearModel:
    """The columns and rows of both levels. Both costs are minimised.

    The leader's value is `sign * (cost @ z + offset)`, and the follower's is
    `follower_unit * follower_cost @ z`. In an interdiction model, row 0 is the leader's budget.
    The user's columns are `units * z`. With a `numerical_warning`, the numbers can support no
    claim.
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
    interdiction: bool = False
    units: Any = 1.0
    numerical_warning: str | None = None

    def scaled(self) -> "LinearModel":
        """The same model in units for which the search's and the solver's tolerances are right."""
        rows = (self.row_lower, self.row_upper)
        columns = (self.lower, self.upper)
        matrix, gains, units, numerical_warning = Scaling.find(
            self.matrix, rows, columns, self.integer
        )
        matrix.eliminate_zeros()
        if self.interdiction:  # The user's costs and budget make the space.
            matrix = vstack([self.matrix[[0]], matrix[1:]], format="csr")
            gains[0] = 1.0
        top, low = (_cost_unit(cost * units) for cost in (self.cost, self.follower_cost))
        return replace(
            self,
            matrix=matrix,
            row_lower=self.row_lower * gains,
            row_upper=self.row_upper * gains,
            lower=self.lower / units,
            upper=self.upper / units,
            cost=self.cost * units / top,
            offset=self.offset / top,
            sign=self.sign * top,
            follower_cost=self.follower_cost * units / low,
            follower_unit=self.follower_unit * low,
            units=units,
            numerical_warning=numerical_warning,
        )

    @cached_property
    def linking(self) -> NDArray[np.intp]:
        """The leader's columns that the follower sees."""
        seen = abs(self.matrix).T @ self.follower_rows.astype(float) > 0
        return np.flatnonzero(seen & ~self.follower_columns)

    @property
    def has_real_follower(self) -> bool:
        return not (self.integer & self.follower_columns).any()

    def own_program(self) -> ExactProgram:
        """The follower's problem."""
        rows = self.follower_rows
        return ExactProgram(
            self.follower_cost,
            self.matrix[np.flatnonzero(rows)],
            (self.row_lower[rows], self.row_upper[rows]),
            (self.lower, self.upper),
            self.integer & self.follower_columns,
        )

    def joint_program(self, cost: Floats, relaxed: bool = False) -> Program:
        """Every row of both levels."""
        rows = (self.row_lower, self.row_upper)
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
        return bool(np.allclose(self.cost, -ratio * self.follower_cost, 1e-14, 0))

    @cached_property
    def ties_matter(self) -> bool:
        """False if the leader has nothing more to set, and every optimal answer suits it alike."""
        own = self.follower_columns
        seen = abs(self.matrix).T @ ~self.follower_rows > 0
        ratio = np.abs(self.cost[own]).max() / (np.abs(self.follower_cost).max() or 1)
        alike = any(
            np.allclose(self.cost[own], sign * ratio * self.follower_cost[own], 1e-14, 0)
            for sign in (1, -1)
        )
        settled = self.interdiction or own.sum() + len(self.linking) == len(own)
        return not (alike and settled) or bool(seen[own].any())

    def check(self) -> None:
        if not self.follower_columns.any():
            raise InputError("The follower has no variable.")
        numbers = (self.cost, self.follower_cost, self.matrix.data)
        if not all(np.isfinite(part).all() for part in numbers):
            raise InputError("Every coefficient must be a finite number.")
        for low, high, names in (
            (self.lower, self.upper, self.names),
            (self.row_lower, self.row_upper, [f"row {i}" for i in range(len(self.row_lower))]),
        ):
            for i in np.flatnonzero(~(low <= high))[:1]:
                fault = "reversed" if low[i] > high[i] else "NaN"
                raise InputError(
                    f"The bounds of {names[i]}, {low[i]:g} and {high[i]:g}, are {fault}."
                )


def in_words(details: dict[str, Any]) -> dict[str, str]:
    """The terminal's lines for each level's variables that are not zero."""
    if not details:
        return {}
    lines = {
        level.capitalize(): ", ".join(
            f"{name} = {v:.10g}" for name, v in details[level].items() if v
        )
        or "all zero"
        for level in ("leader", "follower")
    }
    return lines | {"Follower value": f"{details['follower_value']:.10g}"}


def _linear_fields(model: LinearModel) -> dict[str, Any]:
    return {field.name: getattr(model, field.name) for field in fields(LinearModel)}


@dataclass(frozen=True, kw_only=True)
class ConvexModel(LinearModel):
    """Each level's cost gains `z @ products @ z / 2`, with a symmetric matrix of its own.

    Column k stands for `duals[k] @ u` if that row is not empty. There u holds the change in the
    follower's cost for a unit more on the side of each row.
    """

    products: Any
    follower_products: Any
    duals: Any

    @classmethod
    def of(cls, linear: LinearModel, **parts: Any) -> "ConvexModel":
        """Extend a linear model. A matrix that is not given is zero."""
        m, n = linear.matrix.shape
        zeros = dict.fromkeys(("products", "follower_products"), csr_array((n, n)))
        return cls(**_linear_fields(linear) | zeros | {"duals": csr_array((n, m))} | parts)

    def linear(self) -> LinearModel:
        """The model without its products and duals."""
        return LinearModel(**_linear_fields(self))

    def check(self) -> None:
        super().check()
        if not np.isfinite(np.r_[self.products.data, self.follower_products.data]).all():
            raise InputError("Every coefficient must be a finite number.")

    def scaled(self) -> "ConvexModel":
        rows = (self.row_lower, self.row_upper)
        columns = (self.lower, self.upper)
        gains = Scaling.find(self.matrix, rows, columns, self.integer).gains
        other: Any = super().scaled()
        top = other.sign / self.sign
        low = other.follower_unit / self.follower_unit
        units = diags_array(other.units)
        return replace(  # type: ignore[no-any-return]
            other,
            products=csr_array(units @ self.products @ units / top),
            follower_products=csr_array(units @ self.follower_products @ units / low),
            duals=csr_array(diags_array(low / other.units) @ self.duals @ diags_array(gains)),
        )

    @cached_property
    def dual_columns(self) -> Flags:
        return np.asarray(np.diff(self.duals.indptr) > 0)

    @cached_property
    def leader_columns(self) -> Flags:
        return ~(self.follower_columns | self.dual_columns)

    @cached_property
    def prices(self) -> Flags:
        """The leader's columns that stand in the follower's costs."""
        seen: Flags = abs(self.follower_products) @ self.follower_columns > 0
        return self.leader_columns & seen

    @cached_property
    def linking(self) -> NDArray[np.intp]:
        """The leader's columns that the follower sees, or that stand in a product. The leader's
        cost is linear in its others, which a response settles."""
        seen = abs(self.matrix).T @ self.follower_rows + abs(self.products).sum(axis=0) > 0
        return np.flatnonzero(self.leader_columns & (seen | self.prices))

    def value(self, z: Floats) -> float:
        """The leader's, in the user's terms."""
        return self.sign * float((self.cost + self.products @ z / 2) @ z + self.offset) + 0.0

    def follower_value(self, z: Floats) -> float:
        cost = self.follower_cost + self.follower_products @ z / 2
        return self.follower_unit * float(cost @ z) + 0.0


def unprovable(reason: str | None) -> list[str]:
    """A problem's warnings, if there is a reason why its numbers can support no claim."""
    return [f"Nothing can be proven, since {reason}."] if reason else []
