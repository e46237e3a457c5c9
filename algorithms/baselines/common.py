"""What the baselines share: two boxes of real variables, and the follower's merits there."""

from typing import Any

import numpy as np

from bilevel import Algorithm, InputError, Real, Search
from bilevel.numerics.arrays import Floats

from ..acceptance import Merit

# An algorithm's own arrays may take this much memory.
_MOST_GIGABYTES = 4


class OnRealPairs(Algorithm):
    """An algorithm that needs real variables at both levels."""

    levels = True
    spaces = (Real,)

    def prepare(self, search: Search) -> Algorithm:
        for whose, space in (("leader", search.space), ("follower", search.lower_space)):
            if not isinstance(space, Real) or space.integer.any():
                raise InputError(
                    f"{type(self).__name__.lower()} needs real variables at both levels, and the "
                    f"{whose}'s are not all real. The default algorithm takes any spaces, as do "
                    "ga and annealing."
                )
        nx, ny = (box.n for box in boxes(search))
        gigabytes = 8e-9 * self._numbers_held(nx, ny)
        if gigabytes > _MOST_GIGABYTES:
            raise InputError(
                f"{type(self).__name__.lower()} would need {gigabytes:,.0f} GB for {nx:,} and "
                f"{ny:,} variables, and its limit is {_MOST_GIGABYTES} GB. Use the default."
            )
        return self

    def _numbers_held(self, nx: int, ny: int) -> float:
        """About how many numbers its largest arrays hold, for so many variables at each level."""
        return 0


def boxes(search: Search) -> tuple[Any, Any]:
    """The leader's space and the follower's."""
    return search.space, search.lower_space


def uniform(box: Real, rng: np.random.Generator, *shape: int) -> Floats:
    return rng.uniform(box.lower, box.upper, (*shape, box.n))


def mirrored(points: Floats, box: Real) -> Floats:
    """Reflect points at the bounds until they are inside."""
    width = box.upper - box.lower
    offset = (points - box.lower) % np.where(width > 0, 2 * width, 1)
    return np.asarray((box.upper - abs(offset - width)).clip(box.lower, box.upper))


def lower_merits(search: Search, X: Floats, Y: Floats) -> Merit:
    """Call the follower's level at each `X[i]` with all the points `Y[i]`."""
    scores = search.lower(np.repeat(X, Y.shape[1], axis=0), Y.reshape(-1, Y.shape[2]))
    return Merit(*(part.reshape(Y.shape[:2]) for part in Merit.of(scores)))


def best_of_each(Y: Floats, merits: Merit) -> tuple[Floats, Merit]:
    """The best among each group of points `Y[i]`."""
    best = np.arange(len(Y)), merits.order()[:, 0]
    return Y[best], merits.at(best)
