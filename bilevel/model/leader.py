"""The side that decides first: the upper level."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from ..spaces import Decision, Space
from .algorithm import Search
from .level import Caller
from .response import Evaluation, Response, Senses


class Leader(ABC):
    """The side that decides first.

    Attributes:
        space: Its possible decisions.
        sense: Whether it minimises or maximises its value; a tuple for several objectives.
    """

    space: Space
    sense: Senses = "min"
    _caller: Caller | None = None  # Its level, if that is given by functions.

    @abstractmethod
    def value(self, decision: Decision, response: Response) -> Any:
        """Return the leader's objective, given the follower's answer: a number for each sense."""

    def violation(self, decision: Decision, response: Response) -> float:
        """Return by how much the leader's constraints are broken; zero if they hold."""
        return 0.0

    def suggest(self, search: Search) -> Iterable[Sequence[Any]]:
        """Yield promising decisions, best first. They are drawn one at a time and repaired."""
        return ()

    def polish(self, start: Evaluation, search: Search) -> Evaluation | None:
        """Improve a decision by what the leader knows of its problem, evaluating through `search`.

        Return the local optimum reached, or None if there is no such method or it got stuck.
        """
        return None

    def onto_equalities(self, search: Search) -> Callable[[Decision], Decision] | None:
        """Return a function that brings a decision onto the leader's equalities, if it has any.

        Each proposed decision goes through it first. It may evaluate through `search`.
        """
        return None
