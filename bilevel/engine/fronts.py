"""A run whose leader has several objectives: its archive, its offers, and its re-evaluation."""

import math
from collections.abc import Iterable
from itertools import chain
from typing import Any

import numpy as np

from ..model.front import FrontPoint, front_of, losses_of
from ..model.reformulation import as_given
from ..model.response import Evaluation, Response, signs_of
from ..numerics.indicators import ranges_of
from ..parallel.deadline import seconds_left
from ..util.errors import InputError
from .cache import Cache
from .pairs.offers import TOLERANCE, Offers
from .run import Run

# A continuous front is thinned to so many points.
POINTS = 100
# Its final re-evaluation ends after so many rounds, in each of which the gaps are filled again.
_MOST_ROUNDS = 5
# Of so many offers, the older half keeps only its front.
_MOST_OFFERS = 100_000


class FrontCache(Cache):
    """Its `best` is some evaluation that no other has dominated. It never forgets the front."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._candidates: list[Evaluation] = []  # The last front, and all that has come since.
        self._is_stale = False

    def set_incumbent(self, best: Evaluation | None, seconds: float | None = None) -> None:
        self.incumbent = best

    def admit(self, evaluation: Evaluation) -> None:
        self._candidates.append(evaluation)
        super().admit(evaluation)

    def correct(self, old: Evaluation, new: Evaluation) -> Evaluation:
        self._is_stale = True
        return super().correct(old, new)

    def ranking(self) -> list[Evaluation]:
        front = front_of(self.values() if self._is_stale else self._candidates)
        owners = dict.fromkeys(point.decision for point in front)
        self._candidates = [self[decision] for decision in owners]
        self._is_stale = False
        return front

    def highest(self) -> float:
        return 0.0

    def _elite(self) -> list[Evaluation]:
        return [self[point.decision] for point in self.ranking()]


class FrontOffers(Offers):
    """Each offer joins those before it, since a re-evaluation may take its betters away."""

    def _stand(self, X: Any, Y: Any, value: Any, violation: float) -> Evaluation:
        (x, y) = self._pair(X, Y)
        self._unvalued = None
        both: Any = tuple(value), tuple((-signs_of(self._problem.leader.sense) * value).tolist())
        made = FrontPoint(
            x, Response(y, status="feasible"), "feasible", both[0], both[1], 0.0, False
        )
        if violation <= TOLERANCE and np.isfinite(value).all():
            self._kept.append(made)
        if len(self._kept) % _MOST_OFFERS == _MOST_OFFERS - 1:
            self._kept = front_of(self._kept[: _MOST_OFFERS // 2]) + self._kept[_MOST_OFFERS // 2 :]
        return made

    def completed(self) -> list[Evaluation]:
        return self._kept


class FrontRun(Run):
    """Only a limit, or the last decision, ends it."""

    _cache_kind, _offers_kind = FrontCache, FrontOffers

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        if self.budget.limits.target is not None:
            raise InputError(
                "A target is one value, and this leader has several objectives. End the run with "
                "a limit, such as --max-evals or --max-seconds."
            )
        self._checked: list[Evaluation] = []
        self._verified: set[int] = set()  # The identities of the responses that are.

    def _reached(self, evaluation: Evaluation) -> None:
        return None

    def check_offer(self, offer: Evaluation) -> None:
        pass

    @property
    def _is_continuous(self) -> bool:
        lower = as_given(self.problem).lower
        is_spread = lower and type(lower.sense) is tuple and lower.space.count == math.inf
        return bool(is_spread or self.problem.leader.space.count == math.inf)

    def front(self, offers: list[Evaluation]) -> list[Evaluation]:
        """What has been re-evaluated or, if nothing has, all that stands."""
        points = front_of(self._checked or chain(self.cache.values(), offers))
        is_thinned = self._is_continuous and len(points) > POINTS
        return front_of(_spread(points, [], POINTS)[0]) if is_thinned else points

    def is_verified(self, point: Evaluation) -> bool:
        return id(point.response) in self._verified

    def settle(self, offers: list[Evaluation]) -> bool:
        """Check the front, and the points that a correction uncovers. Say whether none is left."""
        waiting = {id(known): known for known in chain(self.cache.values(), offers)}
        spacing, rounds = math.inf, 0
        while seconds_left() or not self._checked:
            kept = front_of(chain(self._checked, waiting.values()))
            owners = {id(point): known for known in waiting.values() for point in _each(known)}
            points = [point for point in kept if id(point) in owners]
            if self._is_continuous:
                checked = front_of(self._checked)
                rounds = rounds + bool(checked)
                if rounds >= _MOST_ROUNDS:
                    break
                points, gap = _spread(points, checked, POINTS, spacing if checked else 0.0)
                spacing = spacing if checked else gap
            if not points:
                return True
            for point in points:
                if self._checked and not seconds_left():
                    break
                if known := waiting.pop(id(owners[id(point)]), None):
                    self._check(known)
        return False

    def _check(self, known: Evaluation) -> None:
        reevaluation = self.reevaluation
        if self.cache.get(known.decision) is known:
            checked = self.cache.correct(known, self.evaluator.check(known))
        else:
            checked = self.evaluator.check_offer(known)
        is_verified = reevaluation.done[known.decision]
        if is_verified or seconds_left() or not self._checked:
            self._checked.append(checked)
            self._verified.update(id(point.response) for point in _each(checked) if is_verified)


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
