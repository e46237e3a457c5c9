"""CMA-ES (Hansen and Ostermeier, 2001), shared by both levels (He, Zhou and Chen, 2019)."""

import math
from dataclasses import dataclass
from itertools import count
from typing import Annotated

import numpy as np

from bilevel import Algorithm, Evaluation, NestedFollower, Real, Search, WarmStart, Within

from .gaussian import Gaussian
from .kinds import Box, Count
from .starts import suggested

_THOROUGH_EVERY = 15


@dataclass(frozen=True)
class CMA(Algorithm):
    """CMA-ES with restarts. Over a nested follower it is BL-CMA-ES: the levels share one model.

    Args:
        population: The samples in a generation; by default 4 + 3 ln(dimension) at first.
        step: The first step size, as a share of each variable's range.
        patience: It stops after this many descents in a row without progress.
        share: Whether a nested follower starts from what the leader's search has learnt.
        suggest: Whether the first descent starts at the best of the leader's suggestions.
    """

    spaces = (Real,)

    population: Annotated[int, Within(4)] | None = None
    step: Annotated[float, Within(1e-9, 1)] = 0.3
    patience: Count = 10
    share: bool = True
    suggest: bool = False

    def run(self, search: Search) -> None:
        assert isinstance(search.space, Box)
        if isinstance(search.hint, WarmStart) and search.hint.covariance is not None:
            self._follow(search, Gaussian([search.space], search.rng, self.population, search.hint))
            return
        follower, boxes = search.follower, [search.space]
        # A local solver has no use for a covariance; it is told only where the elite's answer is.
        if self.share and isinstance(follower, NestedFollower) and isinstance(follower.space, Real):
            boxes += [follower.space] * isinstance(follower.algorithm, Algorithm)
        best, idle = max(suggested(search, self.suggest), default=None), 0
        for descent in count():
            # Wide searches with ever more samples take turns with narrow ones, as in BIPOP-CMA-ES.
            step, growth = (
                (self.step / 10, 1.0) if descent % 2 else (self.step, 1 + min(descent, 8) / 2)
            )
            model = Gaussian(boxes, search.rng, self.population, step, growth)
            if best and not descent:
                model.centre_on(best.decision)
            found, scale = self._lead(search, model)
            progress = best is None or (found > best and not _close(found, best, 1e-6, scale))
            best, idle = (found, 0) if progress else (best, idle + 1)
            if idle >= self.patience:
                search.stop("converged")

    def _lead(self, search: Search, model: Gaussian) -> tuple[Evaluation, float]:
        """One descent. Return its elite, looked at thoroughly, and its scale."""
        space, joint = search.space, model.dimension > search.space.n
        elite, bests, window = None, list[Evaluation](), 10 + 30 * space.n // model.population
        scale = 0.0
        for generation in count(1):
            hint = model.marginal(space.n) if joint else None
            if self.share and not joint and elite:
                hint = elite.response.decision
            points = model.sample()
            decisions = [space.repair(point[: space.n], search.rng) for point in points]
            if hint is None:
                members = search.evaluate_many(decisions)
            else:
                members = [search.evaluate(decision, hint) for decision in decisions]

            # Refinement: a value that looks good may owe that to a careless follower.
            top = max(range(len(members)), key=members.__getitem__)
            thorough = generation % _THOROUGH_EVERY == 0
            if elite is None or members[top] >= elite:
                members[top] = search.retry(members[top].decision, hint, thorough)
                elite = max(members[top], elite) if elite else members[top]
            elif joint or thorough:
                elite = search.retry(elite.decision, hint, thorough)

            for point, member in zip(points, members, strict=True):
                if joint and member.response.decision is not None:
                    point[space.n :] = member.response.decision
            model.update(points, members)
            bests.append(max(members))
            if not scale:  # Tolerances shrink with an objective that varies by less than 1.
                scale = min(1.0, float(np.ptp([m.fitness for m in members if m.feasible] or [0])))
            recent = bests[-window:]
            flat = len(bests) >= window and _close(max(recent), min(recent), 1e-9, scale)
            stuck = len(bests) >= 4 * window and not max(bests[-3 * window :]) > max(
                bests[: -3 * window]
            )
            if flat or stuck or model.spread < 1e-10:
                break
        assert elite
        checked = [
            search.retry(known.decision, hint, thorough=True) for known in (elite, bests[-1])
        ]
        return max(checked), scale

    def _follow(self, search: Search, model: Gaussian) -> None:
        """The follower's short search, from the leader's model."""
        bests, window = list[Evaluation](), math.ceil((15 + 4 * model.dimension) / model.population)
        while 1e-2 <= model.step <= 1e2:
            points = model.sample()
            members = search.evaluate_many(
                [search.space.repair(point, search.rng) for point in points]
            )
            model.update(points, members)
            bests.append(max(members + bests[-1:]))
            if len(bests) > window and bests[-1 - window].feasible:
                change = bests[-1].fitness - bests[-1 - window].fitness
                scale = abs(bests[0].value or 0.0) + abs(bests[-1].fitness)
                if change < max(1e-5, 1e-4 * scale):
                    return


def _close(a: Evaluation, b: Evaluation, tolerance: float, scale: float) -> bool:
    pairs = ((a.fitness, b.fitness), (a.violation, b.violation))
    return all(np.isclose(*pair, rtol=tolerance, atol=tolerance * scale) for pair in pairs)
