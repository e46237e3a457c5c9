"""The hybrid genetic algorithm of Hernández-Valencia et al. (2020), section III and Fig. 3."""

from dataclasses import dataclass
from functools import partial
from operator import attrgetter
from typing import Annotated, Literal

from bilevel import Algorithm, Search, Subset, Within

from .common import Count, NonNegative
from .encodings import BinaryEncoding, Individual, IntegerEncoding
from .genomes import BITS, ELEMENTS, fitted
from .operators import (
    GeneticOperator,
    cx_alternating,
    cx_one_point,
    make_toolbox,
    swap_search,
    tournament,
)

_fitness = attrgetter("fitness")


@dataclass(frozen=True)
class HGA(Algorithm):
    """The paper's hybrid genetic algorithm: steady state, with local search for mutation.

    Args:
        population: The number of individuals.
        generations: The number of generations, each of which breeds one pair.
        tournament: The size of each of the two tournaments.
        encoding: A list of attacked elements, or the interdiction vector.
        effort: The most neighbours that one local search tries.
        select: Replaces the tournaments: `select(population, 2)` returns the parents.
        mate: Replaces the crossover: `mate(first, second)` returns two genomes.
        improve: Replaces the local search: `improve(evaluation, search)` returns an evaluation.
    """

    spaces = (Subset,)

    population: Annotated[int, Within(2)] = 50
    generations: NonNegative = 100
    tournament: Count = 5
    encoding: Literal["integer", "binary"] = "integer"
    effort: NonNegative = 40
    select: GeneticOperator | None = None
    mate: GeneticOperator | None = None
    improve: GeneticOperator | None = None

    def run(self, search: Search) -> None:
        integer = self.encoding == "integer"
        encoding = IntegerEncoding(search) if integer else BinaryEncoding(search)
        mate = fitted(self.mate, ELEMENTS if integer else BITS)
        toolbox = make_toolbox(
            search.rng,
            select=self.select or partial(tournament, tournsize=self.tournament),
            mate=mate or (cx_alternating if integer else cx_one_point),
        )
        toolbox.register("improve", self.improve or partial(swap_search, effort=self.effort))

        population = encoding.populate(self.population)
        for _ in range(self.generations):
            parents = toolbox.select(population, 2)
            children = encoding.evaluate(toolbox.mate(*map(toolbox.clone, parents)))
            found = toolbox.improve(max(children, key=_fitness).evaluation, search)
            _replace_worst_if_new(population, Individual(encoding.encode(found.decision), found))


def _replace_worst_if_new(population: list[Individual], child: Individual) -> None:
    worst = min(range(len(population)), key=lambda place: population[place].fitness)
    is_new = all(member.evaluation.decision != child.evaluation.decision for member in population)
    if is_new and child.fitness > population[worst].fitness:
        population[worst] = child
