"""A problem that is searched in place of the user's, since it suits the algorithms better."""

from functools import singledispatch

from ..spaces import Decision
from .follower import Follower
from .problem import Problem
from .response import Evaluation


class Reformulation(Problem):
    """Its decisions have hidden variables beside the user's."""

    @property
    def given(self) -> Problem:
        """The user's problem."""
        raise NotImplementedError

    def as_given(self, known: Evaluation) -> Evaluation:
        """Return an evaluation in the user's terms, without calling any of their functions."""
        raise NotImplementedError

    def widen(self, decision: Decision) -> Decision:
        """Return one of its decisions that stands for one of the user's."""
        raise NotImplementedError

    def complete(self, given: Evaluation) -> Evaluation:
        """Add to such an evaluation what takes a call."""
        raise NotImplementedError


@singledispatch
def reformulate(follower: Follower, problem: Problem) -> Problem:
    """A kind of follower that needs a `Reformulation` of its problem registers that here."""
    return problem


def as_given(problem: Problem) -> Problem:
    return problem.given if isinstance(problem, Reformulation) else problem
