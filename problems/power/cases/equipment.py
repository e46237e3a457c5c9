"""The equipment beyond buses, units and branches, as a grid holds it."""

import copy
from collections.abc import Mapping
from typing import Any

import numpy as np

from bilevel.numerics.arrays import Flags, Floats

from ..grid.data import NO_LINKS, Links
from .building import Extras
from .table import ISOLATED, Table

BRING_UNITS_IN = " --scenarios can put them in."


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


def add_stores(case: Mapping[str, Any], gen: Table) -> list[str]:
    """Make a unit of each store, after the file's own. Return the notices."""
    table = _optional(case, "storage")
    if table is None:
        return ["The case has no storage to use."]
    table.refuse(table["discharge"] < 0, "the discharge rating is negative")
    mw = np.minimum(table["discharge"], np.where(table["thermal"] > 0, table["thermal"], np.inf))
    first = len(gen.data) + 1
    rows = zip(table["bus"], table["Qmax"], table["Qmin"], table["status"], mw, strict=True)
    gen.extend([[bus, 0, 0, high, low, 1, 0, on, most] for bus, high, low, on, most in rows])
    return [
        f"The stores are the units from G{first} on. They give up to "
        f"{mw[table['status'] > 0].sum():,.6g} MW, however little energy they hold."
    ]


def add_ties(branch: Table, bus: Table, extras: Extras) -> tuple[Flags, Extras]:
    """Put every open branch into service. Return which those are, and the extras that then hold."""
    extras = copy.deepcopy(extras)
    for row, shunts, circuit in extras.ties:
        extras.end_shunts.append(shunts)
        extras.thermal += [0.0] if extras.thermal else []
        extras.labels.circuits |= {len(extras.end_shunts): circuit} if circuit else {}
        branch.extend([row])
    is_tie = branch["status"] <= 0
    # A line behind an open switch ends at a bus of its own, which it now does without.
    loose, extras.labels.open_ends = extras.labels.open_ends, {}
    bus["type"][np.isin(bus["bus_i"], list(loose))] = ISOLATED
    for end in ("fbus", "tbus"):
        is_tie |= np.isin(branch[end], list(loose))
        branch[end] = np.array([loose.get(number, number) for number in branch[end]])
    is_tie &= (branch["fbus"] != branch["tbus"]) & ((branch["r"] != 0) | (branch["x"] != 0))
    branch["status"][is_tie] = 1
    return is_tie, extras


def idle_notices(gen: Table, branch: Table) -> list[str]:
    """Say what the file has out of service, and how to bring it in."""
    notices = []
    is_off = gen["status"] <= 0
    if is_off.any():
        notices.append(
            f"{is_off.sum():,} of the units, with {gen['Pmax'][is_off].sum():,.6g} MW, are out of "
            f"service in the file.{BRING_UNITS_IN}"
        )
    is_open = (branch["status"] <= 0) & (branch["fbus"] != branch["tbus"])
    if is_open.any():
        rating = branch["rateA"][is_open]
        size = f", rated {rating.sum():,.6g} MVA in all," if rating.all() else ""
        notices.append(
            f"{is_open.sum():,} of the branches{size} are out of service in the file. "
            "--close-ties lets the operator close them."
        )
    return notices
