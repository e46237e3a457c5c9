"""Ways to solve the operator's problem. Of the other folders, they import `grid` alone."""

from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

from ..grid.data import Grid
from ..grid.network import Network, Rules
from .solver import ElasticSolver, Solver

if TYPE_CHECKING:
    from .ipopt import Ipopt

SolverName = Literal["fast", "ipopt", "pypower"]


class Solvers:
    """The solvers of one network. Each is made, and its library imported, when first needed."""

    def __init__(
        self,
        name: SolverName,
        grid: Grid,
        rules: Rules,
        network: Network,
        like: "Solvers | None" = None,
    ) -> None:
        self._like = like
        self._name = name
        self._grid = grid
        self._dc = rules.dc
        self._network = network
        self._rules = rules

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy in another process makes its own solvers."""
        return Solvers, (self._name, self._grid, self._rules, self._network, self._like)

    @cached_property
    def main(self) -> Solver:
        """The one that the user chose."""
        if self._dc or self._name == "fast":
            return self.elastic
        if self._name == "ipopt":
            return self.ipopt
        from .runopf import RunOpf

        return RunOpf(self._grid, self._network)

    @cached_property
    def elastic(self) -> ElasticSolver:
        if self._dc:
            from .linear import Linear

            return Linear(self._grid, self._network)
        from .fast import Fast

        like = self._like and self._like.elastic
        return Fast(self._network, lambda: self.ipopt, like if isinstance(like, Fast) else None)

    @cached_property
    def ipopt(self) -> "Ipopt":
        from .ipopt import Ipopt

        return Ipopt(self._network)
