"""The two mappings that stand in for the follower: psi, from x to y, and phi, from x to f."""

from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bilevel import Search
from bilevel.numerics.arrays import Floats

from ..common import boxes
from .fits import Fit, quadratic_terms, sqp
from .follower import TOLERANCE
from .genetic import columns

_ARCHIVED = 10
_TRUSTED_ERROR = 1e-4
_NEIGHBOURHOOD = 0.05
_PHI_CHANCE = 0.25

# The rows of the leader's level or of the follower's, at rows of (x, y).
LevelRows = Callable[[Floats], Floats]


class Pair(NamedTuple):
    """`upper` holds F and then G, and `lower` holds f and then g."""

    x: Floats
    y: Floats
    upper: Floats
    lower: Floats
    trusted: bool


class Archive:
    """The latest pairs. A mapping needs `for_x` trusted ones, and a fit in (x, y) `for_xy`."""

    def __init__(self, n: int, m: int) -> None:
        self.for_x = quadratic_terms(n) + 3 * n
        self.for_xy = quadratic_terms(n + m) + 3 * n
        self.trusted, self.untrusted = (
            deque[Pair](maxlen=_ARCHIVED * self.for_x) for _ in range(2)
        )

    def add(self, pair: Pair) -> Pair:
        if np.isfinite(pair.upper).all() and np.isfinite(pair.lower).all():
            (self.trusted if pair.trusted else self.untrusted).append(pair)
        return pair


def nearest(pairs: list[Pair], x: Floats, count: int) -> list[Pair]:
    distances = np.square(np.array([pair.x for pair in pairs]) - x).sum(axis=1)
    return [pairs[i] for i in distances.argsort(kind="stable")[:count]]


class Mappings:
    """Fitted near one x, on the nearest trusted pairs, of which n are held out to test them."""

    def __init__(self, search: Search, archive: Archive, x: Floats) -> None:
        self._search = search
        self._x = x
        n = len(x)
        near = nearest(list(archive.trusted), x, archive.for_x)
        near = [near[i] for i in search.rng.permutation(len(near))]
        X, Y, f = map(np.array, zip(*((p.x, p.y, p.lower[:1]) for p in near), strict=True))
        self._psi = Fit(X[n:], Y[n:])
        self._phi = Fit(X[n:], f[n:])
        self._psi_error = self._psi.error_on(X[:n], Y[:n])
        self._phi_error = self._phi.error_on(X[:n], f[:n])
        self._is_inside = bool(((X[n:].min(axis=0) <= x) & (x <= X[n:].max(axis=0))).all())
        self._pairs = nearest([*archive.trusted, *archive.untrusted], x, archive.for_xy)
        self._has_enough = len(self._pairs) >= archive.for_xy

    def _fitted(self) -> tuple[LevelRows, LevelRows]:
        Z = np.array([[*pair.x, *pair.y] for pair in self._pairs])
        upper, lower = zip(*((pair.upper, pair.lower) for pair in self._pairs), strict=True)
        return Fit(Z, np.array(upper)), Fit(Z, np.array(lower))

    def _true(self) -> tuple[LevelRows, LevelRows]:
        search = self._search
        n = len(self._x)
        return (
            lambda Z: columns(search.upper(Z[:, :n], Z[:, n:])),
            lambda Z: columns(search.lower(Z[:, :n], Z[:, n:])),
        )

    def _by_value(self, upper: LevelRows, lower: LevelRows, Z: Floats) -> Floats:
        """The value-function reformulation: F, with G, g and f <= phi(x) as its constraints."""
        theirs = lower(Z)
        return np.hstack([upper(Z), theirs[:, 1:], self._phi(Z[:, : len(self._x)]) - theirs[:, :1]])

    def answer(self) -> tuple[Floats, bool]:
        """Return a y for this x, and whether it is trusted."""
        x, ys = self._x, self._search.lower_space
        y = self._psi(x[None])[0]
        error = self._psi_error
        fits_better = self._phi.error < self._psi.error and self._phi_error < self._psi_error
        if self._has_enough and (fits_better or self._search.rng.random() < _PHI_CHANCE):
            levels = self._fitted()
            error = self._phi_error
            y = sqp(
                lambda Y: self._by_value(*levels, np.hstack([np.tile(x, (len(Y), 1)), Y])),
                y, ys.lower, ys.upper,
            )  # fmt: skip
        inside = y.clip(ys.lower, ys.upper)
        return inside, bool(self._is_inside and (inside == y).all() and error < _TRUSTED_ERROR)

    def local_search(self, y: Floats, on_true_functions: bool) -> tuple[Floats, Floats]:
        """Solve a single-level form of the problem by SQP, from this x and some y."""
        (xs, ys) = boxes(self._search)
        n = len(self._x)
        start = np.hstack([self._x, y])
        low = np.hstack([xs.lower, ys.lower])
        high = np.hstack([xs.upper, ys.upper])
        if on_true_functions:
            reach = _NEIGHBOURHOOD * (high - low)
            low = np.maximum(low, start - reach)
            high = np.minimum(high, start + reach)
        upper, lower = self._true() if on_true_functions else self._fitted()
        if (
            self._psi_error > self._phi_error
            and self._has_enough
            and self._search.rng.random() < 0.5
        ):
            end = sqp(lambda Z: self._by_value(upper, lower, Z), start, low, high)
            return end[:n], end[n:]

        def paired(X: Floats) -> Floats:
            return np.hstack([X, self._psi(X).clip(ys.lower, ys.upper)])

        def by_answer(X: Floats) -> Floats:
            Z = paired(X)
            is_constrained = len(self._pairs[0].lower) > 1
            return (
                np.hstack([upper(Z), lower(Z)[:, 1:] + TOLERANCE]) if is_constrained else upper(Z)
            )

        end = paired(sqp(by_answer, self._x, low[:n], high[:n])[None])[0]
        return end[:n], end[n:]
