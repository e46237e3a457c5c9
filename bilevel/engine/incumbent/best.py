"""The incumbent for one objective. A weak follower flatters it, so it never stands unchecked."""

import heapq
from collections.abc import Callable
from itertools import chain
from operator import attrgetter

from ...model.response import Evaluation
from ..budget import Budget
from ..cache import ELITE
from ..claim import Claim
from ..evaluator import Evaluator
from .interface import Incumbent

# Of the last offers of earlier restarts, only the best so many are kept.
_MOST_KEPT = 50
# The final re-evaluation takes up this many runners-up, or as many as have this stated cost.
_RUNNERS_UP, _RUNNERS_UP_SECONDS = 50, 10.0


class Best(Incumbent):
    """Each offer replaces the one before it. The last one before a restart stays in the running."""

    def __init__(self, evaluator: Evaluator, budget: Budget) -> None:
        super().__init__(evaluator, budget)
        self._earlier_offers: list[Evaluation] = []
        self._has_checked = False  # Whether `settle` has finished with any decision.

    def add(self, evaluation: Evaluation) -> None:
        self.cache.admit(evaluation)
        if self.best is None or evaluation > self.best:
            self._set_best(evaluation)

    def replace(self, old: Evaluation, new: Evaluation) -> Evaluation:
        self.cache.correct(old, new)
        assert self.best
        was_best = self.best.decision == new.decision
        if self.offers or (was_best and old > new):
            self._find_best()
        elif was_best or new > self.best:
            self._set_best(new)
        return new

    def offer(self, offer: Evaluation) -> None:
        self.offers = [*self._earlier_offers, offer]
        self._find_best()

    def restart(self) -> None:
        self._earlier_offers = sorted(self.offers, reverse=True)[:_MOST_KEPT]

    def complete_offers(self, complete: Callable[[Evaluation], Evaluation]) -> None:
        self.restart()
        self.offers = sorted(map(complete, self._earlier_offers), reverse=True)

    def _unanswered(self) -> list[Evaluation]:
        """An offer no longer counts once the follower has answered its decision."""
        return [offer for offer in self.offers if offer.decision not in self.cache]

    def _find_best(self) -> None:
        self._set_best(max(chain(self.cache.values(), self._unanswered()), default=None))

    def _set_best(self, best: Evaluation | None) -> None:
        self.best = best
        self.history.note(best.value if best else None)

    def newcomer(self, latest: Evaluation) -> Evaluation | None:
        return self.best

    def ranking(self) -> list[Evaluation]:
        feasible = (known for known in self.cache.values() if known.feasible)
        return sorted(feasible, key=lambda known: -known.fitness)

    def _elite(self) -> list[Evaluation]:
        elite = heapq.nlargest(ELITE, self.cache.values(), key=attrgetter("fitness"))
        self.claims.forgotten = max(self.claims.forgotten, elite[-1].fitness)
        return elite

    def check_offer(self, offer: Evaluation) -> Evaluation:
        """Put an offer's decision to the follower, and return what stands."""
        evaluator = self._evaluator
        known = self.cache.get(offer.decision)
        if known and offer.decision in evaluator.reevaluated:
            return known
        if known:
            return self.replace(known, evaluator.reevaluate(known, offer.response.decision))
        checked = evaluator.check_offer(offer)
        self.cache.admit(checked)
        self._find_best()
        return checked

    def settle(self) -> None:
        self.is_settled = False
        self._settle_offers()
        self._settle_ranking()
        self.is_settled = True

    def _settle_offers(self) -> None:
        """Check offers, best first, until one holds that the rest do not claim to beat."""
        best = None
        for offer in sorted(self.offers, reverse=True):
            if best and best.feasible:
                if best >= offer:
                    break
                self._budget.check_limits()
            checked = self.check_offer(offer)
            self._has_checked = True
            best = max(best or checked, checked)

    def _settle_ranking(self) -> None:
        """Check the best, and the runners-up for as long as they may win."""
        evaluator, cache = self._evaluator, self.cache
        ranking = self.ranking()
        # Unless all before them were disproved, the last runners-up go unchecked.
        most = max(_RUNNERS_UP, _RUNNERS_UP_SECONDS / max(evaluator.problem.follower.cost, 1e-9))
        answer = next((known for known in ranking if known.decision in evaluator.reevaluated), None)
        for place, known in enumerate(ranking):
            if answer and (answer >= known or place >= most):
                break
            if answer:  # With all that the follower has learnt, a quick try may disprove it.
                self._budget.check_limits()
                known = cache.correct(known, evaluator.retry(known))
                if answer >= known:
                    continue
            checked = cache.correct(known, evaluator.check(known))
            if known.decision not in evaluator.reevaluated:
                self._budget.stop("max_seconds")
            self._has_checked = True
            if checked.feasible and (answer is None or checked > answer):
                answer = checked

    def answer(self) -> list[Evaluation]:
        """Once a re-evaluation has put the best behind, the unchecked are suspect as well."""
        ranking = self.ranking()
        checked = [known for known in ranking if known.decision in self._evaluator.reevaluated]
        if self.is_settled or (self._has_checked and checked):
            return checked[:1]
        offers = [offer for offer in self._unanswered() if offer.feasible]
        return sorted([*ranking[:1], *offers], reverse=True)[:1]

    def claim(self, points: list[Evaluation], may_verify: bool, stop: str) -> Claim:
        is_checked = all(self._evaluator.reevaluated.get(point.decision) for point in points)
        return self.claims.decide(points[0] if points else None, may_verify and is_checked, stop)
