"""Operators with DEAP's signatures, and how to call them within a seeded run."""

import random
import threading
from collections.abc import Callable
from itertools import chain, zip_longest
from typing import Any

import numpy as np
from numpy.random import Generator

_GLOBAL_RANDOM = threading.RLock()


def seeded(rng: Generator, operator: Callable[..., Any], *arguments: Any, **keywords: Any) -> Any:
    """Call an operator that draws from the global `random` or `numpy.random`, as DEAP's do.

    Both are seeded from `rng` and then restored, under a lock. The operator must not evaluate.
    """
    with _GLOBAL_RANDOM:
        state = random.getstate()
        numpy_state = np.random.get_state(legacy=False)
        seed = rng.random()
        random.seed(seed)
        np.random.seed(int(seed * 2**32))
        try:
            return operator(*arguments, **keywords)
        finally:
            random.setstate(state)
            np.random.set_state(numpy_state)


def by_deap(name: str, rng: Generator, *decisions: Any, **keywords: Any) -> Any:
    """Apply one of `deap.tools` to copies of some decisions."""
    from deap import tools

    with _GLOBAL_RANDOM:  # These draw from `random` alone, which is far quicker to restore.
        state = random.getstate()
        random.seed(rng.random())
        try:
            return getattr(tools, name)(*map(list, decisions), **keywords)
        finally:
            random.setstate(state)


def cx_alternating(first: list[int], second: list[int]) -> tuple[list[Any], list[Any]]:
    """Take elements from the parents in turn, skipping repeats, up to each parent's length."""

    def child(lead: list[int], other: list[int]) -> list[int]:
        turns = dict.fromkeys(chain.from_iterable(zip_longest(lead, other)))
        return [element for element in turns if element is not None][: len(lead)]

    first[:], second[:] = child(first, second), child(second, first)
    return first, second
