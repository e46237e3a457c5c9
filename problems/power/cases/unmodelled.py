"""The tables of a case that carry power and are not modelled. They are named, never dropped."""

import re
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import numpy as np


class LeftOut(NamedTuple):
    """Some equipment that the model leaves out. Its size is None if the file does not give it."""

    what: str
    table: str
    count: int  # type: ignore[assignment]
    mw: float | None = None

    @property
    def warning(self) -> str:
        size = "" if self.mw is None else f", with {self.mw:,.6g} MW"
        return (
            f"The case has {self.what} that the model leaves out: {self.count:,} in its table "
            f"{self.table}{size}. Every answer takes them to be out of service."
        ) + (" --use-storage lets them discharge." if self.what == _KNOWN["storage"][0] else "")

    @property
    def assumption(self) -> str:
        return f"the case's {self.what} ({self.table}) are out of service"


# What a table holds, its columns of MW, and its column of status, counted from 0.
_KNOWN = {
    "dcline": ("DC lines", (9, 10), 2),
    "switch": ("switches", (5,), 6),
    "storage": ("storage units", (6,), 16),
}
# Tables that are modelled, or that hold costs, names, results, constraints or mere candidates.
_HARMLESS = re.compile(
    r"(bus|gen|branch)(_(?!dc|ac)\w+)?|areas?(_\w+)?|\w*(cost|name|type|fuel|_data|coords?)s?"
    r"|ne_\w+|\w+_ne|[ANHlux]|Cw|fparm|z[0lu]|order|internal|om|raw|mu|var|nl[ei]|lin|qdc|results?"
    r"|(reserves|if|softlims|userfcn|order)\..*|contab|regions?|zones?|__\w+__|\w*profiles?"
)


def left_out(case: Mapping[str, Any], modelled: Collection[str]) -> list[LeftOut]:
    """A converted case has its own words for a table, under `called`."""
    found = list(case.get("left_out", ()))
    for name, table in case.items():
        if name in ("left_out", "extras", *modelled) or _HARMLESS.fullmatch(str(name)):
            continue
        try:
            rows = np.atleast_2d(np.asarray(table, dtype=float))
        except (TypeError, ValueError):
            continue
        what, sizes, status = _KNOWN.get(name, ("elements", (), 10**9))
        if rows.ndim == 2 and rows.shape[1] >= 3:
            rows = rows[rows[:, status] > 0] if status < rows.shape[1] else rows
            sized = bool(sizes) and max(sizes) < rows.shape[1]
            mw = float(np.abs(rows[:, sizes]).max(axis=1, initial=0).sum()) if sized else None
            found.append(LeftOut(what, case.get("called", {}).get(name, name), len(rows), mw))
    return [entry for entry in found if entry.count]
