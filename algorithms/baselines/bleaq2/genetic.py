"""The steady-state genetic operators that both levels use."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.random import Generator

from bilevel import Real, Scores
from bilevel.numerics.arrays import Floats

_CROSSOVER, _ALONG = 0.9, 0.1
_POLYNOMIAL_INDEX = 20


def columns(scores: Scores) -> Floats:
    """A row for each pair: its loss, and then its constraints."""
    return np.column_stack([-scores.fitness, scores.constraints])


def merit(row: Sequence[float], tolerance: float) -> tuple[float, float]:
    """Feasibility first: the violation beyond a tolerance, and then the loss."""
    violation = sum([-margin for margin in row[1:] if not margin >= -tolerance])
    return violation if violation < np.inf and (violation or row[0] < np.inf) else np.inf, row[0]


def winners(keys: Sequence[Any], rng: Generator) -> tuple[int, int]:
    """The winners of two binary tournaments among four members. The least key wins."""
    a, b, c, d = rng.permutation(len(keys))[:4].tolist()
    return a if keys[a] <= keys[b] else b, c if keys[c] <= keys[d] else d


def children(parents: Floats, box: Real, rng: Generator, across: float | None) -> Floats:
    """Two children by parent-centric crossover round the first of three parents, and mutation.

    `across` weighs the difference of the other two. None is 1 / mean |P - centroid|.
    """
    first = parents[0]
    offset = parents[0] - parents.sum(axis=0) / 3
    if across is None:
        across = 1 / (float(abs(offset).mean()) or 1)
    z = rng.standard_normal((2, 2)) * (rng.random((2, 1)) < _CROSSOVER)
    crossed = (
        first + z[:, :1] * (_ALONG * offset) + z[:, 1:] * (across / 2 * (parents[1] - parents[2]))
    )
    return mutated(crossed, box, rng)


def mutated(points: Floats, box: Real, rng: Generator) -> Floats:
    """Each variable takes a polynomial step in [-1, 1] with the chance 1 / n.

    DEAP's operator differs, since it scales the step by the range and by the room to the bounds.
    """
    chance, u = rng.random((2, *points.shape))
    steps = np.copysign(1 - (1 - abs(2 * u - 1)) ** (1 / (_POLYNOMIAL_INDEX + 1)), u - 0.5)
    return np.asarray(
        np.minimum(np.maximum(points + steps * (chance < 1 / box.n), box.lower), box.upper)
    )
