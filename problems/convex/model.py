"""A bilevel program whose follower is a linear or convex quadratic program in real variables."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array, diags_array

from bilevel import InputError
from bilevel.plugin import Scaling

from ..linear.model import Flags, Floats, Model


def _linear_fields(model: Model) -> dict[str, Any]:
    return {field.name: getattr(model, field.name) for field in fields(Model)}


@dataclass(frozen=True, kw_only=True)
class ConvexModel(Model):
    """Each level's cost gains `z @ products @ z / 2`, with a symmetric matrix of its own.

    Column k stands for `duals[k] @ u` if that row is not empty. There u holds the change in the
    follower's cost for a unit more on the side of each row.
    """

    products: Any
    follower_products: Any
    duals: Any

    @classmethod
    def of(cls, linear: Model, **parts: Any) -> "ConvexModel":
        """Extend a linear model. A matrix that is not given is zero."""
        m, n = linear.matrix.shape
        zeros = dict.fromkeys(("products", "follower_products"), csr_array((n, n)))
        return cls(**_linear_fields(linear) | zeros | {"duals": csr_array((n, m))} | parts)

    def linear(self) -> Model:
        """The model without its products and duals."""
        return Model(**_linear_fields(self))

    def check(self) -> None:
        super().check()
        if not np.isfinite(np.r_[self.products.data, self.follower_products.data]).all():
            raise InputError("Every coefficient must be a finite number.")

    def scaled(self) -> "ConvexModel":
        rows, columns = (self.row_lower, self.row_upper), (self.lower, self.upper)
        gains = Scaling.find(self.matrix, rows, columns, self.integer).gains
        other: Any = super().scaled()
        top, low = other.sign / self.sign, other.follower_unit / self.follower_unit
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
