"""What a run needs of its incumbent."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial

from ...model.response import Evaluation
from ..budget import Budget
from ..cache import Cache
from ..claim import Claim, Claims, supports_bound
from ..evaluator import Evaluator
from .history import History


class Incumbent(ABC):
    """Keeps a run's evaluations, knows the best of them, and re-evaluates that at the end.

    Attributes:
        best: An evaluation or an offer that no other beats, feasible or not.
        offers: The pairs that the algorithm has put forward, which no follower has checked.
        most_points: About how many an answer has, at most.
        is_settled: Whether the final re-evaluation has left nothing that may be better.
    """

    most_points = 1

    def __init__(self, evaluator: Evaluator, budget: Budget) -> None:
        self._evaluator = evaluator
        self._budget = budget
        self.cache = Cache(partial(supports_bound, evaluator.problem), self._elite)
        self.claims = Claims(evaluator.problem, self.cache)
        self.history = History(budget)
        self.best: Evaluation | None = None
        self.offers: list[Evaluation] = []
        self.is_settled = False

    @abstractmethod
    def add(self, evaluation: Evaluation) -> None:
        """Take in the first evaluation of a decision."""

    @abstractmethod
    def replace(self, old: Evaluation, new: Evaluation) -> Evaluation:
        """Take in a later one, which may change the best for better or worse. Return it."""

    @abstractmethod
    def offer(self, offer: Evaluation) -> None:
        """Take in a pair that the algorithm has put forward."""

    def restart(self) -> None:  # noqa: B027
        """The algorithm has returned, and may now start afresh."""

    def complete_offers(self, complete: Callable[[Evaluation], Evaluation]) -> None:  # noqa: B027
        """The search is over. `complete` gives an offer the follower's own value of it."""

    @abstractmethod
    def newcomer(self, latest: Evaluation) -> Evaluation | None:
        """What may have become part of the answer, now that an evaluation has been taken in."""

    @abstractmethod
    def ranking(self) -> list[Evaluation]:
        """See `Search.ranking`."""

    @abstractmethod
    def settle(self) -> None:
        """Re-evaluate the best, and whatever may then take its place. A limit may stop this."""

    @abstractmethod
    def answer(self) -> list[Evaluation]:
        """The feasible points to report, however far `settle` has come."""

    @abstractmethod
    def claim(self, points: list[Evaluation], may_verify: bool, stop: str) -> Claim:
        """Decide what has been shown of an `answer`."""

    @abstractmethod
    def _elite(self) -> list[Evaluation]:
        """What the cache must keep when it forgets the rest."""
