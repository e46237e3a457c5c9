"""The decisions from which a user wants a run to start."""

from collections.abc import Callable, Iterable, Mapping
from numbers import Number
from typing import Any

import numpy as np

from ..model.problem import Problem
from ..spaces import Decision, Product, Space
from ..util.errors import InputError, located

# A decision as text or in Python's form, or a list of decisions.
Starts = str | Iterable[Any] | None


def read_starts(problem: Problem, given: Starts) -> list[Decision]:
    """Return the distinct valid decisions, or say what is wrong with one."""
    if given is None:
        return []
    space = problem.leader.space
    if isinstance(given, str | Mapping):
        items: list[Any] = [given]
    elif np.iterable(given):
        items = list(given)
        items = [items] if _is_one_decision(space, items) else items
    else:
        raise InputError(f"start is a list of decisions, such as [[0, 1]], not {given!r}.")
    decisions = []
    for number, item in enumerate(items, start=1):
        with located(f"Start {number}" if len(items) > 1 else "The start"):
            decisions.append(read_decision(space, item, space.validate))
    return list(dict.fromkeys(decisions))


def _is_one_decision(space: Space, items: list[Any]) -> bool:
    def are_numbers(values: Any) -> bool:
        return np.iterable(values) and all(isinstance(value, Number) for value in values)

    if isinstance(space, Product):
        return bool(items) and all(map(are_numbers, items))
    return bool(items) and are_numbers(items)


def read_decision(space: Space, item: Any, check: Callable[[Any], Decision]) -> Decision:
    """Take a decision as text, or in Python's form, which must pass a `check` of the space's."""
    try:
        return check(space.parse(item) if isinstance(item, str) else item)
    except InputError:
        raise
    except (TypeError, ValueError):
        example = space.format(space.sample(np.random.default_rng(0)))
        raise InputError(f'{item!r} is no decision. As text, one reads like "{example}".') from None
