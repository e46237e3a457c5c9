"""CMA-ES (Hansen and Ostermeier, 2001), shared by both levels (He, Zhou and Chen, 2019)."""

import math
from dataclasses import dataclass
from itertools import count
from typing import Annotated

import numpy as np

from bilevel import Algorithm, Evaluation, Real, Search, WarmStart, Within

from .gaussian import Gaussian
from .kinds import Box, Count
from .operators.landmarks import try_bounds, try_jumps
from .starts import suggested

_THOROUGH_EVERY = 15
# A descent whose samples span less than this share of the ranges has chosen its basin.
_SETTLED = 0.01


@dataclass(frozen=True)
class CMA(Algorithm):
    """CMA-ES with restarts. Over a nested follower it is BL-CMA-ES: the levels share one model.

    Args:
        population: The samples in a generation; by default 4 + 3 ln(dimension) at first.
        step: The first step size, as a share of each variable's range.
        patience: It stops after this many descents in a row without progress.
        share: Whether a nested follower starts from what the leader's search has learnt.
        suggest: Whether the first descent starts at the best of the leader's suggestions.
        polish: Whether the leader's own local search finishes each descent, and whether it also
            tries spread samples, the bounds and the jumps of a nested follower's reply.
    """

    spaces = (Real,)

    population: Annotated[int, Within(4)] | None = None
    step: Annotated[float, Within(1e-9, 1)] = 0.3
    patience: Count = 10
    share: bool = True
    suggest: bool = False
    polish: bool = False

    def run(self, search: Search) -> None:
        assert isinstance(search.space, Box)
        if isinstance(search.hint, WarmStart) and search.hint.covariance is not None:
            self._follow(search, Gaussian([search.space], search.rng, self.population, search.hint))
            return
        boxes = [search.space]
        # A local solver has no use for a covariance; it is told only where the elite's answer is.
        if self.share and isinstance(search.lower_space, Real):
            boxes += [search.lower_space] * getattr(search.follower, "samples", False)
        best, idle = max(suggested(search, self.suggest), default=None), 0
        for descent in count():
            # Wide searches with ever more samples take turns with narrow ones, as in BIPOP-CMA-ES.
            step, growth = (
                (self.step / 10, 1.0) if descent % 2 else (self.step, 1 + min(descent, 8) / 4)
            )
            model = Gaussian(boxes, search.rng, self.population, step, growth)
            if self.polish and not descent:
                spread = [
                    search.space.sample(search.rng) for _ in range(25 * min(search.space.n, 2))
                ]
                best = max(search.evaluate_many(spread) + ([best] if best else []))
                model = Gaussian(boxes, search.rng, self.population, step / 3)
            if best and not descent:
                model.centre_on(best.decision)
            found, scale = self._lead(search, model, best if descent else None)
            if (
                best is None
                or not descent
                or (found > best and not _close(found, best, 1e-4, scale))
            ):
                idle = 0
            else:  # A descent that ends at the best again is a sign that there is no other optimum.
                idle += 1 + (self.polish and model.distance(best.decision) < 10 * _SETTLED)
            best = max(best or found, found) if descent else found
            if idle >= self.patience:
                if not self.polish:
                    search.stop("converged")
                polished = try_jumps(try_bounds(best, search), search)
                model = Gaussian(boxes, search.rng, self.population, _SETTLED / 10)
                model.centre_on(polished.decision)
                polished = max(polished, self._lead(search, model, None, final=True)[0])
                if not polished > best or _close(polished, best, 1e-3, scale):
                    search.stop("converged")
                best, idle = polished, self.patience - 2

    def _lead(
        self, search: Search, model: Gaussian, rival: Evaluation | None, final: bool = False
    ) -> tuple[Evaluation, float]:
        """One descent, given up when it cannot beat the `rival`.

        Return its elite, looked at thoroughly, and its scale."""
        space, joint = search.space, model.dimension > search.space.n
        elite, bests, window = None, list[Evaluation](), 10 + 30 * space.n // model.population
        scale, polishing = 0.0, self.polish and not final
        for generation in count(1):
            hint = model.marginal(space.n) if joint else None
            if self.share and not joint and elite:
                hint = elite.response.decision
            points = model.sample()
            decisions = [space.repair(point[: space.n], search.rng) for point in points]
            members = search.evaluate_many(decisions, hint)
            for point, decision, member in zip(points, decisions, members, strict=True):
                if member.decision != decision:  # It was brought onto the leader's equalities.
                    point[: space.n] = member.decision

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
            spread = float(np.ptp([m.fitness for m in members if m.feasible] or [0]))
            scale = scale or spread  # Tolerances go by how much the objective varies.
            if rival and rival >= elite and _is_beaten(bests, members, model, rival, scale):
                return elite, scale
            # Samples may never meet a thin constraint, such as an equality.
            stranded = generation > 3 and not elite.feasible and elite.response.decision is not None
            if polishing and (stranded or model.spread < 3 * _SETTLED):
                polishing = False
                if polished := search.polish(elite):
                    checked = search.retry(polished.decision, hint, thorough=True)
                    if checked >= polished or _close(checked, polished, 1e-4, scale):
                        return checked, scale
            recent = bests[-window:]
            flat = len(bests) >= window and _close(max(recent), min(recent), 1e-10, scale)
            stuck = len(bests) >= 4 * window and not max(bests[-3 * window :]) > max(
                bests[: -3 * window]
            )
            if flat or stuck or model.spread < (1e-10 if len(bests) < 2 * window else 1e-8):
                break
        assert elite
        return max(search.retry(e.decision, hint, thorough=True) for e in (elite, bests[-1])), scale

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


def _is_beaten(
    bests: list[Evaluation],
    members: list[Evaluation],
    model: Gaussian,
    rival: Evaluation,
    scale: float,
) -> bool:
    """Whether a descent has settled: near the rival, or on values too far behind to catch up."""
    if len(bests) < 6:
        return False
    if model.spread < 3 * _SETTLED and model.distance(rival.decision) < 3 * _SETTLED:
        return True
    seen = [e.fitness for e in (*bests[-6:], *members) if e.feasible]
    if not seen:
        seen = [-e.violation for e in (*bests[-6:], *members)]
        return rival.feasible and max(seen) - min(seen) <= -max(seen) / 30
    hope = max(seen) + 10 * (max(seen) - min(seen))
    return model.spread < 5 * _SETTLED and hope <= rival.fitness + 1e-3 * scale


def _close(a: Evaluation, b: Evaluation, tolerance: float, scale: float) -> bool:
    pairs = ((a.fitness, b.fitness), (a.violation, b.violation))
    return all(np.isclose(*pair, rtol=tolerance, atol=tolerance * scale) for pair in pairs)
