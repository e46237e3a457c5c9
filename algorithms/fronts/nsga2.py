"""NSGA-II (Deb, Pratap, Agarwal and Meyarivan, 2002), alone and nested."""

from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np

from bilevel import Algorithm, Search, Within
from bilevel.plugin import Decision

from ..common import NonNegative, Share
from .genetic import fittest, offspring, survivors

PopulationSize = Annotated[int, Within(2)]


@dataclass(frozen=True)
class NSGA2(Algorithm):
    """NSGA-II on the leader's decisions, with the space's own crossover and mutation.

    Args:
        population: The number of individuals.
        generations: The number of generations.
        crossover: The chance that a pair is crossed.
    """

    several_objectives = True

    population: PopulationSize = 50
    generations: NonNegative = 100
    crossover: Share = 0.9

    def run(self, search: Search) -> None:
        space, rng, size = search.space, search.rng, self.population
        members = fittest(search.evaluate_many(space.sample(rng) for _ in range(size)), size)
        for _ in range(self.generations):
            children = offspring([m.decision for m in members], size, space, self.crossover, rng)
            members = fittest(members + search.evaluate_many(children), size)


@dataclass(frozen=True)
class NestedNSGA2(Algorithm):
    """NSGA-II on x, with a whole NSGA-II on y for each. It is the baseline for several objectives.

    Args:
        population: The leader's individuals.
        generations: The leader's generations.
        follower_population: The follower's individuals.
        follower_generations: The follower's generations.
        crossover: The chance that a pair is crossed, at either level.
    """

    levels = several_objectives = True

    population: PopulationSize = 20
    generations: NonNegative = 60
    follower_population: PopulationSize = 20
    follower_generations: NonNegative = 40
    crossover: Share = 0.9

    def run(self, search: Search) -> None:
        space, rng, size = search.space, search.rng, self.population
        children = [space.sample(rng) for _ in range(size)]
        kept = dict[Decision, Any]()
        for _ in range(1 + self.generations):
            kept |= {x: self._pairs(search, x) for x in dict.fromkeys(children)}
            xs = [x for x, (ys, *_) in kept.items() for _ in ys]
            _, fitness, violation = (
                [v for part in p for v in part] for p in zip(*kept.values(), strict=True)
            )
            order = survivors(np.array(fitness), np.array(violation), len(xs))
            ranked = list(dict.fromkeys(xs[place] for place in order))[:size]  # By the best pair.
            kept = {x: kept[x] for x in ranked}
            children = offspring(ranked, size, space, self.crossover, rng)

    def _pairs(self, search: Search, x: Decision) -> tuple[list[Decision], Any, Any]:
        """The follower's first rank, with the leader's fitness and both levels' violation."""
        ys, theirs = self._first_rank(search, x)
        top = search.upper([x] * len(ys), ys)
        for place in np.flatnonzero(top.violation + theirs <= 0):
            if search.objectives > 1 or not search.best or top.fitness[place] > search.best.fitness:
                search.offer(x, ys[place])
        return ys, top.fitness.reshape(len(ys), -1), top.violation + theirs

    def _first_rank(self, search: Search, x: Decision) -> tuple[list[Decision], Any]:
        space, rng, size = search.lower_space, search.rng, self.follower_population
        children = [space.sample(rng) for _ in range(size)]
        ys = list[Decision]()
        table: Any = None  # A row for each of `ys`: its violation, and then its fitness.
        for _ in range(1 + self.follower_generations):
            low = search.lower([x] * size, children)
            rows = np.column_stack([low.violation, low.fitness])
            ys = ys + children
            table = rows if table is None else np.vstack([table, rows])
            order = survivors(table[:, 1:], table[:, 0], size)
            ys = [ys[place] for place in order]
            table = table[order]
            children = offspring(ys, size, space, self.crossover, rng)
        least_violated = np.flatnonzero(table[:, 0] == table[0, 0])
        first = least_violated[_undominated(table[least_violated, 1:])]
        return [ys[place] for place in first], table[first, 0]


def _undominated(fitness: Any) -> Any:
    """Flag the rows that no other dominates."""
    is_no_worse = (fitness[:, None] >= fitness).all(axis=2)
    is_better = (fitness[:, None] > fitness).any(axis=2)
    return ~(is_no_worse & is_better).any(axis=0)
