"""The search that suits a problem which is too large to enumerate."""

import math

from bilevel import Algorithm, Permutation, Real, Search, Subset

from .cma import CMA
from .common import affordable
from .de import DE
from .fronts.pareto import Pareto
from .guided import Guided
from .ils import ILS
from .pooled import Pooled
from .stages.answers import is_left_to_us

# A follower with up to so many answers tries them all at each decision, and so is exact.
_FEW_ANSWERS = 5000


def choose_heuristic(search: Search) -> Algorithm:
    space = search.space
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


def _has_large_discrete_follower(search: Search) -> bool:
    space = search.lower_space
    if not is_left_to_us(search):
        return False
    is_discrete = isinstance(space, Subset | Permutation) or space.count < math.inf
    return bool(is_discrete and space.count > _FEW_ANSWERS)
