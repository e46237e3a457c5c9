"""The report's tables as text, for the page, LaTeX and the terminal alike."""

import math
from typing import Any, NamedTuple

from .analysis import Analysis
from .block import Block
from .stats import Pair


class Table(NamedTuple):
    header: list[str]
    rows: list[list[str]]


def number(value: float | None) -> str:
    return "none" if value is None else f"{value:.{7 if abs(value) >= 0.01 else 4}g}"


def small(value: float | None) -> str:
    return "none" if value is None else f"{value:.3g}" if value < 1000 else count(value)


def share(value: float | None) -> str:
    return "none" if value is None else f"{value:.0%}"


def count(value: float) -> str:
    return f"{value:,.0f}" if math.isfinite(value) else "inf"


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
    "wins": ("Wins", str),
    "losses": ("Losses", str),
}


def table(rows: list[dict[str, Any]], keys: list[str]) -> Table:
    return Table(
        [_COLUMNS[key][0] for key in keys],
        [[_COLUMNS[key][1](row[key]) for key in keys] for row in rows],
    )


def _erts(study: Analysis) -> list[str]:
    return ["ert", *["ert_follower"] * study.nested, "ert_seconds"]


def overall_table(study: Analysis) -> Table:
    return table(study.overall, ["label", "rank", "hit_rate", *_erts(study), "wins", "losses"])


def column_groups(study: Analysis, blocks: list[Block]) -> dict[str, list[str]]:
    """The field's table is too wide for a page, so it comes in parts, less its empty columns."""
    rows = [row for block in blocks for row in block.summary]
    counts = ["runs", *["feasible"] * any(row["feasible"] < row["runs"] for row in rows)]
    errors = [k for k in ("upper_error", "lower_error") if any(r[k] is not None for r in rows)]
    rate = "success_rate" if all(block.has_reference for block in blocks) else "hit_rate"
    spent = ["evaluations", *["follower_evaluations"] * study.nested, "seconds"]
    return {
        "Final values": ["label", "best", "worst", "mean", "std", "median", "iqr"],
        "Accuracy and success": ["label", *counts, *errors, rate],
        "Effort": ["label", *spent, *_erts(study)],
    }


def instance_tables(study: Analysis, block: Block) -> list[Table]:
    values, success, effort = column_groups(study, [block]).values()
    parts = [values, success, effort] if study.nested else [values, success + effort[1:]]
    return [table(block.summary, keys) for keys in parts]


def profile_table(block: Block) -> Table:
    """The share of runs that came within each accuracy."""
    rows = {label: [r for r in block.profile if r["label"] == label] for label in block.runs}
    header = [f"{row['accuracy']:g}" for row in next(iter(rows.values()))]
    cells = [[label, *(share(row["hit_rate"]) for row in own)] for label, own in rows.items()]
    return Table(["Runs that came within", *header], cells)


def pair_table(pairs: list[Pair], effect: str) -> Table:
    return Table(
        ["First", "Second", effect, "p", "Holm p", "Better"],
        [
            [p.first, p.second, f"{p.effect:.2f}", chance(p.p), chance(p.p_holm), p.winner or ""]
            for p in pairs
        ],
    )


def short_table(study: Analysis, most: int = 30) -> Table:
    """A line for each instance and algorithm, or for each algorithm if that would be long."""
    if len(study.blocks) * len(study.labels) > most and study.overall:
        return overall_table(study)
    keys, rows = ["label", "runs", "best", "median", "hit_rate", *_erts(study)], []
    for block in study.blocks:
        header, cells = table(block.summary, keys)
        rows += [["" if i else block.name, *row] for i, row in enumerate(cells)]
    return Table(["Instance", *header], rows)
