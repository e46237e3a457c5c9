"""Enumeration, the yardstick that proves."""

import math
from abc import ABCMeta
from dataclasses import dataclass
from decimal import Decimal
from itertools import islice

from bilevel import (
    Algorithm,
    Allocation,
    Binary,
    InputError,
    Integer,
    Permutation,
    Search,
    Space,
    Subset,
)

MOST_DECISIONS = 10**8
_BATCH = 2048


class _ByListing(ABCMeta):
    def __instancecheck__(cls, space: object) -> bool:
        lists = isinstance(space, Space) and type(space).decisions is not Space.decisions
        return lists and space.count < math.inf  # type: ignore[attr-defined]


class Listable(Space, metaclass=_ByListing):
    """Stands for every space that has a finite `count` and yields its `decisions`."""


@dataclass(frozen=True)
class Exhaustive(Algorithm):
    """Evaluate every decision. Above 10^8 of them it needs a limit."""

    spaces = (Subset, Binary, Integer, Allocation, Permutation, Listable)
    stochastic = False
    proves = several_objectives = True

    def prepare(self, search: Search) -> Algorithm:
        count = search.space.count
        if count > MOST_DECISIONS and not search.limits.bounded:
            size = f"{count:,}" if count < 2**53 else f"about {Decimal(count):.2e}"
            raise InputError(
                f"There are {'over 1e+308' if count == math.inf else size} decisions, and "
                f"exhaustive takes at most {MOST_DECISIONS:,}. Give a limit, such as --max-evals "
                "or --max-seconds, or choose another algorithm."
            )
        return self

    def run(self, search: Search) -> None:
        decisions = search.space.decisions()
        while batch := list(islice(decisions, _BATCH)):
            search.evaluate_many(batch)
        search.stop("exhausted")
