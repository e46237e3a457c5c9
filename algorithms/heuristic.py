"""The search that suits a problem which is too large to enumerate."""

import math

from bilevel import Algorithm, Permutation, Real, Search, SearchingFollower, Subset

from .cma import CMA, FEW
from .cobyqa import COBYQA
from .common import affordable
from .de import DE
from .fronts.pareto import Pareto
from .guided import Guided
from .ils import ILS
from .pooled import Pooled
from .stages.answers import is_left_to_us, may_call_levels
from .stages.hypergradient import has_hypergradients

# A follower with up to so many answers tries them all at each decision, and so is exact.
_FEW_ANSWERS = 5000
# Models pay with up to so many evaluations for each variable, and up to so many variables.
_FEW_EVALUATIONS, _MOST_FOR_MODELS = 100, 50
# A step on a model takes longer than many answers of the first cost, and less than one of the
# second.
_CHEAP, _SLOW = 1e-4, 0.05
# Without a time limit, a user is taken to wait so long.
_USUAL_SECONDS = 300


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
    if isinstance(space, Real) and _is_short_of_evaluations(search):
        return COBYQA()
    if isinstance(space, Real):  # An expensive follower leaves less patience for idle descents.
        return CMA(patience=max(2, affordable(search, 1000) // 100), suggest=True, polish=True)
    patience = affordable(search, 500 * space.n)
    return ILS(iterations=10**9, effort=patience, patience=patience, suggest=True)


def _is_short_of_evaluations(search: Search) -> bool:
    """Whether the follower's cost or a limit leaves too few for a population to learn from."""
    limits, cost, n = search.limits, search.follower.cost, search.space.n
    if cost < _CHEAP or n > _MOST_FOR_MODELS or (n > FEW and has_hypergradients(search)):
        return False
    is_plain = not (search.lower_space or isinstance(search.follower, SearchingFollower))
    counts = [limits.max_evals, limits.max_follower_evals if is_plain else None]
    if cost >= _SLOW:
        counts.append(int((limits.max_seconds or _USUAL_SECONDS) / cost) + 1)
    return min(filter(None, counts), default=math.inf) <= _FEW_EVALUATIONS * n


def _has_large_discrete_follower(search: Search) -> bool:
    space = search.lower_space
    if not (is_left_to_us(search) and may_call_levels(search)):
        return False
    is_discrete = isinstance(space, Subset | Permutation) or space.count < math.inf
    return bool(is_discrete and space.count > _FEW_ANSWERS)
