"""A follower's several objectives as one, given its preference among them."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...model.arrays import vector
from ...model.level import Caller, if_defined
from ...model.response import signs_of
from ...numerics.arrays import Floats, as_units
from ...numerics.descent import Descent
from ...spaces import Box, Space

# No weight is below this, so that every optimum is efficient.
LEAST_WEIGHT = 1e-6
# The follower's front is probed at so many decisions, and its objectives sampled so many times.
_PROBES, _SAMPLES = 3, 7
# A front whose best sum, with its ends scaled to 0 and 1, stays above this is not convex enough.
_FLAT = 0.95
# Ends nearer than this share of an objective's spread are one point.
_ONE_POINT = 1e-6
# A smooth maximum is rounded over this share of the front's extent.
_ROUNDED = 0.1
# Central differences over this share of a range see across a kink, such as that of |y - x|.
SMOOTHING = 1e-5


def weights(shares: Floats) -> Floats:
    """Break a stick: k numbers from 0 to 1, in the last axis, become k + 1 that add up to 1."""
    left = np.cumprod(np.concatenate([np.ones((*shares.shape[:-1], 1)), 1 - shares], -1), -1)
    parts = left * np.concatenate([shares, np.ones((*shares.shape[:-1], 1))], -1)
    return np.asarray(parts + LEAST_WEIGHT)


@dataclass(frozen=True)
class Scalariser:
    """A weighted sum of the losses in their `units`, which reaches all of a convex front.

    For any other there is a box of `corners`. The preference then picks a point in it, and the
    scalar is a smooth form of Chebyshev's: the greatest excess of the losses over that point.
    """

    units: Floats
    corners: Floats | None = None
    rounded: float = _ROUNDED

    def __call__(self, values: Floats, shares: Floats) -> Any:
        losses = values / self.units
        given = weights(shares)
        if self.corners is None:
            return (given * losses).sum(axis=-1)
        low, high = self.corners
        excess = losses - high - (low - high) * given
        return self.rounded * np.logaddexp.reduce(excess / self.rounded, axis=-1)


def probe(caller: Caller, decisions: Space) -> Scalariser:
    """Find the ends and the middle of the follower's front at a few decisions."""
    rng = np.random.default_rng(0)
    space = caller.level.space
    signs = signs_of(caller.level.sense)
    spreads, fronts = [], []
    for x in [vector(decisions.sample(rng)) for _ in range(_PROBES)]:
        starts = [vector(space.sample(rng)) for _ in range(_SAMPLES)]
        values = np.array([_terms(caller, x, y)[: len(signs)] for y in starts])
        spread = np.ptp(values, axis=0) if np.isfinite(values).all() else np.zeros(len(signs))
        spreads.append(as_units(spread))
        if isinstance(space, Box) and space.count == np.inf:
            fronts += _ends_and_middle(caller, x, starts[0], spreads[-1], space)
    if not fronts:
        return Scalariser(signs * np.median(spreads, axis=0))
    units = np.median([np.ptp(ends, axis=0) for ends, _ in fronts], axis=0)
    if 2 * sum(depth < _FLAT for _, depth in fronts) > len(fronts):
        return Scalariser(signs * units)
    every = np.vstack([ends for ends, _ in fronts]) / units
    margin = np.ptp(every, axis=0) / 2  # Other decisions have other fronts.
    return Scalariser(signs * units, np.array([every.min(0) - margin, every.max(0) + margin]))


def _terms(caller: Caller, x: Any, y: Any) -> Floats:
    """The losses, and then the margins."""
    signs = signs_of(caller.level.sense)
    with np.errstate(all="ignore"):
        terms = if_defined(caller.at, x, y)
    if terms is None:
        return np.full(len(signs), np.inf)
    values, margins = terms
    return np.concatenate([signs * values, margins])


def _ends_and_middle(
    caller: Caller, x: Any, start: Floats, spread: Floats, box: Box
) -> list[tuple[Floats, float]]:
    """The ends of a front, and how low a weighted sum gets between them; nothing if that fails."""
    count = len(spread)

    def least(given: Floats, y: Floats) -> Floats:
        def function(point: Floats) -> Floats:
            terms = _terms(caller, x, point)
            if not np.isfinite(terms).all():
                raise FloatingPointError
            return np.append(given @ terms[:count], terms[count:])

        return Descent(function, y.astype(float), box, SMOOTHING).run_briefly()[0]

    try:
        middle = least(1 / spread, least(1 / spread, start))
        found = [least((row + 1e-3) / spread, middle) for row in np.eye(count)]
        terms = np.array([_terms(caller, x, y) for y in found])
        ends = terms[:, :count]
        extent = np.ptp(terms[:, :count], axis=0)
        if (extent <= _ONE_POINT * spread).any() or (terms[:, count:] < -1e-6).any():
            return []
        between = _terms(caller, x, least(1 / extent, middle))[:count]
    except FloatingPointError:
        return []
    return [(ends, float(((between - ends.min(axis=0)) / extent).sum()) / (count - 1))]
