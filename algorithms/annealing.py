"""Simulated annealing (Kirkpatrick, Gelatt and Vecchi, 1983), with geometric cooling."""

import math
from dataclasses import dataclass
from typing import Annotated

from bilevel import Algorithm, Search, Within

from .acceptance import Metropolis
from .common import Count, first_point

Temperature = Annotated[float, Within(1e-9)]


@dataclass(frozen=True)
class Annealing(Algorithm):
    """Simulated annealing: take a worse neighbour with a chance that falls over time.

    Temperatures are multiples of the mean loss of recent worse neighbours, so that the scale of
    the objective does not matter.

    Args:
        steps: The number of moves tried.
        hot: The first temperature.
        cold: The last temperature.
    """

    steps: Count = 5000
    hot: Temperature = 0.5
    cold: Temperature = 0.01

    def run(self, search: Search) -> None:
        space, rng = search.space, search.rng
        here = first_point(search)
        rule = Metropolis(self.hot, self.cold)
        for step in range(self.steps):
            there = search.evaluate(space.neighbour(here.decision, rng))
            loss = here.fitness - there.fitness
            if there >= here:
                here = there
            elif math.isfinite(loss):
                rule.observe(loss)
                if loss < rule.allowance(step / self.steps, rng):
                    here = there
