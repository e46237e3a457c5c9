"""The report's tables as text, for the page, LaTeX and the terminal alike."""

import math
from typing import Any, NamedTuple

from .analysis import Analysis
from .block import Block
from .stats import Comparison


class ReportTable(NamedTuple):
    header: list[str]
    rows: list[list[str]]


def number(value: float | None) -> str:
    return "none" if value is None else f"{value:.{7 if abs(value) >= 0.01 else 4}g}"


EFFORT_NAMES = {
    "leader": "Leader's evaluations",
    "follower": "Follower's evaluations",
    "calls": "Calls of both levels",
    "seconds": "Seconds",
}


def small(value: float | None) -> str:
    return "none" if value is None else f"{value:.3g}" if value < 1000 else count(value)


def share(value: float | None) -> str:
    return "none" if value is None else f"{value:.0%}"


def count(value: float | None) -> str:
    return "none" if value is None else f"{value:,.0f}" if math.isfinite(value) else "inf"


def _if_any(write: Any) -> Any:
    return lambda value: "" if value is None else write(value)


def chance(p: float) -> str:
    return f"{p:.3f}" if p >= 0.001 else f"{p:.0e}"


_COLUMNS: dict[str, tuple[str, Any]] = {
    "label": ("Algorithm", str),
    "runs": ("Runs", str),
    "feasible": ("Feasible", str),
    "best": ("Best", number),
    "worst": ("Worst", number),
    "mean": ("Mean", number),
    "std": ("SD", small),
    "median": ("Median", number),
    "iqr": ("IQR", small),
    "beyond": ("Beyond the front", _if_any(share)),
    "upper_error": ("Upper error", small),
    "lower_error": ("Lower error", small),
    "success_rate": ("Success", share),
    "rank": ("Mean rank", "{:.2f}".format),
    "hit_rate": ("Hits", share),
    "ert": ("ERT", count),
    "ert_follower": ("Follower ERT", count),
    "ert_seconds": ("ERT, s", small),
    "evaluations": ("Evaluations", count),
    "follower_evaluations": ("Follower's", count),
    "seconds": ("Seconds", small),
    "follower_gap": ("Follower's gap", small),
    "upper_calls": ("Calls of F", count),
    "lower_calls": ("Calls of f", count),
    "upper_calls_iqr": ("IQR", count),
    "lower_calls_iqr": ("IQR", count),
    "published_upper_error": ("Published", _if_any(small)),
    "published_lower_error": ("Published", _if_any(small)),
    "published_upper_calls": ("Published", _if_any(count)),
    "published_lower_calls": ("Published", _if_any(count)),
    "wins": ("Wins", str),
    "losses": ("Losses", str),
}


_BY_CALLS = {"ert": "ERT, F", "ert_follower": "ERT, f"}


def table(study: Analysis, rows: list[dict[str, Any]], keys: list[str]) -> ReportTable:
    return ReportTable(
        [_BY_CALLS[key] if study.own and key in _BY_CALLS else _COLUMNS[key][0] for key in keys],
        [[_COLUMNS[key][1](row[key]) for key in keys] for row in rows],
    )


def _erts(study: Analysis) -> list[str]:
    return ["ert", *["ert_follower"] * study.nested, "ert_seconds"]


def overall_table(study: Analysis) -> ReportTable:
    """An ERT is a lower bound where some instance was never hit."""
    keys = ["label", "rank", "hit_rate", *_erts(study), "wins", "losses"]
    found = table(study, study.overall, keys)
    for cells, row in zip(found.rows, study.overall, strict=True):
        for place in map(keys.index, _erts(study) if row["missed"] else ()):
            cells[place] = f"> {cells[place]}"
    return found


def column_groups(study: Analysis, blocks: list[Block]) -> dict[str, list[str]]:
    """The field's table is too wide for a page, so it comes in parts, less its empty columns."""
    rows = [row for block in blocks for row in block.summary]
    counts = ["runs", *["feasible"] * any(row["feasible"] < row["runs"] for row in rows)]

    def present(*keys: str) -> list[str]:
        """Published figures are of own pairs, and stand only beside those."""
        every = [
            name for key in keys for name in (key, f"{key}_iqr", *[f"published_{key}"] * study.own)
        ]
        return [key for key in every if any(row.get(key) is not None for row in rows)]

    errors = present("upper_error", "lower_error", "follower_gap", "beyond")
    rate = "success_rate" if all(block.has_reference for block in blocks) else "hit_rate"
    spent = [] if study.own else ["evaluations", *["follower_evaluations"] * study.nested]
    calls = present("upper_calls", "lower_calls")
    return {
        "Final values": ["label", "best", "worst", "mean", "std", "median", "iqr"],
        "Accuracy and success": ["label", *counts, *errors, rate],
        "Effort": ["label", *spent, "seconds", *_erts(study)],
    } | ({"Calls of each level": ["label", *calls]} if calls else {})


def instance_tables(study: Analysis, block: Block) -> list[ReportTable]:
    values, success, effort, *calls = column_groups(study, [block]).values()
    parts = [values, success, *calls, effort] if study.nested else [values, success + effort[1:]]
    return [table(study, block.summary, keys) for keys in parts]


def sources(study: Analysis) -> list[str]:
    """Where the published figures that are shown come from."""
    given = (run.get("published", {}).get("source") for run in study.records if study.own)
    return sorted(set(filter(None, given)))


def profile_table(block: Block) -> ReportTable:
    """The share of runs that came within each accuracy."""
    rows = {label: [r for r in block.profile if r["label"] == label] for label in block.runs}
    header = [f"{row['accuracy']:g}" for row in next(iter(rows.values()))]
    cells = [[label, *(share(row["hit_rate"]) for row in own)] for label, own in rows.items()]
    return ReportTable(["Runs that came within", *header], cells)


def pair_table(pairs: list[Comparison], effect: str) -> ReportTable:
    return ReportTable(
        ["First", "Second", effect, "p", "Holm p", "Better"],
        [
            [p.first, p.second, f"{p.effect:.2f}", chance(p.p), chance(p.p_holm), p.winner or ""]
            for p in pairs
        ],
    )


def short_table(study: Analysis, most: int = 30) -> ReportTable:
    """A line for each instance and algorithm, or for each algorithm if that would be long."""
    if len(study.blocks) * len(study.labels) > most and study.overall:
        return overall_table(study)
    keys = ["label", "runs", "best", "median", "hit_rate", *_erts(study)]
    rows = []
    if study.own:
        keys = ["label", "runs", "median", "follower_gap", "hit_rate", "upper_calls", "lower_calls"]
    for block in study.blocks:
        header, cells = table(study, block.summary, keys)
        rows += [["" if i else block.name, *row] for i, row in enumerate(cells)]
    return ReportTable(["Instance", *header], rows)
