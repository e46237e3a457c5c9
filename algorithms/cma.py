"""CMA-ES (Hansen and Ostermeier, 2001) with restarts, and the default's stages round it."""

from dataclasses import dataclass
from typing import Annotated, Any

from bilevel import Algorithm, Real, Search, WarmStart, Within

from .common import Count, starting_points
from .stages.answers import Generations, ReevaluatedGenerations
from .stages.batched import BatchedSolves, can_batch
from .stages.boundaries import try_bounds, try_discontinuities, try_kink
from .stages.descent import follow
from .stages.gaussian import Gaussian
from .stages.hypergradient import Hypergradients, has_hypergradients
from .stages.multistart import multistart, upheld
from .stages.restarts import Restarts, space_filling_start, usual_population

# After a space-filling start, the first step is this share of the usual one.
_INFORMED = 1 / 3
# The step with which the neighbourhood of a bound or a discontinuity is searched.
_NEARBY = 1e-3
# With more variables than this, descents that all end at one optimum also end the search.
FEW = 10


@dataclass(frozen=True)
class CMA(Algorithm):
    """CMA-ES with restarts. With `polish`, it is the default for real variables.

    Args:
        population: The samples in a generation; by default 4 + 3 ln(dimension) at first.
        step: The first step size, as a share of each variable's range.
        patience: It stops after this many descents in a row without progress.
        share: Whether a nested follower starts from the answers to the last generation.
        suggest: Whether the first descent starts at the best of the leader's suggestions.
        polish: Whether to add the default's stages: a space-filling start, hypergradients,
            re-evaluation, the leader's own local search, and a look at the bounds and at the
            follower's discontinuities.
    """

    spaces = (Real,)

    population: Annotated[int, Within(4)] | None = None
    step: Annotated[float, Within(1e-9, 1)] = 0.3
    patience: Count = 10
    share: bool = True
    suggest: bool = False
    polish: bool = False

    def run(self, search: Search) -> None:
        self._run_in_stages(search) if self.polish else self._run_plainly(search)
        search.stop("converged")

    def _run_plainly(self, search: Search) -> None:
        space: Any = search.space
        hint = search.hint
        if isinstance(hint, WarmStart) and hint.covariance is not None:
            population = self.population or usual_population(space.n)
            follow(search, Gaussian(space, search.rng, population, hint))
            return
        restarts = Restarts(
            search, Generations(search, self.share), self.population, self.step, False
        )
        start = max(starting_points(search, self.suggest), default=None)
        restarts.until_idle(restarts.first(start, self.step), self.patience)

    def _run_in_stages(self, search: Search) -> None:
        known = starting_points(search, self.suggest)
        slopes = Hypergradients(search) if self.share and has_hypergradients(search) else None
        has_many_variables = search.space.n > FEW
        if slopes and has_many_variables:
            end = multistart(search, slopes, known)
            if end.has_converged:
                return
            known = [*known, end.best]
        is_batched = self.share and can_batch(search)
        answers = (
            BatchedSolves(search) if is_batched else ReevaluatedGenerations(search, self.share)
        )
        restarts = Restarts(search, answers, self.population, self.step, True, slopes)
        start = space_filling_start(search, answers, known)
        rival = None
        if slopes and not has_many_variables:
            start = search.evaluate(start.decision, start.response.decision)
            end = upheld(search, start, slopes.descend(start))
            rival = end.best if end.has_converged else None
        best = restarts.first(start, _INFORMED * self.step, rival)
        best = restarts.until_checked(best, self.patience)
        edge = try_discontinuities(try_bounds(best.elite, search), search)
        if edge > best.elite:
            restarts.first(edge, _NEARBY)
        elif slopes and not (has_many_variables or slopes.has_converged_at(best.elite)):
            try_kink(best.elite, search)
