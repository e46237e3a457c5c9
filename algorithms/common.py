"""What several algorithms share: kinds of parameter, starts, and patience without a clock."""

from itertools import islice
from typing import Annotated

from bilevel import Binary, Evaluation, Integer, Real, Search, Within

Count = Annotated[int, Within(1)]
NonNegative = Annotated[int, Within(0)]
Share = Annotated[float, Within(0, 1)]
Vectors = Real | Integer | Binary
_MOST_SUGGESTIONS = 200
# By default, no more effort goes into waiting than the follower says would take this long.
_MOST_SECONDS = 30.0
_IDLE_TURNS = 30


def suggested(search: Search, wanted: bool, most: int | None = None) -> list[Evaluation]:
    """Evaluate the suggestions one by one, since each may depend on the answer to the last."""
    count = (most or _MOST_SUGGESTIONS) if wanted else 0
    return [search.evaluate(decision) for decision in islice(search.suggestions(), count)]


def starting_points(search: Search, suggest: bool, most: int | None = None) -> list[Evaluation]:
    """The user's starts, and the leader's suggestions if those are wanted."""
    return search.starts + suggested(search, suggest, most)


def first_point(search: Search, suggest: bool = False) -> Evaluation:
    """The best of the `starting_points`, or else a random decision."""
    points = starting_points(search, suggest)
    return max(points) if points else search.evaluate(search.space.sample(search.rng))


def affordable(search: Search, evaluations: int) -> int:
    """Cut a wait down to what suits the follower's stated cost. A time limit is for using."""
    seconds = max(_MOST_SECONDS, 2 * (search.limits.max_seconds or 0))
    return max(30, min(evaluations, int(seconds / max(search.follower.cost, 1e-9))))


class Patience:
    """Runs out after some evaluations without progress, or after many turns with nothing new."""

    def __init__(self, search: Search, evaluations: int) -> None:
        self.evaluations = evaluations
        self._search = search
        self._best: Evaluation | None = None
        self._progress = self._latest = search.evaluations
        self._idle = 0

    def is_spent(self, best: Evaluation) -> bool:
        """Call once a turn, with the best so far."""
        now = self._search.evaluations
        self._idle = self._idle + 1 if now == self._latest else 0
        self._latest = now
        if self._best is None or best > self._best:
            self._best = best
            self._progress = now
            self._idle = 0
        return now - self._progress >= self.evaluations or self._idle >= _IDLE_TURNS
