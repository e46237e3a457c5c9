"""Sequential quadratic programming with BFGS, on the followers of several decisions at once.

Inside, each range is 1 wide. A *row* of terms holds the follower's loss, and then its constraints.
"""

from functools import partial
from typing import Any

import numpy as np

from bilevel import Search
from bilevel.numerics.arrays import Floats, widths
from bilevel.numerics.differences import finite, forward_differences
from bilevel.numerics.least_distance import multipliers_in

from ..acceptance import Merit
from .derivatives import terms_of

# Forward differences, and the first step where no curvature is known, as shares of the ranges.
_DIFFERENCE, _FIRST_STEP = 1e-8, 0.01
# Armijo's share of the promised gain, and how often and to what shares a step is shortened.
_ARMIJO = 1e-4
_BACKTRACKS = 8
_SHORTER = (0.05, 0.5)
# Two steps are needed to learn any curvature. The most are these, and two for each variable.
_LEAST_STEPS, _MOST_STEPS = 2, 10
# A solve has slowed down once a step gains less than this share of all so far.
_SLOWED = 0.4
# A violation is charged at this multiple of its Lagrange multiplier.
_PENALTY = 2
# No step needs more room from a bound than this.
_AMPLE = 1e3


class QuasiNewton:
    """Starts the solve for `X[i]` at the best of `starts[i]`.

    Attributes:
        Y: The answers so far.
        chosen: The place of the start that each has taken.
    """

    def __init__(
        self, search: Search, X: Floats, starts: Floats, inverse_hessian: Floats | None
    ) -> None:
        self._search = search
        self._X = X
        self._box = search.lower_space
        self._unit = widths(self._box)
        every = np.arange(len(X))
        self._steps = 0
        terms = self._call(every, starts)
        best = every, Merit(_shortfalls(terms).sum(axis=2), terms[..., 0]).order()[:, 0]
        self.Y = starts[best]
        self._terms = terms[best]
        self.chosen = best[1]
        self._losses = [self._terms[:, 0].copy()]
        self._running = every[np.isfinite(self._terms).all(axis=1)]
        self._inverses = np.zeros((len(X), self._box.n, self._box.n))
        self._inverses[:] = 0 if inverse_hessian is None else inverse_hessian
        self._slopes = np.zeros((*self._terms.shape, self._box.n))
        self._moves = np.zeros(self.Y.shape)
        # The weight of each term in the Lagrangian: 1, and then minus the multipliers.
        self._weights = np.zeros(self._terms.shape) + (np.arange(terms.shape[2]) == 0)

    def inverse_hessian(self, row: int) -> Floats | None:
        return self._inverses[row] if self._inverses[row].any() else None

    def distances(self) -> Floats:
        """How far each answer is from keeping its constraints, by their slopes."""
        shortfalls = _shortfalls(self._terms)
        sizes = np.linalg.norm(self._slopes[:, 1:], axis=2)
        with np.errstate(all="ignore"):
            far = np.where(shortfalls == 0, 0.0, shortfalls / sizes).max(axis=1, initial=0)
        return np.where(np.isfinite(self._terms).all(axis=1), far, np.inf)

    def stop(self, done: Any) -> None:
        """End the solves that have just moved and are flagged, unless they still gain fast."""
        if self._steps >= _LEAST_STEPS:
            first, last, now = (self._losses[i][self._running] for i in (0, -2, -1))
            self._running = self._running[~(done & (abs(last - now) <= _SLOWED * abs(first - now)))]

    def step(self) -> Any:
        """Take a step in each solve that is still running. Return the rows that have moved."""
        rows = self._running
        before = self.Y[self._running]
        if not len(rows) or self._steps >= _MOST_STEPS + 2 * self._box.n:
            return rows[:0]
        slopes = self._gradients(rows)
        self._update(rows, (self._weights[rows, None] @ (slopes - self._slopes[rows]))[:, 0])
        self._slopes[rows] = slopes
        self._steps = self._steps + 1
        ways = self._directions(rows)
        self._search_lines(rows[ways.any(axis=1)], ways[ways.any(axis=1)])
        self._moves[rows] = (self.Y[rows] - before) / self._unit
        self._losses.append(self._terms[:, 0].copy())
        self._running = rows[self._moves[rows].any(axis=1)]
        return self._running

    def _call(self, rows: Any, points: Floats) -> Floats:
        """The terms at `points[i]`, which are several points for the decision in `rows[i]`."""
        X = np.repeat(self._X[rows], points.shape[1], axis=0)
        scores = self._search.lower(X, points.reshape(len(X), -1))
        return terms_of(scores).reshape(*points.shape[:2], -1)

    def _gradients(self, rows: Any) -> Floats:
        Y = self.Y[rows]
        box = self._box
        search = self._search
        assert search.levels
        level = search.levels[1]
        slopes = np.zeros((len(rows), 1, box.n))
        if level.constraints or not level.jac:
            slopes = forward_differences(
                partial(self._call, rows),
                Y,
                self._terms[rows],
                _DIFFERENCE,
                box.limits,
                self._unit,
            )
        if level.jac:
            sign = 1 if level.sense == "min" else -1
            slopes[:, 0] = sign * search.gradient(self._X[rows], Y) * self._unit
        return finite(slopes)

    def _update(self, rows: Any, change: Floats) -> None:
        """The BFGS formula, where the last move has shown a positive curvature."""
        change = change * (self._moves[rows] != 0)  # A variable that is held shows nothing.
        curved = (self._moves[rows] * change).sum(axis=1) > 0
        rows = rows[curved]
        size = abs(change[curved]).max(axis=1)[:, None, None]
        s = self._moves[rows][..., None]
        y = change[curved][..., None] / size
        H = self._inverses[rows]
        sy = s.mT @ y
        eye = np.eye(self._box.n)
        H = np.where(H.any(axis=(1, 2), keepdims=True), H, sy / (y.mT @ y) / size * eye)
        turn = eye - s @ y.mT / sy
        self._inverses[rows] = turn @ H @ turn.mT + s @ s.mT / sy / size

    def _directions(self, rows: Any) -> Floats:
        """Newton's step, or the nearest that keeps the bounds and the linearised constraints."""
        box = self._box
        eye = np.eye(self._box.n)
        slopes = self._slopes[rows]
        H = self._inverses[rows]
        steepest = abs(slopes[:, 0]).max(axis=1)[:, None, None]
        H = np.where(
            H.any(axis=(1, 2), keepdims=True),
            H,
            _FIRST_STEP / np.where(steepest > 0, steepest, 1) * eye,
        )
        ways = -(H @ slopes[:, 0, :, None])[..., 0]
        count = self._terms.shape[1] - 1
        normals = np.hstack([slopes[:, 1:], np.vstack([eye, -eye])[None].repeat(len(rows), axis=0)])
        lower, upper = box.limits
        sides = (self.Y[rows] - lower) / self._unit, (upper - self.Y[rows]) / self._unit
        room = (
            np.hstack([self._terms[rows, 1:], *np.minimum(sides, _AMPLE)])
            + (normals @ ways[..., None])[..., 0]
        )
        self._weights[rows, 1:] = 0
        for i in np.flatnonzero((room < 0).any(axis=1)):
            multipliers = multipliers_in(H[i], normals[i], room[i])
            ways[i] += H[i] @ normals[i].T @ multipliers
            self._weights[rows[i], 1:] = -multipliers[:count]
        return np.asarray(ways / abs(ways).max(axis=1, keepdims=True, initial=1))

    def _search_lines(self, rows: Any, ways: Floats) -> None:
        """Backtrack to the least of a parabola, until the exact penalty has fallen enough."""
        box = self._box
        for _ in range(_BACKTRACKS if len(rows) else 0):
            trials = (self.Y[rows] + ways * self._unit).clip(*box.limits)
            terms = self._call(rows, trials[:, None])[:, 0]
            now = self._terms[rows]
            linear = (
                now
                + (self._slopes[rows] @ ((trials - self.Y[rows]) / self._unit)[..., None])[..., 0]
            )
            every = np.array([now, linear, terms])
            with np.errstate(all="ignore"):
                merits = every[..., 0] - _PENALTY * (
                    self._weights[rows, 1:] * _shortfalls(every)
                ).sum(axis=2)
                promised, gains = merits[0] - merits[1:]
                shares = np.fmin(
                    np.fmax(promised / (promised - gains) / 2, _SHORTER[0]), _SHORTER[1]
                )
            done = gains > _ARMIJO * promised.clip(0)
            self.Y[rows[done]] = trials[done]
            self._terms[rows[done]] = terms[done]
            if done.all():
                return
            rows = rows[~done]
            ways = (ways * shares[:, None])[~done]


def _shortfalls(terms: Floats) -> Floats:
    return np.asarray(np.maximum(-terms[..., 1:], 0))
