"""The algorithm that runs when none is named."""

import math
from dataclasses import dataclass

from bilevel import Algorithm, Search, Subset

from .common import affordable
from .exhaustive import Exhaustive
from .heuristic import choose_heuristic

_ENUMERATION_SECONDS = 4.0
_SEARCH_SECONDS = 1e-5
# So few decisions are always enumerated, and more if that takes this share of the time limit.
_FEW_DECISIONS, _SHARE_OF_TIME = 20, 0.8
# A search of subsets waits so many evaluations for each element.
_PATIENCE = 45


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
        searched = 2 * affordable(search, _PATIENCE * space.n) if isinstance(space, Subset) else 0
        worthwhile = max(searched, _ENUMERATION_SECONDS / each)
        timely = min(worthwhile, _SHARE_OF_TIME * seconds / each)
        counts = limits.max_evals or math.inf, limits.max_follower_evals or math.inf
        most = min(max(_FEW_DECISIONS, timely), *counts)
        # NumPy's floats cannot be compared with a count that is beyond their range.
        if space.count <= float(most) and isinstance(space, Exhaustive.spaces):
            may_be_cut = limits.max_calls or limits.max_follower_evals or limits.max_seconds
            return Exhaustive(adaptive=bool(may_be_cut))
        return choose_heuristic(search)

    def run(self, search: Search) -> None:
        self.prepare(search).run(search)
