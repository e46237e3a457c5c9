"""Points that fill a box, as shares of its ranges."""

import numpy as np
from numpy.random import Generator

from .arrays import Flags, Floats

# Corners are the distinct ones among so many draws, which find all those of a small box.
_CORNER_DRAWS = 64


def latin_hypercube(rng: Generator, count: int, n: int) -> Floats:
    """Each of the n variables has one point in each of `count` equal slices of its range."""
    slices = rng.random((count, n)).argsort(axis=0)
    return np.asarray((slices + rng.random((count, n))) / count)


def corners(rng: Generator, most: int, n: int) -> Flags:
    """Distinct corners in a random order. A flag marks a variable that is at its upper bound."""
    drawn = rng.random((_CORNER_DRAWS, n)) < 0.5
    return rng.permutation(np.unique(drawn, axis=0))[:most]
