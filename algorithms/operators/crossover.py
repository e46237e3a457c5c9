"""Crossovers. Like DEAP's, they change the two lists that they are given, and return them."""

from itertools import chain, zip_longest
from typing import Any

from deap import tools

Pair = tuple[list[Any], list[Any]]


def cx_alternating(first: list[int], second: list[int]) -> Pair:
    """Take elements from the parents in turn, skipping repeats, up to each parent's length."""

    def child(lead: list[int], other: list[int]) -> list[int]:
        turns = dict.fromkeys(chain.from_iterable(zip_longest(lead, other)))
        return [element for element in turns if element is not None][: len(lead)]

    first[:], second[:] = child(first, second), child(second, first)
    return first, second


def cx_one_point(first: list[Any], second: list[Any]) -> Pair:
    """Swap the tails after a random point; DEAP's own, but safe on a genome of one gene."""
    if min(len(first), len(second)) > 1:
        tools.cxOnePoint(first, second)
    return first, second
