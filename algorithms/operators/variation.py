"""The usual crossover and mutation for each kind of space."""

from functools import partial
from typing import Any

import numpy as np
from deap import tools

from bilevel import Binary, Search, Subset

from ..kinds import Box
from .crossover import cx_alternating
from .toolbox import Operator


def usual_variation(search: Search) -> tuple[Operator, Operator]:
    """Return `mate` and `mutate` for a search's space. Their children may need repair."""
    space = search.space
    rate = min(0.5, 1 / space.n)

    def move(genome: list[Any]) -> tuple[list[Any]]:
        moved = space.neighbour(space.repair(genome, search.rng), search.rng)
        genome[:] = search.rng.permutation(moved).tolist()
        return (genome,)

    if isinstance(space, Subset):
        return cx_alternating, move
    assert isinstance(space, Box)
    if isinstance(space, Binary):
        return partial(tools.cxUniform, indpb=0.5), partial(tools.mutFlipBit, indpb=rate)
    # Each whole value gets a cell of width 1, and equal bounds a width that DEAP can divide by.
    pad = np.where(space.integer | (space.lower == space.upper), 0.5, 0.0)
    bounds = {"low": (space.lower - pad).tolist(), "up": (space.upper + pad).tolist()}
    # A sharp mutation would rarely leave its cell when there are only a few.
    sharpness = float(
        np.where(space.integer, (space.upper - space.lower) / 2, 20).clip(1, 20).min()
    )
    return (
        partial(tools.cxSimulatedBinaryBounded, eta=10.0, **bounds),
        partial(tools.mutPolynomialBounded, eta=sharpness, indpb=rate, **bounds),
    )
