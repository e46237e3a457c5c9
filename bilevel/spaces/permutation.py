"""Orderings."""

import itertools
import math
from collections.abc import Hashable, Iterable, Iterator
from operator import index
from typing import Any, Literal

from numpy.random import Generator

from ..util.errors import InputError
from ..util.options import Count, Option
from .space import Children, Decision, Space, check_labels, find_labels, pick
from .variation import by_deap, cx_alternating

Crossover = Literal["ordered", "alternating", "pmx"]
# A long ordering lists only its shorter moves, so that its neighbours hold about so many entries.
_MOST_ENTRIES = 4_000_000


class Permutation(Space):
    """Put `n` elements in order. A decision is a tuple that holds each of 0 to n - 1 once.

    `labels` name the elements for people. `crossover` is ordered crossover, alternating-position
    crossover, or partially matched crossover.
    """

    def __init__(
        self, n: int, *, labels: Iterable[Any] | None = None, crossover: Crossover = "ordered"
    ) -> None:
        self.n = Option("n", Count).convert(n)
        self.labels = check_labels(labels, self.n)
        self.crossover: Crossover = Option("crossover", Crossover).convert(crossover)

    @property
    def count(self) -> float:
        return math.factorial(self.n) if self.n <= 170 else math.inf

    def decisions(self) -> Iterator[Decision]:
        return itertools.permutations(range(self.n))

    def sample(self, rng: Generator) -> Decision:
        return tuple(rng.permutation(self.n).tolist())

    def validate(self, decision: Iterable[Any]) -> Decision:
        order = tuple(map(index, decision))
        if len(order) != self.n:
            raise InputError(f"An ordering has all {self.n} elements, not {len(order)}.")
        if missing := set(range(self.n)).difference(order):
            raise InputError(f"The ordering lacks the element {self.labels[min(missing)]}.")
        return order

    def repair(self, decision: Iterable[Any], rng: Generator) -> Decision:
        order = list(dict.fromkeys(int(e) for e in decision if 0 <= e < self.n))
        for element in sorted(set(range(self.n)).difference(order)):
            order.insert(pick(range(len(order) + 1), rng), element)
        return tuple(order)

    def neighbours(self, decision: Decision) -> list[Decision]:
        """Swap two elements, move one, or reverse a stretch."""
        reach = max(2, _MOST_ENTRIES // (4 * self.n**2))
        pairs = ((i, j) for i in range(self.n) for j in range(i + 1, min(self.n, i + 1 + reach)))
        return list(dict.fromkeys(near for i, j in pairs for near in _moves(decision, i, j)))

    def neighbour(self, decision: Decision, rng: Generator) -> Decision:
        if self.n == 1:
            return decision
        first = pick(range(self.n), rng)
        second = (first + pick(range(1, self.n), rng)) % self.n
        return tuple(pick(_moves(decision, min(first, second), max(first, second)), rng))

    def cross(self, first: Decision, second: Decision, rng: Generator) -> Children:
        if self.crossover == "alternating" or self.n == 1:
            return cx_alternating(list(first), list(second))
        name = "cxOrdered" if self.crossover == "ordered" else "cxPartialyMatched"
        return by_deap(name, rng, first, second)  # type: ignore[no-any-return]

    def changes(self, before: Decision, after: Decision) -> set[Hashable]:
        """The two elements at the ends of the stretch that changed."""
        moved = [a for a, b in zip(before, after, strict=True) if a != b]
        return {*moved[:1], *moved[-1:]}

    def label(self, decision: Decision) -> list[Any]:
        return [self.labels[element] for element in decision]

    def parse(self, text: str) -> Decision:
        return self.validate(find_labels(text, self.labels))


def _moves(order: Decision, i: int, j: int) -> list[Decision]:
    first = order[i : i + 1]
    middle = order[i + 1 : j]
    last = order[j : j + 1]
    stretches = (last + middle + first, middle + last + first, last + first + middle)
    return [order[:i] + s + order[j + 1 :] for s in (*stretches, last + middle[::-1] + first)]
