"""The side that decides first: the upper level."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from ..numerics.arrays import Floats
from ..spaces import Decision, Space
from .algorithm import Search
from .level import Caller
from .response import Evaluation, Response, Senses, number, numbers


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

    def _measure(self) -> None:  # noqa: B027
        """Take the samples that its tolerances rest on. Each run does so once, and counts them."""

    def _scaled_terms(self, decision: Decision, response: Response) -> tuple[float, Floats]:
        """Return the value, and any smooth margins of its constraints, for a descent along ties."""
        return self.value(decision, response), np.empty(0)

    def _appraise(
        self, decision: Decision, for_constraints: Response, for_objective: Response
    ) -> tuple[float, float]:
        """Return the violation, and the value if there is none. Both responses are the same
        answer, but may be watched apart."""
        violation = self.violation(decision, for_constraints)
        if type(violation) is not float:
            violation = number(violation, "The leader's violation()", decision=decision)
        if violation > 0:
            return violation, math.nan
        value = self.value(decision, for_objective)
        if type(value) is not float:
            value = numbers(value, self.sense, "The leader's value()", decision=decision)
        return violation, value
