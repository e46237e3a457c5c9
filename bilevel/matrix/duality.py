"""Strong duality, which takes the products of prices and quantities out of the leader's cost.

Multiply each row of stationarity by its variable, and each of the follower's rows by its dual. A
multiplier times its variable is the multiplier times the bound. What results is zero at every
optimal answer, so any multiple of it may be added to the leader's cost.
"""

from typing import Any

import numpy as np
from scipy.sparse import csr_array, eye_array, hstack, triu

from ..numerics.highs import Program
from ..numerics.quadratic import Quadratic
from .kkt import KKTSystem

# A sum this far below its terms has cancelled.
_CANCELLED = 1e-12
# A product does this share of the harm if a decision fixes one of its factors.
_LESS = 0.01


def without_products(kkt: KKTSystem, given: Quadratic) -> Quadratic:
    """A function that equals another on every region, and is linear or convex if that can be."""
    if given.is_convex:
        return given
    size = len(given.cost)
    upper = triu(given.hessian).tocoo()
    linear, (pairs, whose, values) = _identities(kkt)
    own_pairs = _key(upper.row, upper.col, size)
    keys, places = np.unique(np.r_[own_pairs, pairs], return_inverse=True)
    wanted = np.bincount(
        places[: upper.nnz], upper.data / (1 + (upper.row == upper.col)), len(keys)
    )
    terms = csr_array((values, (places[upper.nnz :], whose)), (len(keys), linear.shape[1]))
    # The follower's own curvature may stay, since with a revenue it is on the convex side.
    curved = kkt.follower.hessian.tocoo()
    is_own = np.isin(curved.row, kkt.own) & np.isin(curved.col, kkt.own)
    unwanted = ~np.isin(keys, _key(curved.row[is_own], curved.col[is_own], size))
    harm = _harm(kkt, *np.divmod(keys, size))
    weights = _least_left(terms[unwanted], wanted[unwanted], harm[unwanted])
    left = wanted + terms @ weights
    kept = abs(left) > _CANCELLED * (abs(wanted) + abs(terms) @ abs(weights))
    half = csr_array((left[kept], np.divmod(keys[kept], size)), (size, size))
    other = Quadratic(given.cost + linear @ weights, csr_array(half + half.T), given.offset)
    return other if other.is_convex or harm[kept].sum() < harm[wanted != 0].sum() else given


def duality_gap(kkt: KKTSystem) -> Quadratic:
    """On the polyhedron, it is the sum of the products of slacks and multipliers.

    In this form, it is convex once x is held.
    """
    size = len(kkt.polyhedron.integer)
    linear, (keys, _, values) = _identities(kkt)
    half = csr_array((values, np.divmod(keys, size)), (size, size))
    half.eliminate_zeros()
    return Quadratic(linear.sum(axis=1), csr_array(half + half.T))


def _harm(kkt: KKTSystem, first: Any, second: Any) -> Any:
    """A product is less in the way if a decision fixes one factor, and least if that is integer."""
    harm = np.ones(len(kkt.polyhedron.integer))
    linking = kkt.model.linking
    harm[linking] = np.where(kkt.model.integer[linking], _LESS**2, _LESS)
    return np.minimum(harm[first], harm[second])


def _key(first: Any, second: Any, size: int) -> Any:
    return np.minimum(first, second).astype(np.int64) * size + np.maximum(first, second)


def _identities(kkt: KKTSystem) -> tuple[Any, tuple[Any, Any, Any]]:
    """A column of linear terms for each identity; and each product's key, identity and factor."""
    count = kkt.equalities
    size = len(kkt.polyhedron.integer)
    rows = kkt.polyhedron.matrix[:count].tocoo()
    factors = np.r_[kkt.primal + np.arange(count - len(kkt.own)), kkt.own]
    first = size - len(kkt.sides)
    pressing = rows.col >= first
    plain = rows.col < first
    values = rows.data[pressing] * kkt.sides[rows.col[pressing] - first]
    linear = csr_array((values, (rows.col[pressing], rows.row[pressing])), (size, count))
    linear -= csr_array(
        (kkt.polyhedron.rows[0][:count], (factors, np.arange(count))), (size, count)
    )
    keys = _key(factors[rows.row[plain]], rows.col[plain], size)
    return linear, (keys, rows.row[plain], rows.data[plain])


def _least_left(terms: Any, wanted: Any, harm: Any) -> Any:
    """The weights that make `wanted + terms @ weights` least, in a 1-norm that weighs the harm."""
    (m, n) = terms.shape
    eye = eye_array(terms.shape[0])
    program = Program(
        np.r_[np.zeros(n), harm, harm],
        hstack([terms, eye, -eye], format="csr"),
        (-wanted, -wanted),
        (np.r_[np.full(n, -np.inf), np.zeros(2 * m)], np.inf),
    )
    return program.x[:n] if program.solve() == "optimal" else np.zeros(n)
