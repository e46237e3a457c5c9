"""The start of a search in many variables: descents by hypergradients from points far apart."""

from typing import Any

import numpy as np

from bilevel import Evaluation, Search

from .descent import UPHELD, Optimum
from .hypergradient import End, Hypergradients


def upheld(search: Search, start: Evaluation, end: End) -> End:
    """A descent may have followed an optimum of the follower's that is only local."""
    if not end.has_converged:
        return end
    for known in (end.best, *end.spares):
        again = search.retry(known.decision)
        if again.feasible:
            break
    scale = abs(end.best.fitness - start.fitness) if start.feasible else 0.0
    return End(again, again >= end.best or Optimum(again, scale).is_near(end.best, UPHELD))


def multistart(search: Search, slopes: Hypergradients, starts: list[Evaluation]) -> End:
    """It has converged if both its descents end at one regular optimum."""
    space: Any = search.space
    # Halfway to the centre, where a first answer is likelier than in a corner.
    middle = space.repair(
        (space.lower + space.upper) / 4 + np.array(space.sample(search.rng)) / 2, search.rng
    )
    start = max(starts) if starts else search.evaluate(middle)
    first = upheld(search, start, slopes.descend(start))
    if not first.has_converged:
        return first
    other = slopes.descend(search.evaluate(space.sample(search.rng)), first.best)
    return first if other.has_merged else End(max(first.best, other.best))
