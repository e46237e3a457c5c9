"""Enumeration, the yardstick that proves."""

import math
from abc import ABCMeta
from collections.abc import Iterator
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
from bilevel.plugin import Decision

MOST_DECISIONS = 10**8
_BATCH = 2048
# A limit is taken to come first once so many batches in a row have said so.
_WARNINGS = 2


class _ByListing(ABCMeta):
    def __instancecheck__(cls, space: object) -> bool:
        lists = isinstance(space, Space) and type(space).decisions is not Space.decisions
        return lists and space.count < math.inf  # type: ignore[attr-defined]


class Listable(Space, metaclass=_ByListing):
    """Stands for every space that has a finite `count` and yields its `decisions`."""


@dataclass(frozen=True)
class Exhaustive(Algorithm):
    """Evaluate every decision. Above 10^8 of them it needs a limit.

    Args:
        adaptive: Whether to turn to the default's search if, at its pace, a limit would come first.
    """

    spaces = (Subset, Binary, Integer, Allocation, Permutation, Listable)
    stochastic = False
    proves = several_objectives = True

    adaptive: bool = False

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
        if self.adaptive:
            _enumerate_or_search(search, decisions)
        while batch := list(islice(decisions, _BATCH)):
            search.evaluate_many(batch)
        search.stop("exhausted")


def _enumerate_or_search(search: Search, decisions: Iterator[Decision]) -> None:
    """A part of an enumeration is a poor search, since it stays in one corner of the space."""
    warnings = 0
    size = 1
    while warnings < _WARNINGS and (batch := list(islice(decisions, size))):
        before = _shares_used(search)
        search.evaluate_many(batch)
        batches_left = (search.space.count - search.evaluations) / len(batch)
        shares = zip(before, _shares_used(search), strict=True)
        is_late = any(now + (now - then) * batches_left > 1 for then, now in shares)
        warnings = warnings + 1 if is_late else 0
        size = min(2 * size, _BATCH)
    if warnings == _WARNINGS:
        from .heuristic import choose_heuristic

        choose_heuristic(search).run(search)


def _shares_used(search: Search) -> list[float]:
    limits = search.limits
    return [
        search.calls / (limits.max_calls or math.inf),
        search.follower_evaluations / (limits.max_follower_evals or math.inf),
        search.seconds / (limits.max_seconds or math.inf),
    ]
