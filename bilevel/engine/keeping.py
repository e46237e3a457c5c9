"""A run's best goes into its checkpoint, and comes back if a resume does not get as far."""

from ..model.calls import NO_COUNTER, counting
from ..model.response import Evaluation
from .budget import Budget
from .checkpoint import Checkpoint
from .checkpoint.held import Candidate
from .evaluator import Evaluator
from .incumbent import Incumbent


class Keeper:
    """Answers are replayed only where the same request is made, but the best is never lost."""

    def __init__(
        self, log: Checkpoint, incumbent: Incumbent, evaluator: Evaluator, budget: Budget
    ) -> None:
        self._log = log
        self._incumbent = incumbent
        self._evaluator = evaluator
        self._budget = budget
        self._last: Evaluation | None = None
        self._progress = 0

    def follow(self, latest: Evaluation) -> None:
        """Call this whenever the incumbent has taken something in during the search."""
        best = self._incumbent.newcomer(latest)
        if best and best.feasible and best is not self._last:
            self._last = best
            self._hold(best, is_verified=False)

    def end_search(self) -> None:
        self._progress = self._budget.progress

    def keep(self, points: list[Evaluation]) -> None:
        """Note the final answer."""
        for point in points:
            self._hold(point, self._evaluator.reevaluated.get(point.decision, False))

    def _hold(self, known: Evaluation, is_verified: bool) -> None:
        """The answer of a follower that does not search is in the log already."""
        is_offer = not is_verified and self._incumbent.cache.get(known.decision) is None
        response = known.response if self._evaluator.adapter.searches else None
        candidate = Candidate(known.decision, response, is_offer, is_verified)
        self._log.hold(candidate, self._progress or self._budget.progress)

    @property
    def is_behind(self) -> bool:
        """A time limit may have led the run along another path, however far it came."""
        return bool(self._budget.limits.max_seconds) or self._progress < self._log.held.progress

    def restore(self, only_verified: bool = False) -> None:
        """Give the incumbent what the file holds and this run has not re-evaluated itself.

        A verified answer counts even in a run that has gone farther, since that may end worse.
        """
        evaluator, incumbent = self._evaluator, self._incumbent
        for candidate in self._log.held.candidates() if self._log.is_vouched_for else ():
            is_wanted = candidate.is_verified or not only_verified
            if not is_wanted or candidate.decision in evaluator.reevaluated:
                continue
            known = incumbent.cache.get(candidate.decision)
            if known is None or (candidate.is_verified and candidate.response):
                self._take_in(candidate, known)

    def _take_in(self, candidate: Candidate, known: Evaluation | None) -> None:
        evaluator, incumbent = self._evaluator, self._incumbent
        if candidate.response is None:
            (found,) = evaluator.evaluate([candidate.decision])
            incumbent.add(evaluator.check(found) if candidate.is_verified else found)
            return
        with counting(NO_COUNTER):  # The run that found it has made this call.
            found = evaluator.problem.judge(candidate.decision, candidate.response)
        if candidate.is_offer:
            incumbent.restart()
            incumbent.offer(found)
        elif known:
            incumbent.replace(known, found)
        else:
            incumbent.add(found)
        if candidate.is_verified:
            evaluator.reevaluated[candidate.decision] = True
