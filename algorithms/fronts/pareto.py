"""The default for several objectives: NSGA-II's selection, with moves along the front."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from bilevel import Algorithm, Evaluation, Real, Search
from bilevel.plugin import Decision

from ..common import Count, starting_points
from .genetic import fittest, offspring
from .nsga2 import PopulationSize

_CROSSOVER = 0.9
# Of a real generation, these shares come from differential evolution and from filling gaps.
_DIFFERENTIAL, _FILLING = 0.4, 0.2
# A front has progressed if its hypervolume has grown by this share.
_PROGRESS = 2e-4


@dataclass(frozen=True)
class Pareto(Algorithm):
    """NSGA-II from the leader's suggestions, and a search of the front's neighbours.

    Args:
        population: The number of individuals.
        patience: It stops after this many generations without progress.
    """

    several_objectives = True

    population: PopulationSize = 40
    patience: Count = 25

    def run(self, search: Search) -> None:
        space, rng, size = search.space, search.rng, self.population
        members = starting_points(search, True)
        members += search.evaluate_many(space.sample(rng) for _ in range(size))
        explored = set[Decision]()
        record = list[Evaluation]()
        idle = 0
        while idle < self.patience:
            members = fittest(members, size)
            members += search.evaluate_many(self._children(search, members))
            if idle + 1 == self.patience and space.count < math.inf:
                members += _pareto_local_search(search, explored)
            front = search.ranking() if search.objectives > 1 else [max(members)]
            front = front or [max(members)]
            if _has_progressed(front, record, space.count < math.inf):
                record, idle = front, 0
            else:
                idle += 1
        search.stop("converged")

    def _children(self, search: Search, members: list[Evaluation]) -> list[Decision]:
        space, rng, size = search.space, search.rng, self.population
        parents = [member.decision for member in members]
        points = list[Any]()
        if isinstance(space, Real):
            points += _differential(np.array(parents, float), int(_DIFFERENTIAL * size), rng)
            if search.objectives > 1:
                points += _in_gaps(search.ranking(), int(_FILLING * size), rng)
        children = [space.repair(point, rng) for point in points]
        return children + offspring(parents, size - len(children), space, _CROSSOVER, rng)


def _differential(X: Any, count: int, rng: np.random.Generator) -> list[Any]:
    """Differences between members follow the front, however its variables are linked."""
    base, plus, minus = rng.integers(len(X), size=(3, count))
    base = np.minimum(base, rng.integers(len(X), size=count))
    mutants = X[base] + rng.uniform(0.1, 0.8, (count, 1)) * (X[plus] - X[minus])
    return list(
        np.where(rng.random(mutants.shape) < rng.random((count, 1)) ** 0.5, mutants, X[base])
    )


def _in_gaps(front: list[Evaluation], count: int, rng: np.random.Generator) -> list[Any]:
    """Points on the lines through neighbours of the front, most of them where it is sparse."""
    if len(front) < 2:
        return []
    values, X = (np.array([getattr(p, key) for p in front], float) for key in ("value", "decision"))
    gaps = np.linalg.norm(np.diff(values, axis=0) / (np.ptp(values, axis=0) + 1e-300), axis=1)
    places = rng.choice(len(gaps), count, p=gaps / gaps.sum())
    return list(X[places] + rng.uniform(-0.25, 1.25, (count, 1)) * (X[places + 1] - X[places]))


def _pareto_local_search(search: Search, explored: set[Decision]) -> list[Evaluation]:
    """Evaluate the neighbours of each point of the front, until none is left unexplored."""
    while True:
        front = search.ranking()[: None if search.objectives > 1 else 1]
        fresh = [point.decision for point in front if point.decision not in explored]
        if not fresh:
            return front
        explored.add(fresh[0])
        search.evaluate_many(search.space.neighbours(fresh[0]))


def _has_progressed(front: list[Evaluation], record: list[Evaluation], is_exact: bool) -> bool:
    import moocore

    if not (record and record[0].feasible) or np.ndim(front[0].fitness) == 0:
        return not record or front[0] > record[0]
    new, old = (-np.array([point.fitness for point in points]) for points in (front, record))
    if is_exact:
        return not np.array_equal(new, old)
    every = np.vstack([new, old])
    corner = every.max(axis=0) + np.ptp(every, axis=0) / 10 + 1e-300
    return bool(
        moocore.hypervolume(new, corner) > (1 + _PROGRESS) * moocore.hypervolume(old, corner)
    )
