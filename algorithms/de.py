"""Differential evolution (Storn and Price, 1997): rand/1/bin, with a dithered step."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from bilevel import Algorithm, Integer, Real, Search, Within

from .common import Count, Share, Vectors, starting_points


@dataclass(frozen=True)
class DE(Algorithm):
    """Differential evolution, for real, integer or mixed decisions.

    Args:
        population: The number of individuals; by default 10 for each variable, from 20 to 100.
        generations: The most generations; it also ends when the population has collapsed.
        weight: The least scale of a difference; each is drawn between this and 1.
        crossover: The chance that a variable comes from the mutant.
        suggest: Whether the leader's best suggestions join the first population.
        reevaluate: Whether the best is put to a follower that searches again, as the default does.
    """

    spaces = (Real, Integer)

    population: Annotated[int, Within(4)] | None = None
    generations: Count = 300
    weight: Share = 0.4
    crossover: Share = 0.9
    suggest: bool = False
    reevaluate: bool = False

    def run(self, search: Search) -> None:
        space, rng = search.space, search.rng
        assert isinstance(space, Vectors)
        size = self.population or min(100, max(20, 10 * space.n))
        # Integer variables stay real in the genome, each value with a cell of width 1.
        lower = space.lower - 0.499 * space.integer
        upper = space.upper + 0.499 * space.integer
        genomes = rng.uniform(lower, upper, (size, space.n))
        for i, seed in enumerate(
            sorted(starting_points(search, self.suggest), reverse=True)[: size // 4]
        ):
            genomes[i] = seed.decision
        members = search.evaluate_many([space.repair(genome, rng) for genome in genomes])
        checked = None
        for _ in range(self.generations):
            others = np.argsort(rng.random((size, size)) + np.eye(size), axis=1)[:, :3]
            base, plus, minus = genomes[others.T]
            mutants = base + rng.uniform(self.weight, 1, (size, 1)) * (plus - minus)
            taken = rng.random(genomes.shape) < self.crossover
            taken[range(size), rng.integers(space.n, size=size)] = True
            trials = np.where(taken, mutants, genomes)
            trials = np.where(trials < lower, (genomes + lower) / 2, trials)
            trials = np.where(trials > upper, (genomes + upper) / 2, trials)
            for i, trial in enumerate(search.evaluate_many([space.repair(t, rng) for t in trials])):
                if trial >= members[i]:
                    genomes[i] = trials[i]
                    members[i] = trial
            best = max(range(size), key=members.__getitem__)
            if self.reevaluate and members[best] is not checked:  # A careless follower flatters.
                members[best] = checked = search.retry(members[best].decision)
            if (
                np.ptp([member.decision for member in members], axis=0) <= 1e-7 * (upper - lower)
            ).all():
                search.stop("converged")
