"""The operator in every scenario, as one follower."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from bilevel import Response
from bilevel.numerics.arrays import Floats
from bilevel.plugin import Decision

from ..grid.targets import Targets
from .follower import InBatches, Operator
from .outcome import Details
from .scenarios import Scenarios

# The answer in each scenario that was solved.
Answers = dict[int, Response]
# The facts that are combined as the value is. The others are those of the scenario that hurts most.
_TOTALS = ["load_mw", "shed_mw", "weighted_shed", "export_mw", "export_shed_mw", "customer_shed_mw"]


class ScenarioOperator(InBatches):
    """Its effort counts each power flow."""

    def __init__(self, scenarios: Scenarios, targets: Targets) -> None:
        self.scenarios = scenarios
        self.operators = [Operator(each, targets) for each in scenarios.dispatchers]
        self.threadsafe = self.operators[0].threadsafe
        self.cost = self.operators[0].cost * len(scenarios.mattering)

    def _definition(self) -> dict[str, Any]:
        return {"scenarios": self.scenarios, "targets": self.operators[0].targets}

    def prepare(self) -> None:
        heaviest = self.operators[self.scenarios.mattering[0]]
        heaviest.prepare()
        self.cost = heaviest.cost * len(self.scenarios.mattering)

    def _respond(self, decisions: Sequence[Decision], hasty: bool) -> list[Response]:
        scenarios = self.scenarios
        answers: list[Answers] = [{} for _ in decisions]
        worst = np.full(len(decisions), -np.inf)  # After a failure it is infinite.
        for k in scenarios.mattering:
            most = scenarios.loads[k] if scenarios.over == "worst" else np.inf
            asked = np.flatnonzero(worst < most).tolist()
            if not asked:
                break
            operator = self.operators[k]
            respond = operator.respond_roughly if hasty else operator.respond_many
            for i, found in zip(asked, respond([decisions[i] for i in asked]), strict=True):
                answers[i][k] = found
                worst[i] = max(worst[i], _shed(found))
        return list(map(self._combined, decisions, answers))

    def verify(self, decision: Decision, response: Response) -> Response:
        """Under "worst", a scenario is re-evaluated only while it may be the worst."""
        answers = dict(enumerate(each.respond(decision) for each in self.operators))
        worst = -np.inf
        for k in sorted(answers, key=lambda k: -_shed(answers[k])):
            if self.scenarios.over != "worst" or _shed(answers[k]) > worst:
                answers[k] = self.operators[k].verify(decision, answers[k])
                worst = max(worst, _shed(answers[k]))
        return self._combined(decision, answers, is_verified=True)

    def _combined(
        self, decision: Decision, answers: Answers, is_verified: bool = False
    ) -> Response:
        scenarios = self.scenarios
        is_worst = scenarios.over == "worst"
        counted = {k: found for k, found in answers.items() if is_worst or scenarios.weights[k]}
        hurts = max(counted, key=lambda k: _shed(counted[k]))
        if counted[hurts].value is None:
            reason = f"no operating point was found in the scenario {scenarios.names[hurts]}"
            return Response(status="failed", details={"reason": reason}, evaluations=len(answers))
        shares = _shares(scenarios, hurts)
        value = sum(share * _shed(answers[k]) for k, share in shares.items())
        scores: Any = sum(
            np.float32(share) * np.asarray(answers[k].scores) for k, share in shares.items()
        )
        is_exact = all(answers[k].status == "optimal" for k in shares)
        outcome = Outcomes(self, decision, hurts, answers if is_verified else {})
        return Response(
            outcome,
            round(float(value), scenarios.dispatchers[hurts].value_decimals),
            "optimal" if is_exact else "feasible",
            Details(outcome),
            scores,
            len(answers),
        )


def _shares(scenarios: Scenarios, hurts: int) -> dict[int, float]:
    """What each scenario counts for in the value, where one `hurts` most."""
    if scenarios.over == "worst":
        return {hurts: 1.0}
    return {k: weight for k, weight in enumerate(scenarios.weights.tolist()) if weight}


def _shed(answer: Response) -> float:
    return np.inf if answer.value is None else float(answer.value)


class Outcomes(Details):
    """The operator's decisions in all the scenarios. Unless given, they are solved when read."""

    def __init__(
        self, follower: ScenarioOperator, decision: Decision, hurts: int, answers: Answers
    ) -> None:
        self._follower = follower
        self._decision = decision
        self._hurts = hurts
        self._given = answers

    @cached_property
    def _answers(self) -> Answers:
        operators = enumerate(self._follower.operators)
        return self._given or {k: operator.respond(self._decision) for k, operator in operators}

    @property
    def _shares(self) -> dict[int, float]:
        return _shares(self._follower.scenarios, self._hurts)

    @property
    def price(self) -> Floats:
        """How the value grows with the load at each bus."""
        prices = [w * self._answers[k].decision.price for k, w in self._shares.items()]
        return np.asarray(np.sum(prices, axis=0))

    @cached_property
    def _facts(self) -> dict[str, Any]:  # type: ignore[override]
        scenarios = self._follower.scenarios
        decimals = scenarios.dispatchers[self._hurts].decimals
        parts = [(share, self._answers[k].details) for k, share in self._shares.items()]

        def mean(key: str) -> float:
            return float(round(sum(w * (part.get(key) or 0.0) for w, part in parts), decimals))

        facts = dict(self._answers[self._hurts].details)
        facts |= {key: mean(key) for key in _TOTALS if key in facts}
        facts["shed_percent"] = round(100 * facts["shed_mw"] / (facts["load_mw"] or 1), 4)
        by_bus = defaultdict[str, float](float)
        for share, part in parts:
            for bus, mw in part["shed_by_bus"].items():
                by_bus[bus] += share * mw
            if "bus_names" in facts:
                facts["bus_names"] = facts["bus_names"] | part["bus_names"]
        facts["shed_by_bus"] = {
            bus: round(by_bus[bus], decimals) for bus in sorted(by_bus, key=int)
        }
        if "pinned" in facts:
            facts["pinned"] = all(part["pinned"] for _, part in parts)
            facts["max_violation_pu"] = max(part["max_violation_pu"] for _, part in parts)
            skipped = (check for _, part in parts for check in part["checks_left_out"])
            facts["checks_left_out"] = list(dict.fromkeys(skipped))
            for key in ("lower_bound", "lower_bound_mw"):
                is_known = any(part[key] is not None for _, part in parts)
                facts[key] = mean(key) if is_known else None
        sheds = (answer.details.get("shed_mw") for answer in self._answers.values())
        return facts | {
            "over": scenarios.over,
            "scenario": scenarios.names[self._hurts],
            "shed_by_scenario": dict(zip(scenarios.names, sheds, strict=True)),
        }
