"""The rules by which a search compares two points, and moves from one to the other."""

from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from bilevel import Scores

# The usual loss is the mean of about so many recent ones.
_RECENT = 100


class Merit(NamedTuple):
    """Deb's feasibility rules: the least violation is best, and then the least loss.

    The members are numbers, or arrays of one shape. Two merits of numbers compare as tuples.
    """

    violation: Any
    loss: Any

    @classmethod
    def of(cls, scores: Scores, inherited: Any = 0.0) -> "Merit":
        """The leader inherits the follower's violation."""
        return cls(scores.violation + inherited, -scores.fitness)

    def at(self, index: Any) -> "Merit":
        return Merit(self.violation[index], self.loss[index])

    def put(self, index: Any, other: "Merit") -> None:
        self.violation[index], self.loss[index] = other

    def order(self) -> Any:
        """The places along the last axis, best first."""
        return np.lexsort((self.loss, self.violation))

    def no_worse(self, other: "Merit") -> Any:
        is_level = self.violation == other.violation
        return (self.violation < other.violation) | is_level & (self.loss <= other.loss)


class Metropolis:
    """Simulated annealing's rule, with geometric cooling from `hot` to `cold`.

    Temperatures are multiples of the usual loss of a worse move, so that the scale of the objective
    does not matter.
    """

    def __init__(self, hot: float, cold: float, usual_loss: float = 0.0) -> None:
        self._hot = hot
        self._cold = cold
        self._usual_loss = usual_loss
        self._losses = 0

    def observe(self, loss: float) -> None:
        """Learn from a move that was worse."""
        self._losses += 1
        self._usual_loss += (loss - self._usual_loss) / min(self._losses, _RECENT)

    def allowance(self, progress: float, rng: Generator) -> float:
        """Draw the greatest loss that is accepted, when this share of a cooling has passed."""
        temperature = self._usual_loss * self._hot * (self._cold / self._hot) ** progress
        return float(temperature * rng.exponential())
