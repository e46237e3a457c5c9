"""How good a front is. Every column of the arrays is minimised."""

import numpy as np

from .arrays import Floats, as_units

# A point is beyond a front if it beats some point of that in every objective, by this share of
# the front's ranges.
_BEYOND = 1e-3
# The reference point of a hypervolume lies this share of the ranges behind the worst values.
_MARGIN = 0.1


def lead(points: Floats, known: Floats) -> Floats:
    """By how much, in every objective at once, each point beats some point of a known front."""
    return np.asarray((known[None] - points[:, None]).min(axis=2).max(axis=1))


def against(points: Floats, known: Floats) -> dict[str, float]:
    """The inverted generational distance, and the share of the points beyond a known front."""
    import moocore

    ranges = ranges_of(known)
    beyond = lead(points / ranges, known / ranges) > _BEYOND
    return {"igd": float(moocore.igd(points, ref=known)), "beyond": float(beyond.mean())}


def hypervolumes(fronts: list[Floats]) -> list[float]:
    """The share that each front dominates of one box, which holds them all."""
    import moocore

    every = np.vstack(fronts)
    least = every.min(axis=0)
    ranges = ranges_of(every) * (1 + _MARGIN)
    return [float(moocore.hypervolume((front - least) / ranges, ref=1)) for front in fronts]


def ranges_of(points: Floats) -> Floats:
    """Each objective's range, or 1 if it is constant."""
    return as_units(np.ptp(points, axis=0))
