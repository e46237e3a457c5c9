"""The incumbent for several objectives: the points that no other dominates."""

import math
from collections.abc import Iterable
from itertools import chain
from typing import Any

import numpy as np

from ...model.front import front_of, losses_of
from ...model.reformulation import as_given
from ...model.response import Evaluation
from ...numerics.indicators import ranges_of
from ..budget import Budget
from ..claim import Claim
from ..evaluator import Evaluator
from .interface import Incumbent

# A continuous front is thinned to so many points.
_POINTS = 100
# Its final re-evaluation ends after so many rounds, in each of which the gaps are filled again.
_MOST_ROUNDS = 5
# Of so many offers, the older half keeps only its front.
_MOST_OFFERS = 100_000


class Front(Incumbent):
    """Each offer joins those before it, since a re-evaluation may take its betters away."""

    most_points = _POINTS

    def __init__(self, evaluator: Evaluator, budget: Budget) -> None:
        super().__init__(evaluator, budget)
        self._candidates: list[Evaluation] = []  # The last front, and all that has come since.
        self._is_stale = False
        self._checked: list[Evaluation] = []
        self._verified: set[int] = set()  # The identities of the responses that are.

    def add(self, evaluation: Evaluation) -> None:
        self._candidates.append(evaluation)
        self.cache.admit(evaluation)
        if self.best is None or evaluation > self.best:
            self.best = evaluation

    def replace(self, old: Evaluation, new: Evaluation) -> Evaluation:
        self._is_stale = True
        self.cache.correct(old, new)
        assert self.best
        if self.best.decision == new.decision or new > self.best:
            self.best = max(self.cache.values()) if old > new else new
        return new

    def offer(self, offer: Evaluation) -> None:
        if offer.feasible:
            self.offers.append(offer)
        if len(self.offers) % _MOST_OFFERS == _MOST_OFFERS - 1:
            half = _MOST_OFFERS // 2
            self.offers = front_of(self.offers[:half]) + self.offers[half:]

    def newcomer(self, latest: Evaluation) -> Evaluation | None:
        is_cached = self.cache.get(latest.decision) is latest  # Offers are too many to follow.
        is_on_front = is_cached and any(p.decision == latest.decision for p in self.ranking())
        return latest if is_on_front else None

    def ranking(self) -> list[Evaluation]:
        front = front_of(self.cache.values() if self._is_stale else self._candidates)
        owners = dict.fromkeys(point.decision for point in front)
        self._candidates = [self.cache[decision] for decision in owners]
        self._is_stale = False
        return front

    def _elite(self) -> list[Evaluation]:
        return [self.cache[point.decision] for point in self.ranking()]

    @property
    def _is_continuous(self) -> bool:
        problem = self._evaluator.problem
        lower = as_given(problem).lower
        is_spread = lower and type(lower.sense) is tuple and lower.space.count == math.inf
        return bool(is_spread or problem.leader.space.count == math.inf)

    def settle(self) -> None:
        """Check the front, and the points that a correction uncovers."""
        waiting = {id(known): known for known in chain(self.cache.values(), self.offers)}
        spacing = math.inf
        rounds = 0
        while True:
            kept = front_of(chain(self._checked, waiting.values()))
            owners = {id(point): known for known in waiting.values() for point in _each(known)}
            points = [point for point in kept if id(point) in owners]
            if self._is_continuous:
                if checked := front_of(self._checked):
                    rounds += 1
                if rounds >= _MOST_ROUNDS:
                    return
                points, gap = _spread(points, checked, _POINTS, spacing if checked else 0.0)
                spacing = spacing if checked else gap
            if not points:
                self.is_settled = True
                return
            for point in points:
                if self._checked:
                    self._budget.check_limits()
                if known := waiting.pop(id(owners[id(point)]), None):
                    self._check(known)

    def _check(self, known: Evaluation) -> None:
        evaluator = self._evaluator
        if self.cache.get(known.decision) is known:
            checked = self.replace(known, evaluator.check(known))
        else:
            checked = evaluator.check_offer(known)
        if known.decision not in evaluator.reevaluated:
            self._budget.stop("max_seconds")
        self._checked.append(checked)
        if evaluator.reevaluated[known.decision]:
            self._verified.update(id(point.response) for point in _each(checked))

    def answer(self) -> list[Evaluation]:
        """What has been re-evaluated or, if nothing has, all that stands."""
        points = front_of(self._checked or chain(self.cache.values(), self.offers))
        is_thinned = self._is_continuous and len(points) > _POINTS
        return front_of(_spread(points, [], _POINTS)[0]) if is_thinned else points

    def claim(self, points: list[Evaluation], may_verify: bool, stop: str) -> Claim:
        verified = may_verify and all(id(point.response) in self._verified for point in points)
        return self.claims.decide_front(points, verified, self.is_settled, stop)


def _each(known: Any) -> Iterable[Evaluation]:
    return known, *known.rivals


def _spread(
    points: list[Evaluation], taken: list[Evaluation], most: int, least: float = 0.0
) -> tuple[list[Evaluation], float]:
    """Choose points one by one, each the farthest from all so far, while that is over `least`.

    Also return how far the last one was, as a share of the objectives' ranges.
    """
    if not points:
        return [], least
    places = losses_of([*points, *taken])
    places /= ranges_of(places)
    ours = places[: len(points)]
    gaps = np.full(len(points), np.inf)
    chosen = list[int]()
    for other in places[len(points) :]:
        gaps = np.minimum(gaps, np.linalg.norm(ours - other, axis=1))
    while len(chosen) < most and gaps.max() > least:
        chosen.append(int(gaps.argmax()))
        gaps = np.minimum(gaps, np.linalg.norm(ours - ours[chosen[-1]], axis=1))
    return [points[place] for place in chosen], float(gaps.max())
