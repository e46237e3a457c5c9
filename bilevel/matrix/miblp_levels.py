"""The two levels of a linear model. The search sets only the columns that the follower sees."""

import copy
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ..model.algorithm import Search
from ..model.follower import Follower
from ..model.leader import Leader
from ..model.response import Response
from ..numerics.arrays import Floats
from ..numerics.exact import ExactProgram
from ..numerics.tie_breaker import TieBreaker
from ..parallel.threads import PerThread
from ..spaces import Decision, Space, Subset
from ..util.errors import InputError
from .blocking import Blocking
from .kkt import KKTSystem
from .model import ConvexModel, LinearModel
from .space import Unbounded, linking_bounds, linking_box

_TOLERANCE = 1e-7


def linking_space(model: LinearModel) -> Space:
    if model.interdiction:
        n = len(model.names) // 2
        costs = model.matrix[[0]].toarray()[0, :n]
        return Subset(n, costs=costs, budget=model.row_upper[0], labels=model.names[n:])
    space = linking_box(model)
    if isinstance(space, Unbounded) and not model.has_real_follower:
        lower, upper = linking_bounds(model)
        place = np.flatnonzero(np.isinf(upper - lower))[0]
        raise InputError(
            f"The leader's variable {model.names[model.linking[place]]} has no finite "
            f"{'lower' if np.isinf(lower[place]) else 'upper'} bound, even after the rows are "
            "used to tighten it. Give it one."
        )
    return space


class MIBLPFollower(Follower):
    """Solves the follower exactly, then chooses among its optimal answers.

    Where no optimal answer keeps the leader's rows, `details["answer"]` still holds one.

    Attributes:
        given: The whole model, whereas `model` lacks the budget of any `blocking`.
    """

    threadsafe = breaks_ties = True
    pessimistic = False

    def __init__(self, model: LinearModel, blocking: Blocking | None) -> None:
        self.given = model
        self.blocking = blocking
        if blocking:  # The leader checks its budget, so that a search may probe beyond it.
            row = np.arange(len(model.row_upper)) == blocking.budget_row
            free = np.inf
            sides = np.where(row, -free, model.row_lower), np.where(row, free, model.row_upper)
            model = replace(model, row_lower=sides[0], row_upper=sides[1])
        self.model = model
        self._local = PerThread()
        self.sense = "min" if model.follower_unit > 0 else "max"
        self.cost = 2e-3 + model.follower_columns.sum() * (3e-4 if model.integer.any() else 2e-5)
        self._fixed = np.arange(len(model.names) // 2) if model.interdiction else model.linking
        self._blocked = self._fixed + len(self._fixed) if model.interdiction else None
        self._blocked = blocking.blocked if blocking else self._blocked
        # Blocking a column then only takes choices from the follower, which the leader welcomes.
        self.monotone = self._blocked is not None and model.opposed and (model.upper >= 0).all()
        self._signed = model.matrix.maximum(0).copy(), model.matrix.minimum(0).copy()
        for part in self._signed:
            part.eliminate_zeros()

    def _definition(self) -> dict[str, Any]:
        return {"model": self.model}

    def facing_leader(self, leader_sense: Any, pessimistic: bool) -> Follower:
        if pessimistic == self.pessimistic:
            return self
        other = copy.copy(self)
        other.pessimistic = pessimistic
        other._local = PerThread()
        return other

    def kkt_system(self) -> KKTSystem:
        """It describes the optimal answers only if the follower's variables are all real."""
        return KKTSystem(ConvexModel.of(self.given))

    def _programs(self) -> tuple[ExactProgram, TieBreaker | None]:
        if not hasattr(self._local, "programs"):
            own = self.model.own_program()
            self._local.programs = own, self._tie_breaker(own) if self.model.ties_matter else None
        return self._local.programs  # type: ignore[no-any-return]

    @property
    def numerical_warning(self) -> str | None:
        """Why the numbers can support no claim, if that is so."""
        own, chooser = self._programs()
        return self.model.numerical_warning or own.doubt or (chooser.doubt if chooser else None)

    def _tie_breaker(self, own: ExactProgram) -> TieBreaker:
        model = self.model
        rows = ~self.model.follower_rows
        rows[:1] &= not model.interdiction  # The space holds the budget; `evaluate` may exceed it.
        matrix = model.matrix[np.flatnonzero(rows)]
        sides = (model.row_lower[rows], model.row_upper[rows])
        leads = ~model.follower_columns
        return TieBreaker(own, model.cost, self.pessimistic, matrix, sides, leads, model.integer)

    def respond(self, decision: Decision) -> Response:
        model, fixed = self.model, self._fixed
        lower, upper = model.lower.copy(), model.upper.copy()
        values = np.isin(fixed, decision) if model.interdiction else decision[: len(fixed)]
        lower[fixed] = upper[fixed] = values / model.units[fixed]
        distance = self._distance(lower, upper)
        if distance > _TOLERANCE:
            return Response(status="infeasible", violation=distance + _TOLERANCE)
        if (lower < model.lower).any() or (upper > model.upper).any():
            return Response(status="infeasible")
        own, chooser = self._programs()
        own.set_columns(lower, upper)
        status = own.solve()
        if status == "unbounded":
            raise InputError(
                "The follower's problem is unbounded. Bound its variables, or check its sense."
            )
        answer = best = own.x if status == "optimal" else None
        if chooser and answer is not None:
            status, best = chooser.choose((lower, upper))
        if status == "unbounded":
            raise InputError("The leader's objective is unbounded: a variable has no finite range.")
        if best is None:
            outcome: Any = (
                "infeasible" if status == "infeasible" and not self.numerical_warning else "failed"
            )
            details = {"answer": None if answer is None else answer * model.units}
            return Response(None, None, outcome, details, violation=_TOLERANCE)
        value = model.follower_unit * float(model.follower_cost @ best) + 0.0
        uses = np.flatnonzero(best[self._blocked] > 0).tolist() if self.monotone else None
        outcome = "feasible" if self.numerical_warning else "optimal"
        return Response(best * model.units, value, outcome, scores=self._scores(best), uses=uses)

    def _distance(self, lower: Floats, upper: Floats) -> float:
        """By how much the rows are broken whatever the free columns do, which needs no solver."""
        model = self.model
        (plus, minus) = self._signed
        over = plus @ lower + minus @ upper - model.row_upper.clip(max=1e300)
        under = model.row_lower.clip(min=-1e300) - plus @ upper - minus @ lower
        return float(np.maximum(over, under)[int(model.interdiction) :].clip(0).sum())

    def _scores(self, point: Floats) -> Floats | None:
        if self._blocked is None:
            return None
        gain = (-self.model.follower_cost[self._blocked]).clip(0)
        return np.abs(point[self._blocked]) * (gain + 0.1 * (gain.mean() or 1))  # type: ignore[no-any-return]


class MIBLPLeader(Leader):
    """Its value is linear in the columns of both levels."""

    def __init__(self, model: LinearModel, blocking: Blocking | None) -> None:
        self.model = model
        self.space = linking_space(model)
        self._blocking = blocking
        self.sense = "min" if model.sign > 0 else "max"

    def _definition(self) -> dict[str, Any]:
        return {"model": self.model}

    def value(self, decision: Decision, response: Response) -> float:
        model = self.model
        return (
            model.sign * float(model.cost @ (response.decision / model.units) + model.offset) + 0.0
        )

    def violation(self, decision: Decision, response: Response) -> float:
        blocking = self._blocking
        if blocking is None:
            return 0.0
        return max(0.0, math.fsum(blocking.costs * decision) - blocking.budget * (1 + 1e-12))

    def suggest(self, search: Search) -> Iterator[Any]:
        """Let the leader set every column, but make it care more and more for the follower's cost.

        Then hold the follower to each answer that it gave, and let the leader move again.
        """
        model = self.model
        if model.interdiction or not len(model.linking):
            return
        scale = np.abs(model.cost).sum() / (np.abs(model.follower_cost).sum() or 1)
        for weight in (0, 0.3, 1, 3, 10, 1000):
            program = model.joint_program(model.cost + weight * scale * model.follower_cost)
            for _ in range(4):
                program.configure(mip_max_nodes=1000, time_limit=search.seconds_left / 4)
                status = program.solve()
                search.charge(model_solves=1)
                if status not in ("optimal", "feasible"):
                    break
                x = (program.x * model.units)[model.linking]
                decision = self.space.repair(x, search.rng)
                yield decision
                answer = search.evaluate(decision).response.decision
                if answer is None:
                    break
                held = model.follower_columns
                answer = answer / model.units
                program.set_columns(
                    np.where(held, answer, model.lower), np.where(held, answer, model.upper)
                )
