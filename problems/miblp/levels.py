"""The two levels of a linear model. The search sets only the columns that the follower sees."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from bilevel import Follower, InputError, Integer, Leader, Real, Response, Search, Space, Subset
from bilevel.plugin import Decision, ExactProgram, PerThread

from .model import Floats, Model

_TOLERANCE = 1e-7


def linking_space(model: Model) -> Space:
    if model.interdiction:
        n = len(model.names) // 2
        costs = model.matrix[[0]].toarray()[0, :n]
        return Subset(n, costs=costs, budget=model.row_upper[0], labels=model.names[n:])
    if not len(model.linking):
        return Integer([0], [0])  # The follower sees nothing, so there is one decision.
    whole = model.integer[model.linking]
    return Integer(*model.linking_bounds()) if whole.all() else Real(*model.linking_bounds(), whole)


class Reaction(Follower):
    """Solves the follower exactly, then finds the leader's best among its optimal answers."""

    threadsafe = breaks_ties = True

    def __init__(self, model: Model) -> None:
        self.model, self._local = model, PerThread()
        self.sense = "min" if model.follower_unit > 0 else "max"
        self.cost = 2e-3 + model.follower_columns.sum() * (3e-4 if model.integer.any() else 2e-5)
        self._fixed = np.arange(len(model.names) // 2) if model.interdiction else model.linking
        # Then every optimal answer is worth the same to the leader, and no tie needs breaking.
        self._opposed = model.interdiction and np.allclose(
            model.cost, -abs(model.follower_unit) * model.follower_cost, 1e-14, 0
        )
        # Blocking a column then only takes choices from the follower, which the leader welcomes.
        self.monotone = bool(self._opposed and (model.upper >= 0).all())
        self._signed = model.matrix.maximum(0).copy(), model.matrix.minimum(0).copy()
        for part in self._signed:
            part.eliminate_zeros()

    def _programs(self) -> tuple[ExactProgram, ExactProgram]:
        if not hasattr(self._local, "programs"):
            self._local.programs = self.model.exact_programs()
        return self._local.programs  # type: ignore[no-any-return]

    def respond(self, decision: Decision) -> Response:
        model, fixed = self.model, self._fixed
        lower, upper = model.lower.copy(), model.upper.copy()
        values = np.isin(fixed, decision) if model.interdiction else decision[: len(fixed)]
        lower[fixed] = upper[fixed] = values
        if (distance := self._distance(lower, upper)) > _TOLERANCE:
            return Response(status="infeasible", violation=distance + _TOLERANCE)
        if (lower < model.lower).any() or (upper > model.upper).any():
            return Response(status="infeasible")
        own, joint = self._programs()
        own.set_columns(lower, upper)
        if (status := own.solve()) == "unbounded":
            raise InputError(
                "The follower's problem is unbounded. Bound its variables, or check its sense."
            )
        if status == "optimal":
            best = own.x
            if not self._opposed:
                rows = model.row_lower[~model.follower_rows], model.row_upper[~model.follower_rows]
                if model.interdiction:  # The space holds the budget, and `evaluate` may exceed it.
                    rows[1][0] = np.inf
                if (status := joint.solve_among(own, rows)) == "unbounded":
                    raise InputError(
                        "The leader's objective is unbounded: a variable has no finite range."
                    )
                best = joint.x if status == "optimal" else best
        if status != "optimal":
            return Response(
                status="infeasible" if status == "infeasible" else "failed", violation=_TOLERANCE
            )
        value = model.follower_unit * float(model.follower_cost @ best)
        uses = np.flatnonzero(best[len(fixed) :] > 0).tolist() if self.monotone else None
        return Response(best, value, scores=self._scores(best), uses=uses)

    def _distance(self, lower: Floats, upper: Floats) -> float:
        """By how much the rows are broken whatever the free columns do, which needs no solver."""
        model, (plus, minus) = self.model, self._signed
        over = plus @ lower + minus @ upper - model.row_upper.clip(max=1e300)
        under = model.row_lower.clip(min=-1e300) - plus @ upper - minus @ lower
        return float(np.maximum(over, under)[int(model.interdiction) :].clip(0).sum())

    def _scores(self, point: Floats) -> Floats | None:
        if not self.model.interdiction:
            return None
        n = len(self._fixed)
        gain = (-self.model.follower_cost[n:]).clip(0)
        return np.abs(point[n:]) * (gain + 0.1 * (gain.mean() or 1))  # type: ignore[no-any-return]


class Planner(Leader):
    """Its value is linear in the columns of both levels."""

    def __init__(self, model: Model) -> None:
        self.model, self.space = model, linking_space(model)
        self.sense = "min" if model.sign == 1 else "max"

    def value(self, decision: Decision, response: Response) -> float:
        return (
            self.model.sign * float(self.model.cost @ response.decision + self.model.offset) + 0.0
        )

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
                if program.solve() not in ("optimal", "feasible"):
                    break
                yield (decision := self.space.repair(program.x[model.linking], search.rng))
                if (answer := search.evaluate(decision).response.decision) is None:
                    break
                held = model.follower_columns
                program.set_columns(
                    np.where(held, answer, model.lower), np.where(held, answer, model.upper)
                )
