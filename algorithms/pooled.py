"""Annealing over a discrete follower, whose search is spared by a pool of its past answers."""

import math
from dataclasses import dataclass

from bilevel import Algorithm, Evaluation, Search

from .kinds import Count
from .stages.answer_pool import WORST, AnswerPool, Merit
from .starts import suggested

# Temperatures are multiples of the mean loss of so many recent worse neighbours.
_HOT, _COLD, _RECENT = 0.3, 0.01, 100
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
        pool, best, idle = AnswerPool(search), max(suggested(search, True), default=None), 0
        pool.add((best and best.response.decision) or search.lower_space.sample(search.rng))
        while idle < self.patience:
            checked = self._cool(search, pool, _merit(best))
            if checked and _merit(checked) < _merit(best):
                best, idle = checked, 0
            else:
                idle += 1
            if best and best.feasible:  # The cooling's last offer may have been refuted.
                search.offer(best.decision, best.response.decision)
        search.stop("converged")

    def _cool(self, search: Search, pool: AnswerPool, record: Merit) -> Evaluation | None:
        """Return the re-evaluation of the best decision, if that seemed to beat the record."""
        space, rng, steps = search.space, search.rng, self.steps * search.space.n
        here, champion = space.sample(rng), None
        merit, usual_loss, losses = WORST, 0.0, 0
        for step in range(steps):
            temperature = usual_loss * _HOT * (_COLD / _HOT) ** (step / steps)
            bar = merit[0], merit[1] + temperature * rng.exponential()  # Metropolis's rule.
            there = space.neighbour(here, rng)
            found, y = pool.answer(there, bar)
            if found < record:
                found, y = pool.improve(there, y, record)
                if found < record:
                    record, champion = found, (there, y)
                    search.offer(there, y)
                merit = pool.answer(here)[0]  # A new answer may hurt here too.
            if 0 < (loss := found[1] - merit[1]) < math.inf:
                losses += 1
                usual_loss += (loss - usual_loss) / min(losses, _RECENT)
            if found <= max(bar, merit):
                here, merit = there, found
        if champion is None:
            return None
        x, y = champion
        checked = search.retry(x, pool.improve(x, y, WORST, _FINAL_KICKS)[1], thorough=True)
        pool.add(checked.response.decision or y)
        return checked


def _merit(known: Evaluation | None) -> Merit:
    return (known.violation, -known.fitness) if known else WORST
