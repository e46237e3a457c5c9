"""NSGA-II's selection, from DEAP, and its breeding, by a space's own operators."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.random import Generator

from bilevel import Evaluation, Space
from bilevel.plugin import Decision

from ..acceptance import Merit


def survivors(fitness: Any, violation: Any, count: int) -> list[int]:
    """The places of the best, in order: by rank and crowding, and then by violation."""
    import moocore
    from deap import base, tools

    if np.shape(fitness)[1] == 1:
        return Merit(violation, -fitness[:, 0]).order()[:count].tolist()  # type: ignore[no-any-return]

    class Fitness(base.Fitness):  # type: ignore[misc]
        weights = (1.0,) * np.shape(fitness)[1]

    class Member(int):
        fitness: Any

    members = list(map(Member, np.flatnonzero(violation <= 0)))
    for member in members:
        member.fitness = Fitness(tuple(fitness[member]))
    chosen = tools.selNSGA2(members, count, nd="log") if members else []
    ranks = moocore.pareto_rank(-fitness[chosen]) if chosen else []
    keys = [(rank, -m.fitness.crowding_dist) for rank, m in zip(ranks, chosen, strict=True)]
    others = [place for place in np.argsort(violation, kind="stable") if violation[place] > 0]
    ordered = [member for _, member in sorted(zip(keys, chosen, strict=True))] + others
    return list(map(int, ordered[:count]))


def fittest(members: Sequence[Evaluation], count: int) -> list[Evaluation]:
    """The survivors among some evaluations, with each decision once."""
    members = list({member.decision: member for member in members}.values())
    fitness = np.array([member.fitness for member in members]).reshape(len(members), -1)
    violation = np.array([0.0 if m.feasible else m.violation or np.inf for m in members])
    return [members[place] for place in survivors(fitness, violation, count)]


def offspring(
    ranked: Sequence[Decision], count: int, space: Space, crossover: float, rng: Generator
) -> list[Decision]:
    """Binary tournaments pick the parents, of which the earlier wins. Each child is mutated."""
    children: list[Decision] = []
    for first, second in rng.integers(len(ranked), size=((count + 1) // 2, 2, 2)).min(axis=2):
        pair: Any = ranked[first], ranked[second]
        for child in space.cross(pair[0], pair[1], rng) if rng.random() < crossover else pair:
            children.append(space.repair(space.mutate(space.repair(child, rng), rng), rng))
    return children[:count]
