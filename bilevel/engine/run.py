"""A search from its start to its final check."""

import math

from ..model.response import Evaluation
from .algorithm import Algorithm
from .limits import Stop
from .result import Change
from .search import Search

# The stated cost of the responses that the final check may take up again.
_RUNNERS_UP_SECONDS = 10.0


class Run(Search):
    """A search as its owner sees it: with a start, an end and a final check."""

    def drive(self, algorithm: Algorithm, restart: bool = False) -> str:
        """Run an algorithm until it or a limit ends the run, and return the reason."""
        self._start_clock()
        try:
            while True:
                before = self.evaluations, self._repeats
                try:
                    algorithm.run(self)
                    reason = "finished"
                except Stop as stop:
                    if stop.search is not self:
                        raise
                    reason = stop.reason
                if not restart or reason not in ("finished", "converged"):
                    return reason
                if (self.evaluations, self._repeats) == before:
                    return "stalled"
        finally:
            self._batches.close()

    @property
    def history(self) -> list[Change]:
        """Each change of the best value."""
        return self._history

    def ranking(self) -> list[Evaluation]:
        """The feasible evaluations that are still in the cache, best first."""
        feasible = (known for known in self._cache.values() if known.feasible)
        return sorted(feasible, key=lambda known: -known.fitness)

    def settle(self) -> Evaluation | None:
        """Take a second look at the best, and at the runners-up for as long as they may win."""
        counts, seconds = (self.evaluations, self.follower_evaluations), self.seconds
        self._deadline = self._alarm = self._max_follower_evals = math.inf
        ranking = self.ranking()
        # Unless all before them were disproved, the last runners-up go unchecked.
        most = max(50, _RUNNERS_UP_SECONDS / max(self.follower.cost, 1e-9))
        answer = next((known for known in ranking if known.decision in self._verified), None)
        try:
            for looks, known in enumerate(ranking):
                if answer and (answer >= known or looks >= most):
                    break
                if answer and self._searching:  # With today's memory, a quick try may disprove it.
                    known = self._cache[known.decision] = self._attempt(known.decision, None, known)
                    if answer >= known:
                        continue
                checked = self._second_look(known)
                self._cache[checked.decision] = checked
                if checked.feasible and (answer is None or checked > answer):
                    answer = checked
        finally:
            self.follower_evaluations = counts[1]
        self.best, value = answer, answer.value if answer else None
        if value != (self._history[-1].value if self._history else None):
            self._history.append(Change(*counts, seconds, value))
        return answer
