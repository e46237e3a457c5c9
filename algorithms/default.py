"""The algorithm that runs when none is named."""

import math
from dataclasses import dataclass

from bilevel import Algorithm, Permutation, Real, Search, Subset

from .cma import CMA
from .common import affordable
from .de import DE
from .exhaustive import Exhaustive
from .fronts.pareto import Pareto
from .guided import Guided
from .ils import ILS
from .pooled import Pooled
from .stages.answers import is_left_to_us

_ENUMERATION_SECONDS = 4.0
_SEARCH_SECONDS = 1e-5
# A follower with up to so many answers tries them all at each decision, and so is exact.
_FEW_ANSWERS = 5000


@dataclass(frozen=True)
class Default(Algorithm):
    """Choose: exhaustive if that is quick, else pareto, pooled, guided, cma, de or ils.

    The choice rests on the size of the space and the follower's stated cost, never on a clock.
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
            return Exhaustive()
        if search.own_algorithm:
            return search.own_algorithm
        if search.objectives > 1:
            return Pareto()
        if _has_large_discrete_follower(search) and space.count < math.inf:
            return Pooled()
        if isinstance(space, Subset):
            return Guided()
        if isinstance(space, Real) and space.integer.any():
            return DE(suggest=True, reevaluate=True)
        if isinstance(space, Real):  # An expensive follower leaves less patience for idle descents.
            return CMA(patience=max(2, affordable(search, 1000) // 100), suggest=True, polish=True)
        patience = affordable(search, 500 * space.n)
        return ILS(iterations=10**9, effort=patience, patience=patience, suggest=True)

    def run(self, search: Search) -> None:
        self.prepare(search).run(search)


def _has_large_discrete_follower(search: Search) -> bool:
    space = search.lower_space
    if not is_left_to_us(search):
        return False
    is_discrete = isinstance(space, Subset | Permutation) or space.count < math.inf
    return bool(is_discrete and space.count > _FEW_ANSWERS)
