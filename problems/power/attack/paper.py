"""The study of Hernández-Valencia, Restrepo-Cuestas and López-Lezama (2020), computed again.

Only what the paper prints is stored here. Every figure of ours is computed on each call.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import bilevel as bl

from .interdiction import PowerInterdiction

# The paper rounds to whole MW or to tenths.
_AGREES_MW = 0.1


class Printed(NamedTuple):
    table: str
    budget: int
    dg: str | None
    plan: str
    mw: float


_PLANS = {
    2: "11-14 14-16",
    3: "16-19 20-23 20-23",
    4: "3-24 12-23 13-23 14-16",
    5: "11-13 12-13 12-23 14-16 15-24",
}
_TABLE_I = {2: 194, 3: 309, 4: 526, 5: 842}
_TABLE_II = {2: (184.3, 174.6), 3: (293.5, 278.1), 4: (499.7, 473), 5: (799.9, 757)}
PRINTED = [
    *(Printed("I", m, None, _PLANS[m], mw) for m, mw in _TABLE_I.items()),
    *(
        Printed("II", m, f"all:{share}%", _PLANS[m], mw)
        for m, row in _TABLE_II.items()
        for share, mw in zip((5, 10), row, strict=True)
    ),
    Printed("III", 2, None, _PLANS[2], 194),
    Printed("III", 2, "14:30%", "6-10 2-6", 136),
    Printed("III", 2, "14:30%,6:45%", "4-9 2-4", 74),
    # The paper's plan is these two "plus any other line".
    Printed("text", 3, "19:37.2%,20:37.2%", _PLANS[2], 194),
]


def _shed(plan: str | list[str], **options: Any) -> float:
    text = plan if isinstance(plan, str) else ",".join(plan)
    value = bl.evaluate(PowerInterdiction(**options), text, verify=True).value
    if value is None:
        raise RuntimeError(f"The plan {plan} could not be solved.")
    return value


def reproduce(
    jobs: int | None = None, progress: Callable[[int, int], None] | None = None
) -> dict[str, Any]:
    """Return the paper's rows beside ours, and the test of its claim about M = 4 and 5."""

    @cache
    def worst(budget: int, dg: str | None) -> bl.Result:
        return bl.solve(PowerInterdiction(budget=budget, dg=dg), seed=1, jobs=jobs)

    cases = [(m, dg) for m in (4, 5) for dg in dict.fromkeys(row.dg for row in PRINTED) if dg]
    rows, claims = [], []
    every = [row[1:3] for row in PRINTED] + cases
    for done, (budget, dg) in enumerate(every):
        if progress:
            progress(done, len(every))
        worst(budget, dg)
    for row in PRINTED:
        found = worst(row.budget, row.dg)
        ours = _shed(row.plan, dg=row.dg)
        names = PowerInterdiction().names
        rows.append(
            {
                "table": row.table,
                "budget": row.budget,
                "dg": row.dg,
                "paper_plan": names.of(names.parse(row.plan)),
                "paper_mw": row.mw,
                "paper_plan_mw": ours,
                "worst_plan": found.labels,
                "worst_mw": found.value,
                "every_plan_tried": found.stop == "exhausted",
                "reason": " ".join(_reasons(row, ours, found)) or None,
            }
        )
    for budget, dg in cases:
        before = worst(budget, None)
        after = worst(budget, dg)
        assert before.labels
        assert after.value is not None
        old_mw = _shed(before.labels, dg=dg)
        paper_mw = _shed(_PLANS[budget], dg=dg)
        claims.append(
            {
                "budget": budget,
                "dg": dg,
                "paper_plan_mw": paper_mw,
                "plan_without_dg": before.labels,
                "plan_without_dg_mw": old_mw,
                "worst_plan": after.labels,
                "worst_mw": after.value,
                "unchanged": after.value <= old_mw + _AGREES_MW,
            }
        )
    return {"rows": rows, "claim": {"holds": all(c["unchanged"] for c in claims), "cases": claims}}


def _reasons(row: Printed, ours: float, found: bl.Result) -> list[str]:
    """Explain a difference by whichever variation of the model gives the printed figure."""
    reasons = []
    if abs(ours - row.mw) > _AGREES_MW:
        variations: dict[str, dict[str, Any]] = {
            "The printed figure is this plan's shed under the DC model.": {"model": "dc"},
            "Shedding P and Q independently, as in equations (18) and (19), with Vmax 1.1 gives "
            "the printed figure.": {"shedding": "free", "vmax": 1.1},
        }
        reasons = [
            reason
            for reason, options in variations.items()
            if abs(_shed(row.plan, dg=row.dg, **options) - row.mw) <= _AGREES_MW
        ][:1]
        if row.table == "II":
            reasons.append(
                f"The printed figure is Table I's less {1 - row.mw / _TABLE_I[row.budget]:.0%}. "
                "DG at every bus of the area that is short relieves more than that."
            )
        reasons = reasons or ["No variation that we tried gives the printed figure."]
    if found.value is not None and found.value > ours + _AGREES_MW:
        reasons.append(f"Another plan sheds {found.value - ours:.2f} MW more than the paper's.")
    return reasons
