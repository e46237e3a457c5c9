"""The levels of a model whose follower is a linear, mixed-integer or convex quadratic program."""

import copy
from abc import abstractmethod
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ...followers.nested import FunctionLeader, NestedFollower
from ...followers.nested.lower import LARGE
from ...model.algorithm import Search
from ...model.follower import Follower
from ...model.level import Caller, Level
from ...model.response import Response, Sense
from ...numerics.arrays import Flags, Floats
from ...spaces import Decision
from ...util.errors import InputError
from ..elastic import follower_violation
from ..follower import MatrixFollower, columns_of, matrices_of
from ..model import MatrixModel
from ..relaxation import from_relaxation

# A row that a solver has kept may be missed by this share of its usual size.
_SOLVED = 1e-6
# What is charged for an infeasibility that cannot be measured.
_LEAST_VIOLATION = 1e-7


class MatrixLevelLeader(FunctionLeader):
    """The follower's solver has kept its inequalities, to a tolerance of its own."""

    def _sampled(self) -> Any:
        scale = super()._sampled()
        count = len(scale.sizes) - 2 * self._caller.equality_count
        scale.tolerances[:count] = _SOLVED * scale.sizes[:count].clip(min=1)
        return scale

    def suggest(self, search: Search) -> Iterable[Decision]:
        matrices = matrices_of(search.follower)
        return from_relaxation(matrices.model, search) if matrices else ()


class ExactFollower(Follower):
    """A response's `decision` is y, and `details["answer"]` holds a matrix model's columns.

    With `has_level`, algorithms may also call its level, and then y holds no dual.
    """

    breaks_ties = True
    pessimistic = False

    def __init__(self, upper: Level, lower: Level, has_level: bool) -> None:
        self._upper = Caller(upper)
        self._lower = Caller(lower)
        self._caller = self._lower if has_level else None
        self.sense = lower.sense
        space: Any = lower.space
        self._integer: Flags = space.integer
        # On a small follower in real variables, calls of its level may guide a search for less.
        self.has_named_solver = bool(space.integer.any()) or space.n > LARGE

    def _definition(self) -> dict[str, Any]:
        return {"level": self._lower.level}

    def with_solver(self, algorithm: Any = None, max_evals: int | None = None) -> NestedFollower:
        """Return a follower that searches the same level, as a study's competitor may ask."""
        if self._caller is None:
            raise InputError("A follower with duals, or in a game, takes no other algorithm.")
        options = vars(self._lower.level).copy()
        del options["names"]
        return NestedFollower(**options, algorithm=algorithm, max_evals=max_evals)

    def facing_leader(self, leader_sense: Sense, pessimistic: bool) -> Follower:
        other = copy.copy(self)
        other.pessimistic = pessimistic
        return self if pessimistic == self.pessimistic else other

    @abstractmethod
    def _answer(self, x: Floats, with_leader: bool) -> Response:
        """Answer in the matrices' columns. The leader has a say only `with_leader`."""

    @abstractmethod
    def _y(self, z: Floats) -> Floats: ...

    @abstractmethod
    def _own_model(self, x: Floats) -> MatrixModel: ...

    def respond(self, decision: Decision) -> Response:
        x = np.array(decision, float)
        found = self._answer(x, with_leader=True)
        if found.status == "infeasible":
            return self._measured(x, found)
        return self._in_levels(x, found)

    def _in_levels(self, x: Floats, found: Response) -> Response:
        z = columns_of(found)
        if z is None:
            return found
        y = self._y(z)
        numbers = zip(y.tolist(), self._integer, strict=True)
        typed = tuple(round(number) if is_integer else number for number, is_integer in numbers)
        value = self._lower.at(x, y)[0]
        details = {"follower_decision": list(typed), "follower_value": value, "answer": z}
        return Response(typed, value, found.status, details)

    def _measured(self, x: Floats, found: Response) -> Response:
        """Say how far an infeasible decision is from keeping each level's constraints."""
        if columns_of(found) is None and self._upper.is_constrained:
            found = self._answer(x, with_leader=False)
        response = self._in_levels(x, found)
        violation = _LEAST_VIOLATION
        if response.decision is None:
            violation += follower_violation(self._own_model(x))
        else:
            margins = self._upper.at(x, np.array(response.decision, float))[1]
            violation -= float(np.nan_to_num(margins).clip(max=0).sum())
        return replace(response, status="infeasible", violation=violation)

    def verify(self, decision: Decision, response: Response) -> Response:
        if response.status == "infeasible" or columns_of(response) is None:
            return response
        x = np.array(decision, float)
        inner = Response(columns_of(response), status=response.status)
        return self._in_levels(x, self._own_follower(x).verify(decision, inner))

    @abstractmethod
    def _own_follower(self, x: Floats) -> MatrixFollower:
        """The one that checks an answer."""


class QuadraticModelFollower(ExactFollower):
    """No term of the model is beyond a product of two variables, so its `matrices` hold it all."""

    def __init__(
        self, upper: Level, lower: Level, has_level: bool, model: MatrixModel, answered: Flags
    ) -> None:
        super().__init__(upper, lower, has_level)
        self.matrices = MatrixFollower(model)
        self.cost = self.matrices.cost
        self._answered = np.flatnonzero(answered)

    def facing_leader(self, leader_sense: Sense, pessimistic: bool) -> Follower:
        other: Any = super().facing_leader(leader_sense, pessimistic)
        other.matrices = self.matrices.facing_leader(leader_sense, pessimistic)
        return other  # type: ignore[no-any-return]

    @cached_property
    def _alone(self) -> MatrixFollower:
        given = self.matrices.given
        own = given.without_rows(~given.follower_rows)
        products = own.follower_row_products
        return MatrixFollower(replace(own, cost=0 * own.cost, products=None, row_products=products))

    def _answer(self, x: Floats, with_leader: bool) -> Response:
        return (self.matrices if with_leader else self._alone).respond(tuple(x))

    def _y(self, z: Floats) -> Floats:
        return z[self._answered]

    def _own_model(self, x: Floats) -> MatrixModel:
        given = self.matrices.given
        return given.at(x[: len(given.linking)])

    def _own_follower(self, x: Floats) -> MatrixFollower:
        return self.matrices
