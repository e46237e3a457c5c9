"""The derivatives that a hypergradient needs, from `jac` and from differences of both levels.

L is the follower's Lagrangian: its loss, less its multipliers times its margins. The leader's
*terms* are its loss, and then its margins.
"""

from typing import Any, Protocol

import numpy as np

from bilevel import Scores, Search
from bilevel.numerics.arrays import Floats, Ranges, widths
from bilevel.numerics.differences import central_differences, forward_differences, inwards

# Steps as shares of a variable's size: forward, central, and for a difference of differences.
_FORWARD, _CENTRAL, _SECOND = 1.5e-8, 6e-6, 6e-5


class Derivatives(Protocol):
    """Matrices may be dense or sparse."""

    is_exact: bool

    def lower(self, x: Floats, y: Floats) -> tuple[Floats, Floats, Any]:
        """The follower's gradient in y, its margins, and their normals in y."""

    def hessian(self, x: Floats, y: Floats, multipliers: Floats) -> Any:
        """That of L in y."""

    def upper(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """The slopes of the leader's terms in x, and in y."""

    def cross(self, x: Floats, y: Floats, multipliers: Floats, V: Floats, W: Floats) -> Floats:
        """For each row v of V and w of W, the gradient in x of `v @ dL/dy + w @ margins`."""


def sizes(box: Ranges, point: Floats) -> Floats:
    """What steps and tolerances go by. A range that is merely generous counts for little."""
    width = widths(box)
    return np.asarray(np.minimum(width, np.maximum(abs(point), (1e-3 * width).clip(1))))


def terms_of(scores: Scores) -> Floats:
    return np.column_stack([-scores.fitness, scores.constraints])


def derivatives_for(search: Search) -> Derivatives:
    """A Pyomo model's `jac` brings exact ones. Each use of those is counted as a call."""
    assert search.levels
    exact = getattr(search.levels[1].jac, "derivatives", None)
    return exact(lambda x, y: search.gradient([x], [y])) if exact else Differences(search)


class Differences:
    is_exact = False

    def __init__(self, search: Search) -> None:
        assert search.levels
        level = search.levels[1]
        self._search = search
        self._xs: Any = search.space
        self._ys = search.lower_space
        self._sign = 1 if level.sense == "min" else -1
        self._has_jac = bool(level.jac)
        self._needs_only_jac = self._has_jac and not (level.constraints or level.equalities)

    def _rows(self, X: Floats, Y: Floats) -> Floats:
        return terms_of(self._search.lower(*_paired(X, Y)))

    def _jac(self, X: Floats, Y: Floats) -> Floats:
        return self._sign * self._search.gradient(*_paired(X, Y))

    def _slopes(self, function: Any, box: Ranges, point: Floats, share: float) -> Floats:
        here = function(point[None])[0]
        return forward_differences(
            function, point, here, share, box.limits, sizes(box, point)
        ) / sizes(box, point)

    def lower(self, x: Floats, y: Floats) -> tuple[Floats, Floats, Any]:
        if self._needs_only_jac:
            return self._jac(x, y)[0], np.empty(0), np.empty((0, len(y)))
        here, size, limits = self._rows(x, y)[0], sizes(self._ys, y), self._ys.limits
        if self._has_jac:
            slopes = forward_differences(
                lambda Y: self._rows(x, Y), y, here, _FORWARD * size, limits
            )
            return self._jac(x, y)[0], here[1:], slopes[1:]
        slopes = central_differences(lambda Y: self._rows(x, Y), y, here, _CENTRAL * size, limits)
        slopes[:, limits[0] == limits[1]] = 0.0
        return slopes[0], here[1:], slopes[1:]

    def hessian(self, x: Floats, y: Floats, multipliers: Floats) -> Any:
        box = self._ys
        if self._needs_only_jac:
            slopes = self._slopes(lambda Y: self._jac(x, Y), box, y, _FORWARD)
            return (slopes + slopes.T) / 2
        steps = inwards(y, 2 * _SECOND, box.limits[1], sizes(box, y)) * sizes(box, y) / 2
        moves, weights = np.diag(steps), np.r_[1, -multipliers]

        def lagrangian(Y: Floats) -> Floats:
            return np.asarray(self._rows(x, Y.clip(*box.limits)) @ weights)

        here, beside = lagrangian(y)[0], lagrangian(y + moves)
        hessian = np.zeros(moves.shape)
        for i in range(len(y)):
            changes = lagrangian(y + moves[i] + moves[i:]) - beside[i] - beside[i:] + here
            hessian[i, i:] = hessian[i:, i] = changes / steps[i] / steps[i:]
        return hessian

    def upper(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        def terms(X: Floats, Y: Floats) -> Floats:
            return terms_of(self._search.upper(*_paired(X, Y)))

        in_x = self._slopes(lambda X: terms(X, y), self._xs, x, _FORWARD)
        return in_x, self._slopes(lambda Y: terms(x, Y), self._ys, y, _FORWARD)

    def cross(self, x: Floats, y: Floats, multipliers: Floats, V: Floats, W: Floats) -> Floats:
        if self._needs_only_jac:
            return self._slopes(lambda X: self._jac(X, y) @ V.T, self._xs, x, _FORWARD)
        weights = np.r_[1, -multipliers]

        def along(v: Floats, w: Floats) -> Floats:
            length = _SECOND / (abs(v / sizes(self._ys, y)).max() or 1)
            ends = [(y + sign * length * v).clip(*self._ys.limits) for sign in (1, -1)]

            def function(X: Floats) -> Floats:
                ahead, behind = (self._rows(X, end) for end in ends)
                change = (ahead - behind) @ weights / (2 * length)
                return np.asarray(change + (ahead + behind)[:, 1:] @ w / 2)[:, None]

            return np.asarray(self._slopes(function, self._xs, x, _SECOND / 4)[0])

        return np.array(list(map(along, V, W)))


def _paired(X: Floats, Y: Floats) -> tuple[Floats, Floats]:
    """One point of either level goes with each row of the other."""
    X, Y = np.atleast_2d(X), np.atleast_2d(Y)
    count = max(len(X), len(Y))
    return np.broadcast_to(X, (count, X.shape[1])), np.broadcast_to(Y, (count, Y.shape[1]))
