"""The side that answers: the lower level."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

from ..spaces import Decision
from .level import Caller
from .response import Response, Sense, Senses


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
        """Re-evaluate with more care, and return the response that stands."""
        return response

    def prepare(self) -> None:  # noqa: B027
        """Do one-off work, such as compiling, before the clock starts."""

    def facing_leader(self, leader_sense: Sense, pessimistic: bool) -> "Follower":
        """Return the follower for a problem, whose ties go by these. `Problem` calls it."""
        return self
