"""A problem that is searched in place of the user's, since it suits the algorithms better."""

from abc import ABC, abstractmethod
from functools import singledispatch

from .follower import Follower
from .problem import Problem
from .response import Evaluation


class Reformulation(Problem, ABC):
    """Its decisions have hidden variables beside the user's."""

    @property
    @abstractmethod
    def given(self) -> Problem:
        """The user's problem."""

    @abstractmethod
    def as_given(self, known: Evaluation) -> Evaluation:
        """Return an evaluation in the user's terms."""


@singledispatch
def reformulate(follower: Follower, problem: Problem) -> Problem:
    """A kind of follower that needs a `Reformulation` of its problem registers that here."""
    return problem


def as_given(problem: Problem) -> Problem:
    return problem.given if isinstance(problem, Reformulation) else problem
