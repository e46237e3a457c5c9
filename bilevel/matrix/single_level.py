"""The leader's problem over the follower's KKT system, with as few products as can be."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, vstack

from ..numerics.quadratic import CurvedRow, Polyhedron, Quadratic
from .duality import without_products
from .kkt import KKTSystem


class SingleLevel(NamedTuple):
    """With the `kkt` system's complementary pairs, it is the optimistic problem."""

    kkt: KKTSystem
    cost: Quadratic
    polyhedron: Polyhedron
    curved_rows: list[CurvedRow]

    @classmethod
    def of(cls, kkt: KKTSystem) -> "SingleLevel":
        """A row that strong duality makes linear joins the polyhedron."""
        rows = [r._replace(function=without_products(kkt, r.function)) for r in kkt.curved_rows]
        linear = [row for row in rows if not row.function.hessian.nnz]
        matrix, (lower, upper), columns, integer = kkt.polyhedron
        matrix = vstack([matrix, *(csr_array([row.function.cost]) for row in linear)], format="csr")
        lower = np.r_[lower, [row.lower - row.function.offset for row in linear]]
        upper = np.r_[upper, [row.upper - row.function.offset for row in linear]]
        return cls(
            kkt,
            without_products(kkt, kkt.leader),
            Polyhedron(matrix, (lower, upper), columns, integer),
            [row for row in rows if row.function.hessian.nnz],
        )
