"""A follower that is a search itself."""

import math
from abc import abstractmethod
from dataclasses import dataclass
from typing import Any

from ..spaces import Decision
from .follower import Follower
from .problem import Problem
from .response import Evaluation, Response


@dataclass(frozen=True)
class Attempt:
    """What a follower that searches is told with a decision.

    Attributes:
        seed: Drawn from the run's seed, the decision and the attempt's number.
        previous: The response that stands, on a second attempt.
        hint: Whatever the algorithm passed, such as a warm start.
        thorough: Whether this is a re-evaluation, which should spare no effort.
        memory: The run's memory. Read it here; change it only in `remember`.
        max_evals: The evaluations left. To give up for want of more, report one beyond them.
        max_seconds: The time left. A response that comes later is discarded.
        jobs: The threads that it may use.
        problem: The problem being solved, whose leader settles ties.
    """

    seed: int = 0
    previous: Response | None = None
    hint: Any = None
    thorough: bool = False
    memory: Any = None
    max_evals: float = math.inf
    max_seconds: float = math.inf
    jobs: int = 1
    problem: Problem | None = None


class SearchingFollower(Follower):
    """A follower that is a search itself, so that another attempt may answer better.

    Attributes:
        reconsiders: Whether an attempt weighs `previous` itself, so that its answer always stands.
    """

    breaks_ties = True
    reconsiders: bool = False

    @abstractmethod
    def attempt(self, decision: Decision, attempt: Attempt) -> Response:
        """Search for an answer, as a pure function of the two arguments."""

    def tie(self, value: float, memory: Any) -> float:
        """Return how near to `value` another must be to count as equally good."""
        return 1e-9 + 1e-12 * abs(value)

    def new_memory(self) -> Any:
        """Return the memory with which a run starts."""
        return None

    def remember(self, attempt: Attempt, evaluation: Evaluation) -> None:
        """Update `attempt.memory` with an outcome. Calls come in the order of the decisions."""

    def respond(self, decision: Decision) -> Response:
        """Answer outside any run: one thorough attempt, with an empty memory."""
        return self.attempt(decision, Attempt(thorough=True, memory=self.new_memory()))
