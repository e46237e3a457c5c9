"""The problem over a matrix model, and the choice of its algorithm."""

import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ..engine.registry import load_algorithm
from ..model.algorithm import Algorithm, Search
from ..model.leader import Leader
from ..model.problem import Problem
from ..model.response import Evaluation, Response
from ..spaces import Decision, Space
from ..spaces.unbounded import Unbounded
from .follower import MatrixFollower
from .model import MatrixModel
from .ranges import why_infeasible
from .relaxation import from_relaxation
from .space import linking_space
from .variables import by_level, in_words
from .writers import write_kkt, write_mibs

# A budget may be passed by this share.
_ROUNDING = 1e-12


class MatrixLeader(Leader):
    """Its value is linear or quadratic in the columns of both levels."""

    def __init__(self, follower: MatrixFollower, space: Space) -> None:
        self.model = follower.model
        self.space = space
        self.sense = "min" if self.model.sign > 0 else "max"
        self._given = follower.given
        self._blocking = follower.blocking

    def _definition(self) -> dict[str, Any]:
        return {"model": self._given}

    def value(self, decision: Decision, response: Response) -> float:
        return self._given.value(response.decision)

    def violation(self, decision: Decision, response: Response) -> float:
        blocking = self._blocking
        if blocking is None:
            return 0.0
        return max(0.0, math.fsum(blocking.costs * decision) - blocking.budget * (1 + _ROUNDING))

    def suggest(self, search: Search) -> Iterable[Decision]:
        is_plain = self.model.is_linear and not self.model.interdiction
        return from_relaxation(self.model, search) if is_plain else ()


class MatrixProblem(Problem):
    """A decision holds the model's linking columns, and the follower settles the rest."""

    follower: MatrixFollower

    def __init__(self, given: MatrixModel, pessimistic: bool, with_rows: bool = False) -> None:
        """With `with_rows`, the space keeps the leader's rows that hold only linking columns."""
        follower = MatrixFollower(given)
        leader = MatrixLeader(follower, linking_space(follower.model, with_rows))
        monotone = given.interdiction and follower.monotone
        super().__init__(leader, follower, pessimistic=pessimistic, monotone=monotone)

    def own_algorithm(self) -> Algorithm | None:
        name = None if self.monotone else route(self.follower.model, self.leader.space)
        return load_algorithm(name) if name else None

    def warnings(self) -> list[str]:
        found = []
        if doubt := self.follower.numerical_warning:
            found.append(f"Nothing can be proven, since {doubt}.")
        elif self.leader.space.count == 1 and (reason := why_infeasible(self.follower.model)):
            found.append(f"No decision is feasible, since {reason}.")
        return found

    def details(self, evaluation: Evaluation) -> dict[str, Any]:
        given, response = self.follower.given, evaluation.response
        if response.decision is None:
            return {key: fact for key, fact in response.details.items() if key == "failure"}
        values = by_level(given.names, response.decision, given.integer, given.follower_columns)
        searched = [given.names[column] for column in given.linking]
        return {"searched": searched, **values, "follower_value": response.value}

    def explain(self, details: dict[str, Any]) -> dict[str, str]:
        return in_words(details) if "leader" in details else super().explain(details)

    def write_kkt(self, path: Path | str) -> None:
        """Write the optimistic problem with one level, as an LP or MPS file with SOS1 pairs."""
        write_kkt(self.follower.given, self.pessimistic, Path(path))

    def write_mibs(self, path: Path | str) -> None:
        """Write a linear model as an MPS file, with MibS's AUX file beside it."""
        write_mibs(self.follower.given, self.pessimistic, Path(path))


def route(model: MatrixModel, space: Space) -> str | None:
    """Name the algorithm for a model. None leaves the choice to the general default."""
    if not len(model.linking) or len(model.follower_row_products.rows):
        return None
    is_discrete = model.integer[model.linking].all() and space.count < math.inf
    if model.is_linear and is_discrete:
        return "cutting-plane"
    if model.has_real_follower:
        return "active-set"
    if not model.quantities.any() and model.prices.any():
        return "inverse"
    return "cutting-plane-de" if model.is_linear and not isinstance(space, Unbounded) else None
