"""The resilience curve: the worst attack for each budget."""

import math
from collections.abc import Callable
from time import perf_counter
from typing import Any

import bilevel as bl

from ..display.explain import assuming
from ..grid.data import Plan
from .attacker import Attack
from .interdiction import PowerInterdiction

CurvePoint = dict[str, Any]
# However little time is left, a budget gets enough for this many plans.
_LEAST_PLANS = 8


def resilience_curve(
    power: PowerInterdiction,
    up_to: int,
    at_least: float | None = None,
    max_seconds: float | None = None,
    **settings: Any,
) -> list[CurvePoint]:
    """Return a row for each budget from 1, up to the first whose value is `at_least` so much.

    The budgets share `max_seconds`, and the `settings` go to `solve`.
    """
    rows, known = list[CurvePoint](), list[Plan]()
    deadline = perf_counter() + (max_seconds or math.inf)
    for budget in range(1, up_to + 1):
        problem = Attack(power.states, power.targets_without((), budget), known)
        share = (deadline - perf_counter()) / min(up_to + 1 - budget, 4 if at_least else up_to)
        seconds = max(share, _LEAST_PLANS * problem.follower.cost) if max_seconds else None
        try:
            result = bl.solve(problem, max_seconds=seconds, **settings)
        except bl.Interrupted:
            raise Unfinished(rows) from None
        rows.append(
            {"budget": budget, "value": result.value, "decision": result.labels}
            | {key: getattr(result, key) for key in ("bound", "proven", "assumes")}
        )
        if power.grid.labels:
            rows[-1]["names"] = power.names.titles(problem.targets.plan(result.decision or ()))
        known = [problem.targets.plan(result.decision)] if result.decision else known
        if reaches(rows[-1], at_least) or problem.targets.room(range(problem.targets.n)) >= 0:
            break
    return rows


class Unfinished(KeyboardInterrupt):
    """Ctrl-C, with the rows that were finished."""

    def __init__(self, rows: list[CurvePoint]) -> None:
        self.rows = rows


def reaches(row: CurvePoint, at_least: float | None) -> bool:
    return at_least is not None and row["value"] is not None and row["value"] >= at_least


def verdict(rows: list[CurvePoint], at_least: float, unit: str, size: Callable[[int], str]) -> str:
    """Say what it takes to shed so much, and whether bounds rule out less."""
    found = reaches(rows[-1], at_least)
    smaller = rows[: len(rows) - found]
    amount = f"{at_least:,.10g} {unit}"
    text = f"It takes {size(len(rows))} to shed {amount}."
    if not found:
        text = f"No attack with up to {size(len(rows))} was found to shed {amount}."
    if not smaller:
        return text
    if loose := [row for row in smaller if row["bound"] is None or row["bound"] >= at_least]:
        text = text.replace("It takes", "It takes at most")
        return f"{text} No bound rules out an attack with {size(loose[0]['budget'])} that does."
    assumed = assuming(sentence for row in smaller for sentence in row["assumes"])
    return f"{text} The bounds rule out {'fewer' if found else 'any'}{assumed}."
