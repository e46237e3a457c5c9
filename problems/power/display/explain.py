"""An answer's details, as lines for the terminal."""

from collections.abc import Callable, Iterable
from itertools import groupby
from typing import Any

from bilevel.plugin import listing

# The most items in one line, and the most islands. The JSON output has them all.
_MOST_ITEMS, _MOST_ISLANDS = 12, 6


def explain_attack(details: dict[str, Any]) -> dict[str, str]:
    if "shed_mw" not in details:
        return {"Reason": str(details.get("reason"))}
    decimals = 2 if details["load_mw"] >= 100 else 4

    def mw(value: float) -> str:
        return f"{value:,.{decimals}f}"

    sheds = {bus: shed for bus, shed in details["shed_by_bus"].items() if round(shed, decimals)}
    largest = sorted(sheds, key=sheds.__getitem__, reverse=True)
    titles = {bus: f"{bus} ({name})" for bus, name in details.get("bus_names", {}).items()}
    shown = [
        f"{titles.get(bus, bus)}: {mw(shed)}"
        for bus, shed in sheds.items()
        if bus in largest[:_MOST_ITEMS]
    ]
    if rest := largest[_MOST_ITEMS:]:
        shown.append(f"and {mw(sum(map(sheds.get, rest)))} at {len(rest):,} more")  # type: ignore[arg-type]
    islands = details["islands"]
    worst = sorted(range(len(islands)), key=lambda k: (k > 0, -islands[k]["shed_mw"]))[
        :_MOST_ISLANDS
    ]
    units = [f"bus {u['bus']}: {mw(u['p_mw'])} of {mw(u['size_mw'])} MW" for u in details["dg"]]
    links = [f"{link['line']}: {mw(link['p_mw'])} MW" for link in details.get("dc_lines", ())]
    lines = {
        "Attacked": ", ".join(
            name if name == row else f"{name} ({row})"
            for name, row in zip(details["attacked"], details["rows"], strict=True)
        )
        or "none",
        "Names": "\n".join(details.get("attacked_names", ())),
        "Out": listing(details["parts"], _MOST_ITEMS) if "parts" in details else "",
        "Load shed": f"{mw(details['shed_mw'])} MW of {mw(details['load_mw'])} MW "
        f"({details['shed_percent']:.1f}%)",
        "Scenarios": _scenarios(details, mw) if "scenario" in details else "",
        "Of that": f"{mw(details['customer_shed_mw'])} MW is customers' load, and "
        f"{mw(details['export_shed_mw'])} MW is exports"
        if "export_mw" in details
        else "",
        "Weighted": f"{mw(details['weighted_shed'])} MW" if "weighted_shed" in details else "",
        "MW by bus": ", ".join(shown),
        "Islands": "\n".join(
            f"{_buses(island['buses'])}: "
            f"{'' if island['energised'] else 'de-energised, '}"
            f"{mw(island['shed_mw'])} of {mw(island['load_mw'])} MW shed"
            for island in map(islands.__getitem__, sorted(worst))
        )
        + (f"\nand {len(islands) - len(worst):,} more" if len(islands) > len(worst) else ""),
        "Cause": explain_causes(details),
        "Opened": ", ".join(details["opened"]),
        "Ties closed": listing(details["closed_ties"], _MOST_ITEMS)
        if "closed_ties" in details
        else "",
        "DC lines": listing(links, _MOST_ITEMS) if links else "",
        "DG output": ", ".join(units[:_MOST_ITEMS])
        + (f" and {len(units) - _MOST_ITEMS:,} more" if len(units) > _MOST_ITEMS else ""),
    }
    if len(details["islands"]) == 1 and details["islands"][0]["energised"]:
        lines["Islands"] = "one; the grid stays connected"
    if released := details.get("pmin_released_at"):
        lines["Pmin"] = f"could not be kept at {_buses(released)}"
    if "pinned" in details:
        bound = details["lower_bound"]
        shed = mw(details.get("weighted_shed", details["shed_mw"]))
        unit = "weighted MW" if "weighted_shed" in details else "MW"
        if details["pinned"] or (bound is not None and mw(bound) == shed):
            lines["This plan"] = f"sheds exactly {shed} {unit}"
        elif bound is None:
            lines["This plan"] = f"sheds at most {shed} {unit}; no bound from below was found"
        else:
            lines["This plan"] = f"sheds at least {mw(bound)} and at most {shed} {unit}"
        lines["Audit"] = (
            f"the operating point is within {details['max_violation_pu']:.0e} pu of every limit"
        )
        if skipped := details["checks_left_out"]:
            lines["Audit"] += f"; there was no time for {listing(skipped)}"
    return {heading: line for heading, line in lines.items() if line}


def _scenarios(details: dict[str, Any], mw: Callable[[float], str]) -> str:
    sheds = {name: shed for name, shed in details["shed_by_scenario"].items() if shed is not None}
    ranked = sorted(sheds, key=sheds.__getitem__, reverse=True)
    each = listing((f"{name}: {mw(sheds[name])} MW" for name in ranked), _MOST_ITEMS)
    whose = "their weighted mean" if details["over"] == "mean" else "the worst"
    return f"{each}\nthe shed is {whose}; the islands and causes are those of {details['scenario']}"


def explain_causes(details: dict[str, Any]) -> str:
    """Say why load is shed: in one line for the dead islands, and one for the others."""
    islands = details["islands"]
    several = len(details["islands"]) > 1
    dead = [
        bus
        for c in details["causes"]
        if "supply" in c["causes"]
        for bus in islands[c["island"]]["buses"]
    ]
    live = sorted(
        (c for c in details["causes"] if "supply" not in c["causes"]), key=lambda c: -c["shed_mw"]
    )
    reasons = []
    for cause in live[:3]:
        lines = listing(cause["lines"], 4)
        words = {
            "capacity": "too little generating capacity",
            "reactive": "no reactive power to spare",
            "ratings": f"{lines} at " + ("their ratings" if cause["lines"][1:] else "its rating"),
            "angles": "angles at their limits",
            "voltage": f"{_buses(cause['voltage_buses'], 4)} at a voltage limit",
            "transfer": "the lines can carry no more at any voltage",
        }
        where = f" in the island of bus {islands[cause['island']]['buses'][0]}" if several else ""
        reasons.append(", and ".join(words[kind] for kind in cause["causes"]) + where)
    if len(live) > 3:
        reasons.append(f"and {len(live) - 3} more islands")
    return "\n".join(
        filter(None, ["; ".join(reasons), f"no supply at {_buses(dead, 6)}" if dead else ""])
    )


def _buses(numbers: list[int], most: int = _MOST_ITEMS) -> str:
    """Write 1, 2, 3, 5 as "buses 1..3, 5", and a long list by its count and its start."""
    runs = [
        [n for _, n in run] for _, run in groupby(enumerate(sorted(numbers)), lambda p: p[1] - p[0])
    ]
    parts = [p for run in runs for p in ([f"{run[0]}..{run[-1]}"] if run[2:] else map(str, run))]
    if len(parts) > most:
        return f"{len(numbers):,} buses ({', '.join(parts[:3])}, ...)"
    return f"{'bus' if len(numbers) == 1 else 'buses'} {', '.join(parts)}"


def assuming(sentences: Iterable[str]) -> str:
    """The end of a sentence about a bound, with each assumption once."""
    return "".join(f", assuming that {sentence}" for sentence in dict.fromkeys(sentences))
