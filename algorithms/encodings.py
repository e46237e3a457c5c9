"""The paper's two encodings of a subset (its Fig. 4), and the genomes that DEAP works on.

The *integer* encoding lists the attacked elements, in any order. The *binary* one is the
interdiction vector: one entry for each element, 0 where it is attacked and 1 where it stands.
"""

from collections.abc import Iterable, Sequence
from typing import Any

from deap import base
from numpy.random import Generator

from bilevel import Evaluation, Search, Space, Subset
from bilevel.plugin import Decision

__all__ = ["Individual", "repair_elements", "repair_vector", "to_elements", "to_vector"]


def to_vector(elements: Iterable[int], n: int) -> list[int]:
    """Return the interdiction vector of some attacked elements."""
    attacked = set(elements)
    return [int(element not in attacked) for element in range(n)]


def to_elements(vector: Iterable[int]) -> list[int]:
    """Return the elements that an interdiction vector attacks."""
    return [element for element, stands in enumerate(vector) if not stands]


def repair_elements(elements: Sequence[int], space: Subset, rng: Generator) -> list[int]:
    """Drop or add elements at random to meet the budget. Those that stay keep their order."""
    valid = space.repair(elements, rng)
    return [element for element in dict.fromkeys([*elements, *valid]) if element in valid]


def repair_vector(vector: Sequence[int], space: Subset, rng: Generator) -> list[int]:
    """Flip entries at random to meet the budget."""
    return to_vector(space.repair(to_elements(vector), rng), space.n)


class _Fitness(base.Fitness):  # type: ignore[misc]
    weights = (1.0, -1.0)


class Individual(list[Any]):
    """A genome with a DEAP `fitness`, which is greater when better, and its `evaluation`."""

    def __init__(self, genes: Iterable[Any], evaluation: Evaluation) -> None:
        super().__init__(genes)
        self.evaluation = evaluation
        self.fitness = _Fitness((evaluation.fitness, evaluation.violation))


class Encoding:
    """Genomes that are the decisions themselves, as lists."""

    def __init__(self, search: Search) -> None:
        self.search = search
        self.space: Space = search.space

    def encode(self, decision: Decision) -> list[Any]:
        return list(decision)

    def decode(self, genome: Sequence[Any]) -> Sequence[Any]:
        return genome

    def repair(self, genome: Sequence[Any]) -> list[Any]:
        return self.encode(self.space.repair(self.decode(genome), self.search.rng))

    def evaluate(self, genomes: Iterable[Sequence[Any]]) -> list[Individual]:
        """Repair and evaluate genomes as one batch."""
        valid = [self.repair(genome) for genome in genomes]
        return list(map(Individual, valid, self.search.evaluate_many(map(self.decode, valid))))

    def populate(self, size: int) -> list[Individual]:
        return self.evaluate([self.encode(self.space.sample(self.search.rng)) for _ in range(size)])


class IntegerEncoding(Encoding):
    """Lists of elements, unsorted: were they sorted, children would get the lowest numbers."""

    space: Subset

    def encode(self, decision: Decision) -> list[Any]:
        return [decision[place] for place in self.search.rng.permutation(len(decision))]

    def repair(self, genome: Sequence[Any]) -> list[Any]:
        return repair_elements(genome, self.space, self.search.rng)


class BinaryEncoding(Encoding):
    """Interdiction vectors."""

    space: Subset

    def encode(self, decision: Decision) -> list[Any]:
        return to_vector(decision, self.space.n)

    def decode(self, genome: Sequence[Any]) -> Sequence[Any]:
        return to_elements(genome)

    def repair(self, genome: Sequence[Any]) -> list[Any]:
        return repair_vector(genome, self.space, self.search.rng)
