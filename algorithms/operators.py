"""Operators with DEAP's signatures. Those of `deap.tools`, and your own, plug in the same way."""

from collections.abc import Callable
from typing import Any

from deap import base, tools
from deap.tools import selTournament as tournament
from numpy.random import Generator

from bilevel import Evaluation, Search
from bilevel.plugin import cx_alternating, seeded

__all__ = ["cx_alternating", "cx_one_point", "swap_search", "tournament"]
# Neighbours are evaluated this many at a time, so that threads have work whatever their number.
_BATCH = 8
GeneticOperator = Callable[..., Any]


def cx_one_point(first: list[Any], second: list[Any]) -> tuple[list[Any], list[Any]]:
    """Swap the tails after a random point; DEAP's own, but safe on a genome of one gene."""
    if min(len(first), len(second)) > 1:
        tools.cxOnePoint(first, second)
    return first, second


def swap_search(start: Evaluation, search: Search, effort: int | None = None) -> Evaluation:
    """Try neighbours in random order, and move as soon as one is better.

    It ends at a local optimum or after `effort` tries, and never returns worse than `start`.
    """
    here, left = start, effort
    while left != 0:
        neighbours = search.space.neighbours(here.decision)
        order = search.rng.permutation(len(neighbours))[:left].tolist()
        for first in range(0, len(order), _BATCH):
            tried = search.evaluate_many(neighbours[i] for i in order[first : first + _BATCH])
            if left is not None:
                left -= len(tried)
            best = max(tried)
            if best > here:
                here = best
                break
        else:
            break
    return here


def make_toolbox(rng: Generator, **operators: GeneticOperator | None) -> Any:
    """Register the given operators so that they draw from the run's seed, and leave no trace.

    One that evaluates must not be called so: `register` it on the result instead.
    """
    toolbox = base.Toolbox()
    toolbox.register("clone", list)
    for name, operator in operators.items():
        if operator:
            toolbox.register(name, seeded, rng, operator)
    return toolbox
