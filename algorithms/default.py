"""The algorithm that runs when none is named."""

import math
from dataclasses import dataclass

from bilevel import Algorithm, Search, Subset

from .common import affordable
from .exhaustive import Exhaustive
from .heuristic import choose_heuristic

_ENUMERATION_SECONDS = 4.0
_SEARCH_SECONDS = 1e-5


@dataclass(frozen=True)
class Default(Algorithm):
    """Try every decision if that is quick, and else pick the search that suits the problem.

    The choice rests on the size of the space and the follower's stated cost, and never on a
    clock unless there is a time limit.
    """

    several_objectives = True

    def prepare(self, search: Search) -> Algorithm:
        space, limits = search.space, search.limits
        each = search.follower.cost + _SEARCH_SECONDS
        seconds = limits.max_seconds or math.inf
        # A search spends its patience at the very least, and then has shown nothing.
        searched = 2 * affordable(search, 45 * space.n) if isinstance(space, Subset) else 20
        most = min(
            max(20, min(max(searched, _ENUMERATION_SECONDS / each), 0.8 * seconds / each)),
            limits.max_evals or math.inf,
            limits.max_follower_evals or math.inf,
        )
        # NumPy's floats cannot be compared with a count that is beyond their range.
        if space.count <= float(most) and isinstance(space, Exhaustive.spaces):
            may_be_cut = limits.max_calls or limits.max_follower_evals or limits.max_seconds
            return Exhaustive(adaptive=bool(may_be_cut))
        return choose_heuristic(search)

    def run(self, search: Search) -> None:
        self.prepare(search).run(search)
