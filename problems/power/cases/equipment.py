"""The equipment beyond buses, units and branches, as a grid holds it."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bilevel.numerics.arrays import Flags, Floats

from ..grid.data import NO_LINKS, Links
from .building import Extras
from .table import Table


def _optional(case: Mapping[str, Any], name: str) -> Table | None:
    return Table(case, name) if len(case.get(name, ())) else None


def read_links(case: Mapping[str, Any], extras: Extras, numbers: Floats, kept: Flags) -> Links:
    """The DC lines in service between buses that are `kept`."""
    table = _optional(case, "dcline")
    if table is None:
        return NO_LINKS
    start, end = (table.bus_rows(column, numbers) for column in ("fbus", "tbus"))
    on = (table["status"] > 0) & kept[start] & kept[end]
    table.refuse(on & (start == end), "the DC line joins a bus to itself")
    for low, high in (("Pmin", "Pmax"), ("QminF", "QmaxF"), ("QminT", "QmaxT")):
        table.refuse_reversed(low, high, on)
    table.refuse(on & (table["loss0"] < 0), "loss0 is negative")
    table.refuse(
        on & ((table["loss1"] < 0) | (table["loss1"] >= 1)), "loss1 is not a share below 1"
    )
    index = np.cumsum(kept) - 1
    rows = np.flatnonzero(on) + 1
    return Links(
        row=rows,
        start=index[start[on]],
        end=index[end[on]],
        forms_grid=~np.isin(rows, list(extras.line_commutated)),
        p_min=table["Pmin"][on],
        p_max=table["Pmax"][on],
        q_min=np.column_stack([table["QminF"], table["QminT"]])[on],
        q_max=np.column_stack([table["QmaxF"], table["QmaxT"]])[on],
        loss_mw=table["loss0"][on],
        loss_share=table["loss1"][on],
    )
