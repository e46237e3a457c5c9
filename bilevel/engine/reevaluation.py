"""The re-evaluation: a weak follower flatters the leader, so no answer stands unchecked."""

from ..model.response import Evaluation
from ..parallel.deadline import seconds_left
from .cache import Cache
from .evaluator import Evaluator

# The stated cost of the responses that the final check may take up again.
_RUNNERS_UP_SECONDS = 10.0


class Reevaluation:
    """Checks each decision at most once.

    Attributes:
        done: The decisions that have been put to the follower, and whether that verified each.
    """

    def __init__(self, evaluator: Evaluator, cache: Cache) -> None:
        self._evaluator = evaluator
        self._cache = cache
        self.done = evaluator.reevaluated

    def check_offer(self, offer: Evaluation) -> Evaluation:
        if known := self._cache.get(offer.decision):
            checked = self._evaluator.reevaluate(known, offer.response.decision)
            return self._cache.replace(known, checked)
        return self._cache.enter(self._evaluator.check_offer(offer))

    def settle_offers(self, offers: list[Evaluation]) -> None:
        """Check offers, best first, until one holds that the rest do not claim to beat."""
        best = None
        for offer in offers:
            if best and best.feasible and (best >= offer or not seconds_left()):
                break
            known = self._cache.get(offer.decision) if offer.decision in self.done else None
            checked = known or self.check_offer(offer)
            best = max(best or checked, checked)

    def settle(self) -> Evaluation | None:
        """Check the best, and the runners-up for as long as they may win."""
        evaluator, cache = self._evaluator, self._cache
        ranking = cache.ranking()
        # Unless all before them were disproved, the last runners-up go unchecked.
        most = max(50, _RUNNERS_UP_SECONDS / max(evaluator.problem.follower.cost, 1e-9))
        answer = next((known for known in ranking if known.decision in self.done), None)
        for looks, known in enumerate(ranking):
            if answer and (answer >= known or looks >= most or not seconds_left()):
                break
            if answer:  # With all that the follower has learnt, a quick try may disprove it.
                known = cache.correct(known, evaluator.retry(known))
                if answer >= known:
                    continue
            checked = cache.correct(known, evaluator.check(known))
            if answer and not (seconds_left() or self.done[known.decision]):
                break  # The time ran out before it could be checked.
            if checked.feasible and (answer is None or checked > answer):
                answer = checked
        return answer
