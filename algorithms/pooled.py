"""Annealing over a discrete follower, whose search is spared by a pool of its past answers."""

import math
from dataclasses import dataclass

from bilevel import Algorithm, Evaluation, Search
from bilevel.plugin import Decision

from .acceptance import Merit, Metropolis
from .common import Count, starting_points
from .stages.answer_pool import WORST, AnswerPool

_HOT, _COLD = 0.3, 0.01
# The follower's search at a cooling's best decision takes so many kicks.
_FINAL_KICKS = 30


@dataclass(frozen=True)
class Pooled(Algorithm):
    """Simulated annealing in which a pool of past answers stands in for a discrete follower.

    The follower really searches only at a decision that would become the best.

    Args:
        steps: The moves in one cooling, for each of the leader's elements or variables.
        patience: It stops after this many coolings in a row without progress.
    """

    levels = True

    steps: Count = 60
    patience: Count = 10

    def run(self, search: Search) -> None:
        pool = AnswerPool(search)
        best = max(starting_points(search, True), default=None)
        idle = 0
        pool.add((best and best.response.decision) or search.lower_space.sample(search.rng))
        start = best.decision if best else search.space.sample(search.rng)
        while idle < self.patience:
            checked = self._cool(search, pool, start, _merit(best))
            start = search.space.sample(search.rng)
            if checked and _merit(checked) < _merit(best):
                best, idle = checked, 0
            else:
                idle += 1
            if best and best.feasible:  # The cooling's last offer may have been refuted.
                search.offer(best.decision, best.response.decision)
        search.stop("converged")

    def _cool(
        self, search: Search, pool: AnswerPool, here: Decision, record: Merit
    ) -> Evaluation | None:
        """Return the re-evaluation of the best decision, if that seemed to beat the record."""
        space = search.space
        rng = search.rng
        steps = self.steps * search.space.n
        champion = None
        merit = WORST
        rule = Metropolis(_HOT, _COLD)
        for step in range(steps):
            bar = Merit(merit.violation, merit.loss + rule.allowance(step / steps, rng))
            there = space.neighbour(here, rng)
            found, y = pool.answer(there, bar)
            if found < record:
                found, y = pool.improve(there, y, record)
                if found < record:
                    record = found
                    champion = (there, y)
                    search.offer(there, y)
                merit = pool.answer(here)[0]  # A new answer may hurt here too.
            loss = found.loss - merit.loss
            if 0 < loss < math.inf:
                rule.observe(loss)
            if found <= max(bar, merit):
                here, merit = there, found
        if champion is None:
            return None
        x, y = champion
        checked = search.retry(x, pool.improve(x, y, WORST, _FINAL_KICKS)[1], thorough=True)
        pool.add(checked.response.decision or y)
        return checked


def _merit(known: Evaluation | None) -> Merit:
    return Merit(known.violation, -known.fitness) if known else WORST
