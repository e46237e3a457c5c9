"""Operators with DEAP's signatures. Those of `deap.tools`, and your own, plug in the same way."""

from deap.tools import selTournament as tournament

from bilevel.plugin import cx_alternating

from .crossover import cx_one_point
from .local_search import swap_search

__all__ = ["cx_alternating", "cx_one_point", "swap_search", "tournament"]
