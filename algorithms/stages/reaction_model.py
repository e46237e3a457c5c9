"""A linear model of how the follower's answer moves with x, within one of its basins."""

from collections import deque

import numpy as np

from bilevel import Real
from bilevel.numerics.arrays import Floats, widths
from bilevel.numerics.differences import inwards

# The fit rests on so many secants for each of the leader's variables.
_SECANTS = 2
# The first secants are this long, as a share of the ranges.
_PROBE = 1e-3
_RIVAL = 2


class ReactionModel:
    """It starts from one answer, its anchor, and follows that answer's basin.

    An answer from another basin would spoil the fit. The leader may well prefer those, so the fit
    learns from the answers that it predicted best, and never from those that the leader likes.

    Attributes:
        rival: Another pair (x, y), which may lie in a better basin.
    """

    def __init__(self, xs: Real, ys: Real, x: Floats, y: Floats) -> None:
        self._xs = xs
        self._ys = ys
        self._x = x
        self._y = y
        self._unit = widths(xs)
        self.rival = x, y
        self._secants = deque[Floats](maxlen=_SECANTS * xs.n + 2)
        self._slopes = np.zeros((xs.n, ys.n))

    def probes(self) -> Floats:
        """Decisions so near the anchor that their answers stay in its basin."""
        steps = inwards(self._x, _PROBE, self._xs.limits[1], self._unit)
        return np.asarray((self._x + np.diag(steps * self._unit)).clip(*self._xs.limits))

    def starts(self, X: Floats) -> Floats:
        """For each x: the anchor's answer, the prediction from that, and that from the `rival`."""
        anchors = (self._x, self._y), self.rival
        predicted = [y + (X - x) / self._unit @ self._slopes for x, y in anchors]
        return np.stack([0 * predicted[0] + self._y, *predicted], 1).clip(*self._ys.limits)

    def learn(self, X: Floats, Y: Floats, chosen: Floats, share: float) -> None:
        """Fit a share of some answers, and move the anchor to the one that was predicted best.

        `chosen` says which start the follower liked best at each x. If that was mostly the rival's,
        its basin is the one to follow.
        """
        if 2 * np.count_nonzero(chosen == _RIVAL) > len(X):
            self._x, self._y = self.rival
        steps = (X - self._x) / self._unit
        lengths = np.linalg.norm(steps, axis=1, keepdims=True) + 1e-300
        misses = np.linalg.norm((Y - self.starts(X)[:, 1]) / widths(self._ys), axis=1)
        kept = misses.argsort()[: int(np.ceil(share * len(X)))]
        if len(kept):
            self._secants.extend((np.hstack([steps, Y - self._y]) / lengths)[kept])
            self._slopes = np.linalg.lstsq(
                *np.hsplit(np.array(self._secants), [self._xs.n]), rcond=1e-3
            )[0]  # type: ignore[call-overload]
            self._x = X[kept[0]]
            self._y = Y[kept[0]]
