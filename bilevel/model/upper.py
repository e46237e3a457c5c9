"""The leader as the engine and the ready-made followers read it."""

import math
from abc import abstractmethod
from typing import cast

import numpy as np

from ..numerics.arrays import Floats
from ..spaces import Decision
from .leader import Leader
from .response import Response, number, numbers


class Upper(Leader):
    """A leader that gets its value and its constraints from one call, as a level does."""

    @abstractmethod
    def terms(self, decision: Decision, response: Response) -> tuple[float, Floats]:
        """Return the value, and the constraints' margins in units of their usual sizes."""

    @abstractmethod
    def appraise(
        self, decision: Decision, for_constraints: Response, for_objective: Response
    ) -> tuple[float, float]:
        """See the function `appraise`."""

    def measure(self) -> None:
        """Take the samples that its tolerances rest on. Each run does so once, and counts them."""


def terms(leader: Leader, decision: Decision, response: Response) -> tuple[float, Floats]:
    """Return any leader's value, and its smooth margins if it has any, for a descent along ties."""
    if isinstance(leader, Upper):
        return leader.terms(decision, response)
    return leader.value(decision, response), np.empty(0)


def appraise(
    leader: Leader, decision: Decision, for_constraints: Response, for_objective: Response
) -> tuple[float, float]:
    """Return any leader's violation, and its value if there is none.

    Both responses are the same answer, but may be watched apart.
    """
    if Upper in type(leader).__mro__:  # For an abstract class, `isinstance` is slow.
        return cast(Upper, leader).appraise(decision, for_constraints, for_objective)
    violation = leader.violation(decision, for_constraints)
    if type(violation) is not float:
        violation = number(violation, "The leader's violation()", decision=decision)
    if violation > 0:
        return violation, math.nan
    value = leader.value(decision, for_objective)
    if type(value) is not float:
        value = numbers(value, leader.sense, "The leader's value()", decision=decision)
    return violation, value


def measure(leader: Leader) -> None:
    if isinstance(leader, Upper):
        leader.measure()
