"""Which targets matter: the worst attacks, and the worst with and without each target."""

from collections.abc import Callable
from functools import cache
from typing import Any

import bilevel as bl
from bilevel.plugin import Decision

from ..grid.data import Plan
from ..grid.targets import Targets
from .attacker import Attack, Attacker
from .interdiction import PowerInterdiction

# Every plan is evaluated if that takes no longer than this, by the operator's stated cost.
_ENUMERATION_SECONDS = 100.0
# Else each line is put into the worst plan, if that takes no longer than this.
_FORCING_SECONDS = 100.0


class _Recorder(Attacker):
    """An attacker that notes the shed of every plan that it is told of."""

    sheds: dict[Plan, float]

    def value(self, decision: Decision, response: bl.Response) -> float | None:
        if self.space.is_decision(decision):
            self.sheds[self.space.plan(decision)] = response.value or 0.0
        return response.value


class _Forcing(bl.Algorithm):
    """Put each line into the worst plan, in each of its places."""

    def __init__(self, worst: Decision) -> None:
        self._worst = worst

    def run(self, search: bl.Search) -> None:
        space, worst = search.space, self._worst
        assert isinstance(space, Targets)
        turns = [worst[i:] + worst[:i] for i in range(len(worst))] or [worst]
        search.evaluate_many(space.fill((line, *rest)) for line in range(space.n) for rest in turns)


def rank_lines(
    power: PowerInterdiction,
    top: int = 10,
    seed: int = 0,
    jobs: int | None = None,
    watch: Callable[[bl.Search], None] | None = None,
    distinct: int = 1,
) -> dict[str, Any]:
    """Return the `top` worst plans, each verified, and every branch's worst cases.

    Each plan that is listed differs from each worse one in at least `distinct` targets.
    """
    sheds: dict[Plan, float] = {}
    runs: list[bl.Result] = []

    def search(targets: Targets, algorithm: bl.Algorithm) -> str:
        problem = Attack(power.states, targets)
        problem.leader = attacker = _Recorder(power.states, targets)
        attacker.sheds = sheds
        runs.append(
            bl.solve(
                problem, algorithm, seed=seed + len(runs), jobs=jobs, watch=watch, verify=False
            )
        )
        return runs[-1].stop

    power.follower.prepare()
    small = power.targets.count <= float(_ENUMERATION_SECONDS / power.follower.cost)
    covered = (
        search(power.targets, bl.load_algorithm("exhaustive" if small else "guided")) == "exhausted"
    )
    if not covered and runs[0].decision is not None:
        if power.targets.n * len(runs[0].decision) * power.follower.cost <= _FORCING_SECONDS:
            search(power.targets, _Forcing(runs[0].decision))
        for line in max(sheds, key=sheds.__getitem__, default=()):
            search(power.targets_without([line]), bl.load_algorithm("guided"))
    ranked = _verified(power, sheds, top, distinct)
    failed = sum(run.failed for run in runs)
    return {
        "case": power.grid.name,
        "budget": power.budget,
        "exhaustive": covered and not failed,
        "evaluations": len(sheds),
        "failed": failed,
        "plans": [
            {"decision": power.names.of(plan), "value": sheds[plan]}
            | ({"names": power.names.titles(plan)} if power.grid.labels else {})
            for plan in _listed(ranked, top, distinct)
        ],
        "branches": _branches(power, sheds, ranked),
    }


def _listed(ranked: list[Plan], top: int, distinct: int) -> list[Plan]:
    listed = list[Plan]()
    for plan in ranked:
        if all(max(len(plan), len(p)) - len({*plan} & {*p}) >= distinct for p in listed):
            listed.append(plan)
        if len(listed) == top:
            break
    return listed


def _verified(
    power: PowerInterdiction, sheds: dict[Plan, float], top: int, distinct: int
) -> list[Plan]:
    """Correct the sheds until the worst plans have all been re-evaluated; return the order."""
    checked: set[Plan] = set()
    while True:
        ranked = sorted(sheds, key=sheds.__getitem__, reverse=True)
        waiting = [plan for plan in _listed(ranked, top, distinct) if plan not in checked]
        if not waiting:
            return ranked
        for plan in waiting:
            checked.add(plan)
            value = bl.evaluate(power, power.targets.elements(plan), verify=True).value
            if value is None:
                del sheds[plan]
            else:
                sheds[plan] = value


def _branches(
    power: PowerInterdiction, sheds: dict[Plan, float], ranked: list[Plan]
) -> list[dict[str, Any]]:
    """A row for each target. With priorities it has the weighted MW too, by which it is ranked."""
    attacked = {target: plan for plan in reversed(ranked) for target in plan}

    @cache
    def plain(plan: Plan | None) -> float | None:
        if plan is None or not power.grid.is_weighted:
            return None if plan is None else sheds[plan]
        found = bl.evaluate(power, power.targets.elements(plan))
        return found.response.details.get("shed_mw")

    rows = []
    for target in power.offered:
        spared = next((plan for plan in ranked if target not in plan), None)
        plans = {"worst_with": attacked.get(target), "worst_without": spared}
        values = {key: None if plan is None else sheds[plan] for key, plan in plans.items()}
        row: dict[str, Any] = {"line": power.names.names[target], "row": power.names.rows[target]}
        row |= {f"{key}_mw": plain(plan) for key, plan in plans.items()}
        row |= {"name": power.names.titles([target])[0]} if power.grid.labels else {}
        order = values["worst_without"] or 0, -(values["worst_with"] or 0)
        rows.append((order, row | values if power.grid.is_weighted else row))
    return [row for _, row in sorted(rows, key=lambda pair: pair[0])]
