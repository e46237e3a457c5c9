"""The report's tables as text, for the page, LaTeX and the terminal alike."""

import math
from typing import Any, NamedTuple

from .analysis import Analysis, Block, Pair


class Table(NamedTuple):
    header: list[str]
    rows: list[list[str]]


def number(value: float | None) -> str:
    return "none" if value is None else f"{value:.7g}"


def count(value: float) -> str:
    return f"{value:,.0f}" if math.isfinite(value) else "inf"


def chance(p: float) -> str:
    return f"{p:.3f}" if p >= 0.001 else f"{p:.0e}"


_COLUMNS: dict[str, tuple[str, Any]] = {
    "label": ("Algorithm", str),
    "runs": ("Runs", str),
    "feasible": ("Feasible", str),
    "best": ("Best", number),
    "q1": ("Q1", number),
    "median": ("Median", number),
    "q3": ("Q3", number),
    "rank": ("Mean rank", "{:.2f}".format),
    "hit_rate": ("Hits", "{:.0%}".format),
    "ert": ("ERT", count),
    "ert_follower": ("Follower ERT", count),
    "evaluations": ("Evaluations", count),
    "follower_evaluations": ("Follower evaluations", count),
    "seconds": ("Seconds", "{:.3g}".format),
    "wins": ("Wins", str),
    "losses": ("Losses", str),
}


def table(rows: list[dict[str, Any]], keys: list[str] | None = None) -> Table:
    keys = keys or [key for key in _COLUMNS if rows and key in rows[0]]
    return Table(
        [_COLUMNS[key][0] for key in keys],
        [[_COLUMNS[key][1](row[key]) for key in keys] for row in rows],
    )


def instance_table(block: Block, nested: bool) -> Table:
    hidden = set() if nested else {"ert_follower", "follower_evaluations"}
    if all(row["feasible"] == row["runs"] for row in block.summary):
        hidden.add("feasible")
    return table(
        block.summary, [key for key in _COLUMNS if key in block.summary[0] and key not in hidden]
    )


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
        return table(study.overall)
    keys, rows = ["label", "runs", "best", "median", "hit_rate", "ert"], []
    for block in study.blocks:
        header, cells = table(block.summary, keys)
        rows += [["" if i else block.name, *row] for i, row in enumerate(cells)]
    return Table(["Instance", *header], rows)
