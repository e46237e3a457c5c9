"""Subsets of a given size, or within a budget."""

import itertools
import math
from collections.abc import Hashable, Iterable, Iterator
from functools import cached_property
from operator import index
from typing import Any

import numpy as np
from numpy.random import Generator

from ..util.errors import InputError
from ..util.options import Amount, Count, NonNegative, Option
from .space import Children, Decision, Space, check_labels, find_labels, pick
from .variation import cx_alternating

_COUNTING_CELLS = 20_000


class Subset(Space):
    """Choose exactly `size` of `n` elements, or any whose `costs` fit in a `budget`.

    A decision is a sorted tuple of indices from 0. `labels` name the elements for people.
    With a budget and no costs, each element costs 1.
    """

    def __init__(
        self,
        n: int,
        size: int | None = None,
        *,
        costs: Iterable[float] | None = None,
        budget: float | None = None,
        labels: Iterable[Any] | None = None,
    ) -> None:
        self.n = n = Option("n", Count).convert(n)
        if (size is None) == (budget is None) or (size is not None and costs is not None):
            raise InputError("A Subset needs either a size, or costs and a budget.")
        self.size: int | None = Option("size", NonNegative | None).convert(size)
        if self.size is not None and self.size > n:
            raise InputError(f"size must be at most the {n} elements, not {size}.")
        self.budget: float = Option("budget", Amount).convert(size if budget is None else budget)
        cost = Option("A cost", Amount)
        self.costs: tuple[float, ...] = (
            (1.0,) * n if costs is None else tuple(map(cost.convert, costs))
        )
        if len(self.costs) != n:
            raise InputError(f"{n} elements need {n} costs, not {len(self.costs)}.")
        self.labels = check_labels(labels, n)
        # 0.1 + 0.2 must fit in 0.3, in whatever order it was summed.
        self._slack: float = self.budget * 1e-12

    def room(self, elements: Iterable[int]) -> float:
        """Return what is left of the budget after some elements; negative if they do not fit."""
        return self.budget + self._slack - math.fsum([self.costs[e] for e in elements])

    def is_decision(self, elements: Decision) -> bool:
        """Say whether some distinct elements have the right size, or fit in the budget."""
        return self.room(elements) >= 0 if self.size is None else len(elements) == self.size

    def fill(self, elements: Iterable[int]) -> list[int]:
        """Take elements in the given order, passing over repeats and those that do not fit."""
        taken: dict[int, None] = {}
        room = self.budget + self._slack / 2
        costs = self.costs
        for element in elements:
            if costs[element] <= room and element not in taken:
                taken[element] = None
                room -= costs[element]
                if len(taken) == self.size:
                    break
        return list(taken)

    @cached_property
    def count(self) -> float:
        if self.size is not None:
            return math.comb(self.n, self.size)
        # Count by total cost on a grid; costs are rounded down, so none is missed.
        is_integer = self.budget <= _COUNTING_CELLS and all(c == int(c) for c in self.costs)
        scale = 1.0 if is_integer or not self.budget else _COUNTING_CELLS / self.budget
        ways = np.zeros(int((self.budget + self._slack) * scale) + 1)
        ways[0] = 1
        with np.errstate(over="ignore"):
            for cost in self.costs:
                if cost <= self.budget + self._slack:
                    cells = int(cost * scale)
                    ways[cells:] += ways[: len(ways) - cells]
            most = float(ways.sum())
        if not is_integer and most <= 200_000:
            return sum(1 for _ in self.decisions())
        return int(most) if most < 2**53 else most

    def decisions(self) -> Iterator[Decision]:
        if self.size is not None:
            yield from itertools.combinations(range(self.n), self.size)
            return
        order = sorted(range(self.n), key=self.costs.__getitem__)
        pending: list[tuple[Decision, int, float]] = [((), 0, self.budget + self._slack / 2)]
        while pending:
            chosen, start, room = pending.pop()
            yield tuple(sorted(chosen))
            for place in range(start, self.n):
                left = room - self.costs[order[place]]
                if left < 0:
                    break
                pending.append(((*chosen, order[place]), place + 1, left))

    def sample(self, rng: Generator) -> Decision:
        if self.size is None:
            chosen = self.fill(rng.permutation(self.n).tolist())
            # Most samples spend the budget, but every decision has a chance.
            kept = int(rng.integers(len(chosen) + 1)) if rng.random() < 0.2 else len(chosen)
            return tuple(sorted(chosen[:kept]))
        taken: set[int] = set()  # Floyd's algorithm.
        for top, draw in enumerate(rng.random(self.size).tolist(), start=self.n - self.size):
            element = int(draw * (top + 1))
            taken.add(top if element in taken else element)
        return tuple(sorted(taken))

    def canonical(self, decision: Iterable[Any]) -> Decision:
        chosen = tuple(sorted(map(index, decision)))
        if chosen and (chosen[0] < 0 or chosen[-1] >= self.n):
            raise InputError(f"Elements are numbered from 0 to {self.n - 1}.")
        if len(set(chosen)) < len(chosen):
            twice = next(a for a, b in itertools.pairwise(chosen) if a == b)
            raise InputError(f"{self.labels[twice]} is chosen twice.")
        return chosen

    def validate(self, decision: Iterable[Any]) -> Decision:
        chosen = self.canonical(decision)
        if self.size is None:
            if self.room(chosen) < 0:
                raise InputError(f"The elements cost more than the budget of {self.budget:g}.")
        elif len(chosen) != self.size:
            raise InputError(f"A decision has {self.size} elements, not {len(chosen)}.")
        return chosen

    def repair(self, decision: Iterable[Any], rng: Generator) -> Decision:
        chosen = sorted({index(element) for element in decision if 0 <= element < self.n})
        if self.room(chosen) < 0:
            chosen = self.fill(rng.permutation(chosen).tolist())
        if self.size is not None and len(chosen) < self.size:
            chosen = self.fill(chosen + rng.permutation(self.n).tolist())
        return tuple(sorted(chosen))

    def neighbours(self, decision: Decision) -> list[Decision]:
        """List the swaps and, under a budget, the additions and removals too."""
        outside = sorted(set(range(self.n)).difference(decision))
        bases = [decision[:i] + decision[i + 1 :] for i in range(len(decision))]
        found = [] if self.size is not None else list(bases)
        for base in bases if self.size is not None else [decision, *bases]:
            room = self.room(base) - self._slack / 2
            found += [tuple(sorted((*base, e))) for e in outside if self.costs[e] <= room]
        return found

    def neighbour(self, decision: Decision, rng: Generator) -> Decision:
        """Let one element in and push out what no longer fits; under a budget, or drop one."""
        if self.size in (0, self.n):
            return decision
        element = pick(range(self.n), rng)
        if self.size is not None:
            while element in decision:
                element = pick(range(self.n), rng)
            leaving = pick(decision, rng)
            return tuple(sorted(element if e == leaving else e for e in decision))
        if element in decision:
            return tuple(e for e in decision if e != element)
        return tuple(sorted(self.fill([element, *rng.permutation(decision).tolist()])))

    def cross(self, first: Decision, second: Decision, rng: Generator) -> Children:
        """Alternate between the parents, shuffled so as not to favour the lowest numbers."""
        return cx_alternating(rng.permutation(first).tolist(), rng.permutation(second).tolist())

    def changes(self, before: Decision, after: Decision) -> set[Hashable]:
        return set(before) ^ set(after)

    def label(self, decision: Decision) -> list[Any]:
        return [self.labels[element] for element in decision]

    def parse(self, text: str) -> Decision:
        return self.canonical(find_labels(text, self.labels))
