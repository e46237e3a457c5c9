"""A random move in a few real variables."""

import numpy as np
from numpy.random import Generator

from bilevel.numerics.arrays import Floats

# A move changes so many variables on average. Each is drawn afresh, put on a bound, or stepped by
# a share of its range that is uniform on a logarithmic scale.
_CHANGED = 2.5
_AFRESH = 0.3
_ON_BOUND = 0.2
_STEPS = (-2.0, -0.3)


def moved(x: Floats, lower: Floats, upper: Floats, rng: Generator) -> Floats:
    """The result may need a repair."""
    n = len(x)
    kinds = rng.random(n)
    width = upper - lower
    stepped = x + width * rng.normal(size=n) * 10 ** rng.uniform(*_STEPS, n)
    values = np.select(
        [kinds < _AFRESH, kinds < _AFRESH + _ON_BOUND],
        [lower + width * rng.random(n), np.where(rng.random(n) < 0.5, lower, upper)],
        stepped,
    )
    changed = rng.permutation(n) < rng.geometric(1 / _CHANGED)
    return np.where(changed, values, x)
