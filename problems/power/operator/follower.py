"""The follower: the grid's operator, who sheds as little load as it can."""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np

from bilevel import Follower, Response
from bilevel.plugin import Decision

from ..grid.data import Floats, Plan
from ..grid.lines import Lines
from .dispatch import Dispatch, Dispatcher
from .outcome import Checks, Details, Outcome


class Operator(Follower):
    """Answers an attack with an optimal power flow. Its value is the MW shed."""

    def __init__(self, dispatcher: Dispatcher, lines: Lines) -> None:
        self.dispatcher, self.lines = dispatcher, lines
        self.cost = dispatcher.solver.seconds()
        self.threadsafe = dispatcher.solver.threadsafe
        branches, self._among = dispatcher.grid.branches, np.array(lines.among)
        self._ends = branches.start[self._among], branches.end[self._among]

    def prepare(self) -> None:
        self.dispatcher.solver.prepare()
        self.cost = self.dispatcher.solver.seconds()

    def respond(self, decision: Decision) -> Response:
        return self.respond_many([decision])[0]

    def respond_many(self, decisions: Sequence[Decision]) -> list[Response]:
        return self._respond(decisions, hasty=False)

    def respond_roughly(self, subsets: Sequence[Decision]) -> list[Response]:
        """One start will do, and no line is opened."""
        return self._respond(subsets, hasty=True)

    def _respond(self, decisions: Sequence[Decision], hasty: bool) -> list[Response]:
        dispatcher, plans = self.dispatcher, [self.lines.plan(decision) for decision in decisions]
        batch = dispatcher.solver.solve_batch(
            dispatcher.strict, [p + dispatcher.overcharged for p in plans], hasty
        )
        if batch is None:
            return [self._response(plan, dispatcher.dispatch(plan)) for plan in plans]
        scores = self._scores(batch.price, batch.flow)
        responses = []
        for k, (plan, shed) in enumerate(zip(plans, batch.shed.tolist(), strict=True)):
            if batch.solved[k]:
                outcome, mw = Outcome(dispatcher, self.lines.names, plan), dispatcher.to_mw(shed)
                responses.append(
                    Response(outcome, mw, self._status(mw), Details(outcome), scores[k].copy())
                )
            else:
                responses.append(self._response(plan, None if hasty else dispatcher.dispatch(plan)))
        return responses

    def verify(self, decision: Decision, response: Response) -> Response:
        from .verify import second_look

        plan = self.lines.plan(decision)
        first = None if response.status == "failed" else response.decision.dispatch
        return self._response(plan, *second_look(self.dispatcher, plan, first) or (None, None))

    def _response(
        self, plan: Plan, dispatch: Dispatch | None, checks: Checks | None = None
    ) -> Response:
        if dispatch is None:
            return Response(status="failed", details={"reason": "no operating point was found"})
        point, mw = dispatch.point, self.dispatcher.to_mw(dispatch.point.shed)
        outcome = Outcome(self.dispatcher, self.lines.names, plan, dispatch, checks)
        status = "optimal" if checks and checks.pinned else self._status(mw)
        return Response(
            outcome, mw, status, Details(outcome), self._scores(point.price, point.flow)
        )

    def _status(self, shed_mw: float) -> Literal["optimal", "feasible"]:
        return "optimal" if self.dispatcher.rules.dc or not shed_mw else "feasible"

    def _scores(self, price: Floats, flow: Floats) -> Any:
        """A line matters by its flow, and far more if that flow goes to where power is short."""
        gradient = np.abs(price[..., self._ends[0]] - price[..., self._ends[1]])
        return (np.abs(flow[..., self._among]) * (0.1 + gradient.clip(max=1))).astype(np.float32)
