"""Crossovers. Like DEAP's, they change the two lists that they are given, and return them."""

from typing import Any

from deap import tools


def cx_one_point(first: list[Any], second: list[Any]) -> tuple[list[Any], list[Any]]:
    """Swap the tails after a random point; DEAP's own, but safe on a genome of one gene."""
    if min(len(first), len(second)) > 1:
        tools.cxOnePoint(first, second)
    return first, second
