"""A quadratic cost, and its least value on a polyhedron."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import coo_array, csc_array, csr_array, diags_array, eye_array, triu, vstack

from ..parallel.deadline import solver_seconds
from .arrays import Flags, Floats

ArrayBounds = tuple[Floats, Floats]
# An eigenvalue this far below zero, as a share of the greatest, is only rounding.
_ROUNDING = 1e-10
# Clarabel's tolerances. A degenerate variable is found only to about their square root.
_ACCURACY = 1e-12


class Polyhedron(NamedTuple):
    """Bounds on `matrix @ w` and on w, some of whose entries are integer."""

    matrix: Any
    rows: ArrayBounds
    columns: ArrayBounds
    integer: Flags


@dataclass(frozen=True, eq=False)
class Quadratic:
    """`cost @ w + w @ hessian @ w / 2 + offset`."""

    cost: Floats
    hessian: Any
    offset: float = 0.0

    def __call__(self, w: Floats) -> float:
        return float((self.cost + self.hessian @ w / 2) @ w + self.offset)

    def __mul__(self, factor: float) -> "Quadratic":
        return Quadratic(factor * self.cost, factor * self.hessian, factor * self.offset)

    def gradient(self, w: Floats) -> Floats:
        return np.asarray(self.cost + self.hessian @ w)

    @cached_property
    def curved(self) -> Flags:
        """The columns that stand in a product."""
        return np.asarray(abs(self.hessian).sum(axis=0) > 0)

    @cached_property
    def is_convex(self) -> bool:
        return is_semidefinite(self.hessian)

    def holding(self, held: Flags, w: Floats) -> "Quadratic":
        """The same function, where some columns stay as they are in `w`."""
        fixed = w * held
        return Quadratic(self.gradient(fixed) * ~held, masked(self.hessian, ~held), self(fixed))


class CurvedRow(NamedTuple):
    """Bounds on a quadratic function."""

    function: Quadratic
    lower: float
    upper: float


def masked(matrix: Any, kept: Flags) -> Any:
    """A square matrix with zeros outside some rows and the same columns."""
    entries = coo_array(matrix)
    inside = kept[entries.row] & kept[entries.col] & (entries.data != 0)
    places = entries.row[inside], entries.col[inside]
    return csr_array((entries.data[inside], places), matrix.shape)


def resized(matrix: Any, *shape: int) -> Any:
    """A copy with further rows and columns of zeros."""
    larger = csr_array(matrix, copy=True)
    larger.resize(shape)
    return larger


def is_semidefinite(matrix: Any) -> bool:
    """Whether a sparse symmetric matrix is positive semidefinite, but for rounding."""
    from scipy.sparse.linalg import splu

    sums = abs(matrix).sum(axis=0)
    diagonal = matrix.diagonal()
    if (sums <= 2 * diagonal).all():  # Gershgorin's discs.
        return True
    curved = sums > 0
    if (diagonal[curved] <= 0).any():
        return False
    scale = diags_array(diagonal[curved] ** -0.5)
    part = scale @ csr_array(matrix)[curved][:, curved] @ scale
    shifted = csc_array(part + _ROUNDING * abs(part).sum(axis=0).max() * eye_array(curved.sum()))
    try:  # Without pivoting, this is an LDL' factorisation, and U holds D.
        factors = splu(shifted, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
    except RuntimeError:
        return False
    return bool((factors.perm_r == factors.perm_c).all() and (factors.U.diagonal() > 0).all())


class Interior(NamedTuple):
    """An interior-point solve. The `duals` of the rows hold for those that are equalities."""

    status: str
    point: Floats
    duals: Floats


def solve_convex(cost: Quadratic, polyhedron: Polyhedron, accuracy: float = _ACCURACY) -> Interior:
    """Minimise a convex cost with Clarabel, which takes every variable to be real."""
    import clarabel

    (m, n) = polyhedron.matrix.shape
    settings = clarabel.DefaultSettings()
    matrix = vstack([polyhedron.matrix, eye_array(n)], format="csr")
    lower, upper = (np.r_[a, b] for a, b in zip(polyhedron.rows, polyhedron.columns, strict=True))
    equal = lower == upper
    below = ~equal & np.isfinite(upper)
    above = ~equal & np.isfinite(lower)
    settings.verbose = False
    settings.max_threads = 1
    settings.time_limit = solver_seconds()
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = accuracy
    found = clarabel.DefaultSolver(
        csc_array(triu(cost.hessian)),
        cost.cost,
        csc_array(vstack([matrix[equal], matrix[below], -matrix[above]])),
        np.r_[upper[equal], upper[below], -lower[above]],
        [clarabel.ZeroConeT(equal.sum()), clarabel.NonnegativeConeT(below.sum() + above.sum())],
        settings,
    ).solve()
    duals = np.zeros(m + n)
    name = str(found.status)
    duals[equal] = -np.array(found.z)[: equal.sum()]
    # Its callers check the point, so one that has not quite converged may still serve.
    status = {"PrimalInfeasible": "infeasible", "DualInfeasible": "unbounded"}.get(name, "feasible")
    is_finite = np.isfinite(found.x).all() and np.isfinite(duals).all()
    return Interior(status if is_finite else "failed", np.array(found.x), duals[:m])


def near(point: Floats, moving: Flags, columns: ArrayBounds, reach: float) -> ArrayBounds:
    """Narrow the bounds of some columns to a small box round a point."""
    point = point.clip(*columns)
    radius = np.where(moving, reach * (1 + abs(point)), np.inf)
    return np.maximum(columns[0], point - radius), np.minimum(columns[1], point + radius)
