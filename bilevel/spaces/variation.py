"""Operators with DEAP's signatures, and how to call them within a seeded run."""

import random
import threading
from collections.abc import Callable
from functools import partial
from itertools import chain, zip_longest
from typing import Any

import numpy as np
from numpy.random import Generator

_GLOBAL_RANDOM = threading.RLock()
# The operators of these modules never draw from NumPy.
_WITHOUT_NUMPY = {
    __name__,
    *(f"deap.tools.{kind}" for kind in ("crossover", "mutation", "selection")),
}
_SPARE_GENERATORS: list[Any] = []


def seeded(rng: Generator, operator: Callable[..., Any], *arguments: Any, **keywords: Any) -> Any:
    """Call an operator that draws from the global `random` or `numpy.random`, as DEAP's do.

    Both are seeded from `rng` and then restored, under a lock. The operator must not evaluate.
    """
    seed = rng.random()
    with _GLOBAL_RANDOM:
        state = random.getstate()
        random.seed(seed)
        try:
            if getattr(getattr(operator, "func", operator), "__module__", "") in _WITHOUT_NUMPY:
                return operator(*arguments, **keywords)
            return _with_numpy_seeded(int(seed * 2**32), partial(operator, *arguments, **keywords))
        finally:
            random.setstate(state)


def _with_numpy_seeded(seed: int, call: Callable[[], Any]) -> Any:
    """Setting the global generator aside is far quicker than copying its state."""
    theirs = np.random.get_bit_generator()  # type: ignore[attr-defined]
    ours = _SPARE_GENERATORS.pop() if _SPARE_GENERATORS else np.random.MT19937()
    np.random.set_bit_generator(ours)  # type: ignore[attr-defined]
    np.random.seed(seed)
    try:
        return call()
    finally:
        np.random.set_bit_generator(theirs)  # type: ignore[attr-defined]
        _SPARE_GENERATORS.append(ours)


def by_deap(name: str, rng: Generator, *decisions: Any, **keywords: Any) -> Any:
    """Apply one of `deap.tools` to copies of some decisions."""
    from deap import tools

    return seeded(rng, getattr(tools, name), *map(list, decisions), **keywords)


def cx_alternating(first: list[int], second: list[int]) -> tuple[list[Any], list[Any]]:
    """Take elements from the parents in turn, skipping repeats, up to each parent's length."""

    def child(lead: list[int], other: list[int]) -> list[int]:
        turns = dict.fromkeys(chain.from_iterable(zip_longest(lead, other)))
        return [element for element in turns if element is not None][: len(lead)]

    first[:], second[:] = child(first, second), child(second, first)
    return first, second
