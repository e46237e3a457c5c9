"""Random sampling, the yardstick that any algorithm should beat."""

import math
from dataclasses import dataclass

from bilevel import Algorithm, Search

from .common import Count

_BATCH = 64


@dataclass(frozen=True)
class RandomSearch(Algorithm):
    """Evaluate decisions drawn at random.

    Args:
        samples: How many to draw; by default until a limit, or 10,000 if there is none.
    """

    several_objectives = True

    samples: Count | None = None

    def run(self, search: Search) -> None:
        left = self.samples or (math.inf if search.limits.bounded else 10_000)
        while left > 0:
            batch = int(min(_BATCH, left))
            search.evaluate_many([search.space.sample(search.rng) for _ in range(batch)])
            left -= batch
