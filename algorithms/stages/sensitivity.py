"""A regular local optimum of the follower's: following it as x moves, and its derivative.

Both rest on the KKT matrix of the active set. Its Hessian is kept for as long as it serves.
"""

import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import lu_factor, lu_solve
from scipy.sparse.linalg import splu

from bilevel.numerics.arrays import Flags, Floats, Ranges, slanted
from bilevel.numerics.quadratic import is_semidefinite

from .derivatives import Derivatives, sizes

_NEWTON_STEPS, _ACTIVE_SETS, _REFINEMENTS = 16, 25, 3
# As shares of the variables' sizes: a constraint this near is active, and Newton's method ends
# after a step this short, or one of the third length that rounding keeps from shrinking.
_NEAR, _CONVERGED, _NOISY = 1e-7, 1e-9, 1e-6
# The Hessian is formed anew if a step is more than this share of the one before.
_CONTRACTION = 0.2
# An adjoint is good enough at this share of its first residual, which takes differences over the
# second.
_ADJOINT, _DIFFERENCE = 1e-5, 1e-4
# A curvature below this share of the diagonal is a tie.
_FLAT = 1e-7
_REGULARISATION = 1e-13


class IrregularError(Exception):
    """There is no regular optimum near here, or Newton's method has not found it."""


class Point(NamedTuple):
    """`held` is -1 or 1 for a variable on its lower or upper bound, and else 0."""

    x: Floats
    y: Floats
    multipliers: Floats
    active: Flags
    held: Any


class Sensitivity:
    def __init__(self, derivatives: Derivatives, box: Ranges, has_equalities: bool) -> None:
        self._derivatives = derivatives
        self._box = box
        self._has_equalities = has_equalities
        self._hessian: Any = None
        self._factor: tuple[bytes, Callable[[Floats], Floats]] | None = None
        self._equal = self._repeated = np.empty(0, bool)

    def first(self, x: Floats, y: Floats) -> Point:
        """Take up an answer of the follower's."""
        gradient, margins, normals = self._lower(x, y)
        size, (lower, upper) = sizes(self._box, y), self._box.limits
        self._find_equalities(margins, normals)
        held = 1 * (y >= upper - _NEAR * size) - 1 * (y <= lower + _NEAR * size)
        held[lower == upper] = -1
        active = (self._equal | (margins <= _NEAR * (abs(normals) @ size))) & ~self._repeated
        point = Point(x, y, np.zeros(len(margins)), active, held)
        if active.any():  # With the identity for a Hessian, the multipliers are least squares.
            self._hessian = sparse.eye_array(len(y), format="csr")
            multipliers = self._solve(point, normals, -gradient, 0 * margins)[1]
            point = point._replace(multipliers=multipliers)
        if self._hessian is None or active.any():
            self._form(point, normals)
        return self.follow(point, x)

    def _find_equalities(self, margins: Floats, normals: Any) -> None:
        """An equality gives two margins, and the last ones are the negatives of those before."""
        m = len(margins)
        marks = margins + normals @ slanted(normals.shape[1])
        counts = range(m // 2 if self._has_equalities else 0, 0, -1)
        k = next((k for k in counts if np.array_equal(marks[-k:], -marks[-2 * k : -k])), 0)
        self._repeated = np.arange(m) >= m - k
        self._equal = (np.arange(m) >= m - 2 * k) & ~self._repeated

    def follow(self, start: Point, x: Floats) -> Point:
        """Find the same optimum at another x, by sequential quadratic programming."""
        point = start._replace(x=x)
        last, is_fresh = np.inf, False
        for _ in range(_NEWTON_STEPS):
            gradient, margins, normals = self._lower(x, point.y)
            if self._derivatives.is_exact:
                self._form(point, normals)
            new = self._step(point, gradient, margins, normals)
            length = abs((new.y - point.y) / sizes(self._box, point.y)).max()
            if length > max(_CONTRACTION * last, _NOISY) and not (
                is_fresh or self._derivatives.is_exact
            ):
                self._form(point, normals)
                is_fresh = True
                new = self._step(point, gradient, margins, normals)
            if length <= _CONVERGED or _CONTRACTION * last < length <= _NOISY:
                return new
            point, last = new, length
        raise IrregularError

    def _lower(self, x: Floats, y: Floats) -> tuple[Floats, Floats, Any]:
        gradient, margins, normals = self._derivatives.lower(x, y)
        if not np.isfinite(gradient.sum() + margins.sum() + normals.sum()):
            raise IrregularError
        return gradient, margins, normals

    def _form(self, point: Point, normals: Any) -> None:
        """The Hessian must be positive definite along the active constraints."""
        self._hessian, self._factor = None, None
        hessian = self._derivatives.hessian(point.x, point.y, point.multipliers)
        free = point.held == 0
        if not np.isfinite(hessian.sum()):
            raise IrregularError
        rows = normals[point.active][:, free]
        inside = hessian[free][:, free]
        if free.any() and rows.shape[0] and abs(rows).max():
            inside = inside + (1 + 1e3 * abs(inside).max()) / abs(rows).max() ** 2 * (rows.T @ rows)
        if free.any() and not _is_definite(inside):
            raise IrregularError
        self._hessian = hessian

    def _step(self, point: Point, gradient: Floats, margins: Floats, normals: Any) -> Point:
        """Solve the quadratic program at a point by the primal-dual active-set method."""
        if self._hessian is None:
            self._form(point, normals)
        y, (lower, upper) = point.y, self._box.limits
        slack = 1e-3 * _NEAR * sizes(self._box, y)
        for _ in range(_ACTIVE_SETS):
            onto = np.select([point.held < 0, point.held > 0], [lower - y, upper - y], 0.0)
            pull = gradient + self._hessian @ onto
            step, multipliers = self._solve(point, normals, -pull, -margins - normals @ onto)
            step += onto
            pull = gradient + self._hessian @ step - multipliers @ normals
            is_broken = margins + normals @ step < -(abs(normals) @ slack)
            active = self._equal | np.where(
                point.active, multipliers >= 0, is_broken & ~self._repeated
            )
            beyond = 1 * (y + step > upper + slack) - 1 * (y + step < lower - slack)
            is_kept = (point.held * pull <= 0) | (lower == upper)
            held = np.where(point.held, point.held * is_kept, beyond)
            if (active == point.active).all() and (held == point.held).all():
                return point._replace(y=(y + step).clip(lower, upper), multipliers=multipliers)
            point = point._replace(active=active, held=held)
        raise IrregularError

    def _solve(
        self, point: Point, normals: Any, top: Floats, bottom: Floats
    ) -> tuple[Floats, Floats]:
        """Solve H d - A' u = top and A d = bottom, in the free variables and the active rows."""
        free, active = point.held == 0, point.active
        key = b"" if active.any() else free.tobytes()
        if not (key and self._factor and self._factor[0] == key):
            self._factor = key, _factorised(self._hessian[free][:, free], normals[active][:, free])
        found = self._factor[1](np.r_[top[free], bottom[active]])
        if not np.isfinite(found).all():
            raise IrregularError
        step, multipliers = np.zeros(len(free)), np.zeros(len(active))
        step[free], multipliers[active] = found[: free.sum()], -found[free.sum() :]
        return step, multipliers

    def slopes(self, point: Point) -> Floats:
        """The hypergradient of each of the leader's terms, by the adjoint method."""
        x, y = point.x, point.y
        in_x, in_y = self._derivatives.upper(x, y)
        if not np.isfinite(in_x.sum() + in_y.sum()):
            raise IrregularError
        moving = np.flatnonzero(in_y[:, point.held == 0].any(axis=1))
        if not len(moving):
            return in_x
        gradient, _, normals = self._lower(x, y)
        pull = gradient - point.multipliers @ normals
        if self._hessian is None:
            self._form(point, normals)
        adjoints = [self._adjoint(point, normals, pull, in_y[term]) for term in moving]
        V, W = map(np.array, zip(*adjoints, strict=True))
        in_x[moving] -= self._derivatives.cross(x, y, point.multipliers, V, -W)
        if not np.isfinite(in_x).all():
            raise IrregularError
        return in_x

    def _adjoint(
        self, point: Point, normals: Any, pull: Floats, slopes: Floats
    ) -> tuple[Floats, Floats]:
        """Refine the kept Hessian's solution against differences of the true gradient."""
        free, nothing = point.held == 0, np.zeros(len(point.active))
        v, w = self._solve(point, normals, slopes, nothing)
        size = sizes(self._box, point.y)
        if self._derivatives.is_exact or point.active.sum() >= free.sum() or not v.any():
            return v, w
        for _ in range(_REFINEMENTS):
            length = _DIFFERENCE / abs(v / size).max()
            gradient, _, rows = self._lower(point.x, (point.y + length * v).clip(*self._box.limits))
            curved = (gradient - point.multipliers @ rows - pull) / length
            more_v, more_w = self._solve(point, normals, slopes - curved + w @ normals, nothing)
            v, w = v + more_v, w + more_w
            if abs(more_v / size).max() <= np.sqrt(_ADJOINT) * abs(v / size).max():
                return v, w
        self._form(point, normals)
        return self._solve(point, normals, slopes, nothing)


def _is_definite(matrix: Any) -> bool:
    diagonal = matrix.diagonal()
    if (diagonal <= 0).any():
        return False
    if sparse.issparse(matrix):
        return is_semidefinite(matrix - sparse.diags_array(_FLAT * diagonal))
    try:
        np.linalg.cholesky(matrix - np.diag(_FLAT * diagonal))
    except np.linalg.LinAlgError:
        return False
    return True


def _factorised(hessian: Any, rows: Any) -> Callable[[Floats], Floats]:
    """A slight regularisation lets the active rows be dependent."""
    m, n = rows.shape
    if not m + n:
        return np.copy
    corner = -_REGULARISATION * sparse.eye_array(m)
    if sparse.issparse(rows):
        try:
            return splu(sparse.block_array([[hessian, rows.T], [rows, corner]], format="csc")).solve  # type: ignore[no-any-return]
        except RuntimeError:
            raise IrregularError from None
    dense = hessian.toarray() if sparse.issparse(hessian) else hessian
    with warnings.catch_warnings(action="ignore"):  # A singular one gives no finite step.
        factors = lu_factor(
            np.block([[dense, rows.T], [rows, corner.toarray()]]), check_finite=False
        )
    return lambda sides: np.asarray(lu_solve(factors, sides, check_finite=False))
