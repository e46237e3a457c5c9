"""An answer's details, as lines for the terminal."""

from itertools import groupby
from typing import Any


def explain_attack(details: dict[str, Any]) -> dict[str, str]:
    if "shed_mw" not in details:
        return {"Reason": str(details.get("reason"))}
    decimals = 2 if details["load_mw"] >= 100 else 4

    def mw(value: float) -> str:
        return f"{value:,.{decimals}f}"

    shown = {bus: mw(shed) for bus, shed in details["shed_by_bus"].items() if round(shed, decimals)}
    lines = {
        "Attacked": ", ".join(map("{} ({})".format, details["attacked"], details["rows"]))
        or "none",
        "Load shed": f"{mw(details['shed_mw'])} MW of {mw(details['load_mw'])} MW "
        f"({details['shed_percent']:.1f}%)",
        "MW by bus": ", ".join(f"{bus}: {shed}" for bus, shed in shown.items()),
        "Islands": "\n".join(
            f"{'bus' if len(island['buses']) == 1 else 'buses'} {_ranges(island['buses'])}: "
            f"{'' if island['energised'] else 'de-energised, '}"
            f"{mw(island['shed_mw'])} of {mw(island['load_mw'])} MW shed"
            for island in details["islands"]
        ),
        "Opened": ", ".join(details["opened"]),
        "DG output": ", ".join(
            f"bus {unit['bus']}: {mw(unit['p_mw'])} of {mw(unit['size_mw'])} MW"
            for unit in details["dg"]
        ),
    }
    if len(details["islands"]) == 1 and details["islands"][0]["energised"]:
        lines["Islands"] = "one; the grid stays connected"
    if released := details.get("pmin_released_at"):
        lines["Pmin"] = f"could not be kept at buses {_ranges(released)}"
    if "pinned" in details:
        bound, shed = details["lower_bound_mw"], mw(details["shed_mw"])
        if details["pinned"] or (bound is not None and mw(bound) == shed):
            lines["This plan"] = f"sheds exactly {shed} MW"
        elif bound is None:
            lines["This plan"] = (
                f"sheds at most {shed} MW; negative resistance or conductance in the "
                "case leaves no lower bound"
            )
        else:
            lines["This plan"] = f"sheds at least {mw(bound)} and at most {shed} MW"
        lines["Audit"] = (
            f"the operating point is within {details['max_violation_pu']:.0e} pu of every limit"
        )
    return {heading: line for heading, line in lines.items() if line}


def _ranges(numbers: list[int]) -> str:
    """Write 1, 2, 3, 5 as "1..3, 5"."""
    runs = [
        [n for _, n in run] for _, run in groupby(enumerate(sorted(numbers)), lambda p: p[1] - p[0])
    ]
    return ", ".join(
        f"{run[0]}..{run[-1]}" if run[2:] else ", ".join(map(str, run)) for run in runs
    )
