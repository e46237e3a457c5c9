"""The side that answers: the lower level."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from ..spaces import Decision
from .level import Caller
from .response import Evaluation, Response, Sense, Senses

if TYPE_CHECKING:
    from .problem import Problem


class Follower(ABC):
    """The side that answers.

    Attributes:
        sense: Whether it minimises or maximises its responses' value.
        cost: A fixed, rough estimate of the seconds that one response takes.
        threadsafe: Whether several threads may call `respond_many`, or `attempt`, at once.
        breaks_ties: Whether it settles its ties as the problem says: for or against the leader.
    """

    sense: Senses = "min"
    cost: float = 1e-3
    threadsafe: bool = False
    breaks_ties: bool = False
    _caller: Caller | None = None  # Its level, if that is given by functions.

    @abstractmethod
    def respond(self, decision: Decision) -> Response:
        """Return the best answer to a decision."""

    def respond_many(self, decisions: Sequence[Decision]) -> list[Response]:
        """Answer a batch, in order. Override it where that is faster than one by one."""
        return [self.respond(decision) for decision in decisions]

    def respond_roughly(self, subsets: Sequence[Decision]) -> list[Response]:
        """Answer subsets that a search or a proof only probes. Override it to skip slow fallbacks.

        An answer may be `failed`, or worse for the follower than `respond`'s, but never better.
        """
        return self.respond_many(subsets)

    def verify(self, decision: Decision, response: Response) -> Response:
        """Take a slower second look, and return the response that stands."""
        return response

    def prepare(self) -> None:  # noqa: B027
        """Do one-off work, such as compiling, before the clock starts."""

    def facing_leader(self, leader_sense: Sense, pessimistic: bool) -> "Follower":
        """Return the follower for a problem, whose ties go by these. `Problem` calls it."""
        return self

    def _with_preference(self, problem: "Problem") -> "Problem":
        """Return the problem in which the search also chooses among its several objectives."""
        return problem


@dataclass(frozen=True)
class Attempt:
    """What a follower that searches is told with a decision.

    Attributes:
        seed: Drawn from the run's seed, the decision and the attempt's number.
        previous: The response that stands, on a second attempt.
        hint: Whatever the algorithm passed, such as a warm start.
        thorough: Whether this is a second look, which should spare no effort.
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
    problem: "Problem | None" = None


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
