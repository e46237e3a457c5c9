"""The interface of a solver."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

from bilevel.numerics.arrays import Flags, Floats

from ..grid.data import Plan
from ..grid.network import Network, Point

# A smaller total mismatch, in per unit, is rounding.
NO_VIOLATION = 1e-5
_SECONDS_A_BRANCH = 3e-6


class Batch(NamedTuple):
    """What a search needs of many plans, one row for each."""

    solved: Flags
    shed: Floats
    price: Floats
    flow: Floats


class Solver(ABC):
    """Solves any plan on one network, or on a copy with other bounds and costs of its devices.

    Attributes:
        slowness: Its time for a solve, as a rough multiple of the fast solver's.
        fallbacks: How many plans it has handed to IPOPT.
    """

    slowness = 1.0
    threadsafe = True
    fallbacks = 0

    def __init__(self, network: Network) -> None:
        self.network = network

    def seconds(self) -> float:
        """A rough time for one plan, which follows from the grid and never from a clock."""
        return _SECONDS_A_BRANCH * len(self.network.angle_min) * self.slowness

    def prepare(self) -> None:  # noqa: B027
        """Compile or build the model."""

    @abstractmethod
    def solve(self, network: Network, plan: Plan) -> Point | None:
        """Return the operating point that sheds least, or None if none was found."""

    def solve_batch(
        self, network: Network, plans: Sequence[Plan], hasty: bool = False
    ) -> Batch | None:
        """Make a first try at many plans, if the solver has such a thing; once if `hasty`."""
        return None


class ElasticSolver(Solver):
    """A solver that can also say why a plan has no operating point."""

    @abstractmethod
    def violations(
        self, network: Network, plans: Sequence[Plan], hasty: bool = False
    ) -> list[Floats | None]:
        """Return the least mismatch at each bus with which each plan solves; None if unknown."""
