"""A generational genetic algorithm (Goldberg, 1989) that keeps its best individual."""

from dataclasses import dataclass
from functools import partial
from operator import attrgetter
from typing import Annotated

from bilevel import Algorithm, Search, Subset, Within

from .common import Count, NonNegative, Share
from .encodings import Encoding, IntegerEncoding
from .genomes import fitted, genome_of
from .operators import GeneticOperator, make_toolbox, tournament


@dataclass(frozen=True)
class GA(Algorithm):
    """A generational genetic algorithm with mutation: hga without its local search.

    A genome is the decision as a list. For a subset it holds the chosen elements, in any order.

    Args:
        population: The number of individuals.
        generations: The number of generations.
        tournament: The size of a tournament.
        crossover: The chance that a pair is crossed.
        mutation: The chance that a child is mutated.
        select: Replaces the tournaments: `select(population, k)` returns k parents.
        mate: Replaces the space's crossover: `mate(first, second)` returns two genomes.
        mutate: Replaces the space's mutation: `mutate(genome)` returns a tuple of one genome.
    """

    population: Annotated[int, Within(2)] = 50
    generations: NonNegative = 100
    tournament: Count = 3
    crossover: Share = 0.8
    mutation: Share = 0.7
    select: GeneticOperator | None = None
    mate: GeneticOperator | None = None
    mutate: GeneticOperator | None = None

    def run(self, search: Search) -> None:
        space, rng = search.space, search.rng
        encoding = IntegerEncoding(search) if isinstance(space, Subset) else Encoding(search)
        select = self.select or partial(tournament, tournsize=self.tournament)
        mate, mutate = (fitted(each, genome_of(space)) for each in (self.mate, self.mutate))
        toolbox = make_toolbox(rng, select=select, mate=mate, mutate=mutate)
        if not self.mate:
            toolbox.mate = lambda a, b: space.cross(space.validate(a), space.validate(b), rng)
        if not self.mutate:
            toolbox.mutate = lambda genome: (space.mutate(space.validate(genome), rng),)

        population = encoding.populate(self.population)
        for _ in range(self.generations):
            children = list(map(toolbox.clone, toolbox.select(population, self.population - 1)))
            for i in range(1, len(children), 2):
                if rng.random() < self.crossover:
                    children[i - 1], children[i] = map(
                        encoding.repair, toolbox.mate(children[i - 1], children[i])
                    )
            for i, child in enumerate(children):
                if rng.random() < self.mutation:
                    (children[i],) = toolbox.mutate(child)
            population = [max(population, key=attrgetter("fitness")), *encoding.evaluate(children)]
