"""The follower: the grid's operator, who sheds as little load as it can."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np

from bilevel import Follower, Response
from bilevel.numerics.arrays import Floats
from bilevel.plugin import Decision

from ..grid.data import Plan
from ..grid.targets import Targets
from .dispatch import Dispatch, Dispatcher
from .outcome import Checks, Details, Outcome


class InBatches(Follower):
    """Answers one attack or many, with care or in haste, through one method."""

    def respond(self, decision: Decision) -> Response:
        return self.respond_many([decision])[0]

    def respond_many(self, decisions: Sequence[Decision]) -> list[Response]:
        return self._respond(decisions, hasty=False)

    def respond_roughly(self, subsets: Sequence[Decision]) -> list[Response]:
        """One start will do, and no line is opened."""
        return self._respond(subsets, hasty=True)

    @abstractmethod
    def _respond(self, decisions: Sequence[Decision], hasty: bool) -> list[Response]: ...


class Operator(InBatches):
    """Answers an attack with an optimal power flow. Its value is the weighted MW shed."""

    def __init__(self, dispatcher: Dispatcher, targets: Targets) -> None:
        self.dispatcher = dispatcher
        self.targets = targets
        self.cost = dispatcher.solver.seconds()
        self.threadsafe = dispatcher.solver.threadsafe
        branches = dispatcher.grid.branches
        self._lines = np.array(targets.among if targets.only_lines else range(len(branches.row)))
        self._ends = branches.start[self._lines], branches.end[self._lines]

    def _definition(self) -> dict[str, Any]:
        return {"dispatcher": self.dispatcher, "targets": self.targets}

    def prepare(self) -> None:
        self.dispatcher.solver.prepare()
        self.cost = self.dispatcher.solver.seconds()

    def _respond(self, decisions: Sequence[Decision], hasty: bool) -> list[Response]:
        plans = [self.targets.plan(decision) for decision in decisions]
        if self.targets.only_lines:
            return self._solve(self.dispatcher, plans, plans, hasty)
        settings = [self.dispatcher.under(plan, self.targets.names) for plan in plans]
        return [
            self._solve(dispatcher, [plan], [lines], hasty)[0]
            for plan, (dispatcher, lines) in zip(plans, settings, strict=True)
        ]

    def _solve(
        self, dispatcher: Dispatcher, plans: list[Plan], lines: list[Plan], hasty: bool
    ) -> list[Response]:
        """Answer plans that leave the same supply, and take out these lines."""
        outs = [out + dispatcher.overcharged for out in lines]
        batch = dispatcher.solver.solve_batch(dispatcher.strict, outs, hasty)
        if batch is None:
            return list(map(self._response, plans, map(dispatcher.dispatch, lines)))
        scores = self._scores(batch.price, batch.flow)
        responses = []
        for k, (plan, shed) in enumerate(zip(plans, batch.shed.tolist(), strict=True)):
            mw = dispatcher.to_value(shed) if batch.solved[k] else None
            if mw is not None and (hasty or not (mw and dispatcher.grid.ties)):
                outcome = Outcome(self.dispatcher, self.targets.names, plan)
                responses.append(
                    Response(outcome, mw, self._status(mw), Details(outcome), scores[k].copy())
                )
            else:
                dispatch = None if hasty else dispatcher.dispatch(lines[k])
                responses.append(self._response(plan, dispatch))
        return responses

    def verify(self, decision: Decision, response: Response) -> Response:
        from .verify import reevaluate

        plan = self.targets.plan(decision)
        # An answer that came from another process holds only its facts, so it is solved again.
        own = Outcome(self.dispatcher, self.targets.names, plan)
        outcome = response.decision if isinstance(response.decision, Outcome) else own
        first = None if response.status == "failed" else outcome.dispatch
        found = reevaluate(*self.dispatcher.under(plan, self.targets.names), first)
        return self._response(plan, *found or (None, None))

    def _response(
        self, plan: Plan, dispatch: Dispatch | None, checks: Checks | None = None
    ) -> Response:
        if dispatch is None:
            return Response(status="failed", details={"reason": "no operating point was found"})
        point = dispatch.point
        mw = self.dispatcher.to_value(dispatch.point.shed)
        outcome = Outcome(self.dispatcher, self.targets.names, plan, dispatch, checks)
        status = "optimal" if checks and checks.pinned else self._status(mw)
        return Response(
            outcome, mw, status, Details(outcome), self._scores(point.price, point.flow)
        )

    def _status(self, shed_mw: float) -> Literal["optimal", "feasible"]:
        return "optimal" if self.dispatcher.is_exact or not shed_mw else "feasible"

    def _scores(self, price: Floats, flow: Floats) -> Any:
        """A line matters by its flow, and far more if that flow goes to where power is short.

        So does a unit by its capacity, and a bus by its load. A target matters as its parts do.
        """
        gradient = np.abs(price[..., self._ends[0]] - price[..., self._ends[1]])
        scores = np.abs(flow[..., self._lines]) * (0.1 + gradient.clip(max=1))
        if not self.targets.only_lines:
            grid, worth = self.dispatcher.grid, self.dispatcher.network.worth
            capacity = (grid.units.p_max / grid.base_mva).clip(0, worth.sum())
            units = capacity * (0.1 + price[..., grid.units.bus].clip(0, 1))
            links = grid.links
            gradient = np.abs(price[..., links.start] - price[..., links.end]).clip(max=1)
            carried = (links.rating / grid.base_mva).clip(0, worth.sum()) * (0.1 + gradient)
            loads = np.broadcast_to(worth, price.shape)
            parts = np.concatenate([scores, units, loads, carried], axis=-1)
            scores = (self.targets.membership @ parts.T).T
        return scores.astype(np.float32)
