"""Nested differential evolution (Angelo, Krempser and Barbosa, 2013)."""

from dataclasses import dataclass
from typing import Annotated, Any, Literal

import numpy as np

from bilevel import Real, Search, Within
from bilevel.numerics.arrays import Floats

from ..acceptance import Merit
from ..common import NonNegative, Share
from .common import OnRealPairs, best_of_each, boxes, lower_merits, uniform

Size = Annotated[int, Within(4)]


@dataclass(frozen=True)
class BLDE(OnRealPairs):
    """Nested differential evolution: each of the leader's trials gets a whole DE of its own.

    Args:
        population: The leader's members.
        generations: The leader's generations.
        follower_population: The members of one solve of the follower.
        follower_generations: Its generations.
        scale: The weight of a difference.
        crossover: The chance that a variable comes from the mutant.
        variant: What the difference is added to, at both levels.
    """

    population: Size = 20
    generations: NonNegative = 30
    follower_population: Size = 30
    follower_generations: NonNegative = 100
    scale: Annotated[float, Within(0, 2)] = 0.9
    crossover: Share = 0.7
    variant: Literal["rand", "best", "current-to-rand"] = "rand"

    def run(self, search: Search) -> None:
        xs = boxes(search)[0]
        rng = search.rng
        X = uniform(xs, rng, self.population)
        Y, lower = self._solve_followers(search, X)
        upper = Merit.of(search.upper(X, Y), lower.violation)
        for generation in range(self.generations + 1):
            best = upper.order()[0]
            search.offer(X[best], Y[best])
            if generation == self.generations:
                return
            trials = self.trials(X[None], [best], xs, rng)[0]
            answers, theirs = self._solve_followers(search, trials)
            # Of two answers to the same x, the one that is better for the follower stands.
            repeats = (trials == X).all(axis=1)
            older = repeats & lower.no_worse(theirs)
            answers[older] = Y[older]
            theirs.put(older, lower.at(older))
            merits = Merit.of(search.upper(trials, answers), theirs.violation)
            wins = repeats | merits.no_worse(upper)
            X[wins] = trials[wins]
            Y[wins] = answers[wins]
            upper.put(wins, merits.at(wins))
            lower.put(wins, theirs.at(wins))

    def _solve_followers(self, search: Search, X: Floats) -> tuple[Floats, Merit]:
        """Run a DE on y for each x, from a new population. Return the best of each."""
        ys, rng = search.lower_space, search.rng
        Y = uniform(ys, rng, len(X), self.follower_population)
        merits = lower_merits(search, X, Y)
        for _ in range(self.follower_generations):
            trials = self.trials(Y, merits.order()[:, 0], ys, rng)
            theirs = lower_merits(search, X, trials)
            wins = theirs.no_worse(merits)
            Y[wins] = trials[wins]
            merits.put(wins, theirs.at(wins))
        return best_of_each(Y, merits)

    def trials(self, members: Floats, best: Any, box: Real, rng: np.random.Generator) -> Floats:
        """A trial for each member of each population `members[i]`, whose best is at `best[i]`."""
        count, size, n = members.shape
        each = np.arange(count)[:, None]
        offsets = 1 + rng.random((count, size, size - 1)).argpartition((0, 1, 2))[..., :3]
        a, b, c = (members[each, (np.arange(size) + offsets[..., i]) % size] for i in range(3))
        if self.variant == "best":
            a = members[each, np.reshape(best, (-1, 1))]
        elif self.variant == "current-to-rand":
            a = members + self.scale * (a - members)
        taken = rng.random(members.shape) < self.crossover
        taken |= np.arange(n) == rng.integers(n, size=(count, size, 1))
        return np.where(taken, a + self.scale * (b - c), members).clip(box.lower, box.upper)
