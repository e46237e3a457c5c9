"""A hill climber with restarts.

bilevel check NAME.py:algorithm
bilevel solve power --budget 3 --algorithm NAME.py:algorithm --set patience=200
"""

from dataclasses import dataclass
from typing import Annotated

import bilevel as bl


@dataclass(frozen=True)
class Climb(bl.Algorithm):
    """Take any move that is no worse, and start afresh when none has helped for a while.

    Args:
        starts: The number of climbs.
        patience: The moves without progress after which a climb ends.
    """

    starts: Annotated[int, bl.Within(1)] = 20
    patience: Annotated[int, bl.Within(1)] = 100

    def run(self, search: bl.Search) -> None:
        # The search counts, caches, keeps the best and ends the run. Draw only from search.rng.
        for _ in range(self.starts):
            here = search.evaluate(search.space.sample(search.rng))
            idle = 0
            while idle < self.patience:
                there = search.evaluate(search.space.neighbour(here.decision, search.rng))
                idle = 0 if there > here else idle + 1  # Greater is better, whatever the sense.
                here = max(there, here)


algorithm = Climb
