"""MATPOWER's tables, checked and turned into a grid."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from bilevel import InputError
from bilevel.numerics.arrays import Flags, Floats

from ..grid.data import NO_LINKS, Branches, Buses, Grid, Units
from ..grid.labels import tidied
from .building import Extras
from .equipment import add_stores, add_ties, idle_notices, read_links
from .table import EQUAL, ISOLATED, SLACK, Table, as_matrix
from .unmodelled import left_out

_AREA, _KV = 6, 9  # The columns that only label a bus.
_USUAL_VOLTAGES = 0.9, 1.1


class Reading(NamedTuple):
    """The user's choices in reading a case. The voltage limits replace those of every bus."""

    vmin: float | None = None
    vmax: float | None = None
    dispatchable: str = "loads"
    rating: str = "a"
    dc_lines: bool = True
    use_storage: bool = False
    close_ties: bool = False


def make_grid(case: Mapping[str, Any], name: str, reading: Reading | None = None) -> Grid:
    """Check a case's tables, and keep what is in service."""
    bus, gen, branch = (Table(case, table) for table in ("bus", "gen", "branch"))
    base = as_matrix(case.get("baseMVA", math.nan), "baseMVA")
    if base.size != 1 or not 0 < base.item() < math.inf:
        raise InputError("baseMVA must be given, as one positive number.")
    reading = reading or Reading()
    notices = list(case.get("notices", ()))
    modelled = {"dcline": reading.dc_lines, "storage": reading.use_storage}
    gaps = left_out(case, [table for table in modelled if modelled[table]])
    extras = _extras(case, bus)
    if "internal" in case:
        notices += _mend_pandapower_export(bus, gen, branch)
    totals = _totals(bus, gen, branch)
    notices += add_stores(case, gen) if reading.use_storage else []
    is_tie = np.zeros(len(branch.data), bool)
    if reading.close_ties:
        is_tie, extras = add_ties(branch, bus, extras)
        notices = [notice for notice in notices if "--close-ties" not in notice]
        notices += [] if is_tie.any() else ["The case has no open branch to close."]
    notices += idle_notices(gen, branch)
    notices += _set_voltage_limits(bus, reading)
    kept = _check_buses(bus)
    index = np.cumsum(kept) - 1
    at = gen.bus_rows("bus", bus["bus_i"])
    start, end = (branch.bus_rows(column, bus["bus_i"]) for column in ("fbus", "tbus"))
    running = (gen["status"] > 0) & kept[at]
    closed = (branch["status"] > 0) & kept[start] & kept[end]
    if not closed.any():
        raise InputError("no branch is in service.")
    gen.refuse_reversed("Pmin", "Pmax", running)
    gen.refuse_reversed("Qmin", "Qmax", running)
    branch.refuse(closed & (start == end), "the branch joins a bus to itself")
    branch.refuse(closed & (branch["r"] == 0) & (branch["x"] == 0), "zero impedance: r and x are 0")
    branch.refuse(closed & (branch["rateA"] < 0), "rateA is negative; 0 means no limit")
    if reading.rating == "thermal":
        notices = [notice for notice in notices if "--rating thermal" not in notice]
    notices += _choose_ratings(branch, closed, reading.rating, extras)
    number = bus["bus_i"].astype(np.int64)
    bus["weight"] = np.ones(len(kept))
    loads = running & (gen["Pmax"] == 0) & (gen["Pmin"] < 0) & np.isfinite(gen["Pmin"])
    dispatchable_mw = _total(-gen["Pmin"][loads]) + 0.0
    if loads.any() and reading.dispatchable == "loads":
        notices.append(
            f"{loads.sum():,} of the units have Pmax = 0 and Pmin < 0, and are read as MATPOWER's "
            f"dispatchable loads, of {dispatchable_mw:,.6g} MW. "
            "--dispatchable units keeps them units."
        )
        mvar = np.where(gen["Qmin"] != 0, gen["Qmin"], gen["Qmax"])[loads]
        np.subtract.at(bus["Pd"], at[loads], gen["Pmin"][loads])
        np.subtract.at(bus["Qd"], at[loads], np.nan_to_num(mvar, posinf=0, neginf=0))
        running &= ~loads
    else:
        loads[:] = False
    bus["up"], bus["down"] = np.array([extras.banks.get(n, (0.0, 0.0)) for n in number.tolist()]).T
    end_shunts = np.array(extras.end_shunts or np.zeros((len(closed), 2)), complex)[closed]

    def units(chosen: Flags) -> Units:
        limits = (gen[column][chosen] for column in ("Pmin", "Pmax", "Qmin", "Qmax"))
        return Units(np.flatnonzero(chosen) + 1, index[at[chosen]], *limits)

    return Grid(
        name,
        base.item(),
        Buses(
            number[kept],
            bus["type"][kept] == SLACK,
            np.isin(number[kept], list(extras.exports)),
            *(bus[column][kept] for column in ("Pd", "Qd", "Gs", "Bs", "Vmin", "Vmax")),
            *(bus[column][kept] for column in ("weight", "up", "down")),
        ),
        units(running),
        Branches(
            np.flatnonzero(closed) + 1,
            index[start[closed]],
            index[end[closed]],
            branch["r"][closed],
            branch["x"][closed],
            branch["b"][closed],
            np.where(branch["ratio"] == 0, 1.0, branch["ratio"])[closed],
            np.radians(branch["angle"][closed]),
            np.where(branch["rateA"] == 0, np.inf, branch["rateA"])[closed],
            *_angle_limits(branch, closed),
            *end_shunts.T,
        ),
        totals=totals,
        dispatchable_mw=dispatchable_mw,
        notices=(*notices, *(gap.warning for gap in gaps)),
        assumes=tuple(gap.assumption for gap in gaps),
        labels=extras.labels,
        spare_units=units((gen["status"] <= 0) & kept[at]),
        areas=bus.data[kept, _AREA] if bus.data.shape[1] > _AREA else np.ones(kept.sum()),
        ties=tuple(np.flatnonzero(is_tie[closed]).tolist()),
        links=read_links(case, extras, bus["bus_i"], kept) if reading.dc_lines else NO_LINKS,
        idle_units={
            int(row) + 1: "a dispatchable load" if loads[row] else "out of service already"
            for row in np.flatnonzero(~running)
        },
        idle_branches={
            int(row) + 1: (int(number[start[row]]), int(number[end[row]]))
            for row in np.flatnonzero(~closed)
        },
    )


def _totals(bus: Table, gen: Table, branch: Table) -> dict[str, Any]:
    return {
        "buses": len(bus.data),
        "branches_in_service": int((branch["status"] > 0).sum()),
        "load_mw": _total(np.maximum(bus["Pd"], 0)),
        "load_mvar": _total(bus["Qd"]),
        "capacity_mw": _total(gen["Pmax"][gen["status"] > 0]),
        "reactance_sum_pu": _total(branch["x"][branch["status"] > 0]),
    }


def _extras(case: Mapping[str, Any], bus: Table) -> Extras:
    """A converter gives them. MATPOWER's own files may at most name buses and units."""
    extras = case.get("extras")
    if isinstance(extras, Extras):
        return extras
    extras = Extras()
    names = np.ravel(np.array(case.get("bus_name", ()), object))
    if len(names) == len(bus.data) and bus.data.shape[1] > _KV:
        for number, kv, name in zip(
            bus["bus_i"], bus.data[:, _KV], map(tidied, names), strict=True
        ):
            if name:
                extras.labels.names[int(number)] = name
                extras.labels.kv[int(number)] = float(kv)
    names = np.array(case.get("gen_name", ()), object)
    if names.size and len(names) == len(case["gen"]):
        first = names.reshape(len(names), -1)[:, 0]  # Later columns hold its kind and fuel.
        extras.labels.units = dict(enumerate(map(tidied, first), 1))
    return extras


def _choose_ratings(branch: Table, closed: Flags, rating: str, extras: Extras) -> list[str]:
    """Put the chosen rating in place of rateA, wherever it is not zero."""
    if rating == "a":
        return []
    if rating == "thermal":
        if not extras.thermal:
            raise InputError("the rating thermal is pandapower's max_i_ka. Here, choose a, b or c.")
        branch["rateA"] = np.where(branch["rateA"] == 0, extras.thermal, branch["rateA"])
        return []
    chosen = branch.data[:, 5 + "abc".index(rating)]
    name = f"rate{rating.upper()}"
    branch.refuse(closed & ~(chosen >= 0), f"{name} must be zero or more")
    branch["rateA"] = np.where(chosen == 0, branch["rateA"], chosen)
    return [] if chosen[closed].any() else [f"No branch has a {name}, so rateA holds."]


def _mend_pandapower_export(bus: Table, gen: Table, branch: Table) -> list[str]:
    """Read what pandapower writes where a network gives no limit as no limit."""
    unset = (bus["Vmin"] == 0) & (bus["Vmax"] == 2)
    bus["Vmax"][unset] = 0
    external = (gen["Pmax"] >= 1e9) & (gen["Qmin"] == 0) & (gen["Qmax"] == 0)
    gen["Qmin"][external] = -math.inf
    gen["Qmax"][external] = math.inf
    for column in ("Pmin", "Pmax", "Qmin", "Qmax"):
        gen[column][np.abs(gen[column]) >= 1e9] *= math.inf
    made_up = (
        "Every rating is 100 MVA, which pandapower writes where it has no max_loading_percent."
    )
    return [made_up] if (branch["rateA"] == 100).all() else []


def _set_voltage_limits(bus: Table, reading: Reading) -> list[str]:
    unset = (bus["Vmax"] == 0) & (bus["type"] != ISOLATED) & (bus["Vmin"] <= _USUAL_VOLTAGES[1])
    bus["Vmin"][unset & (bus["Vmin"] == 0)], bus["Vmax"][unset] = _USUAL_VOLTAGES
    for column, value in (("Vmin", reading.vmin), ("Vmax", reading.vmax)):
        if value is not None:
            bus[column][:] = value
    if reading.vmin is not None or reading.vmax is not None:
        for row in np.flatnonzero((bus["Vmin"] > bus["Vmax"] + EQUAL) & (bus["type"] != ISOLATED))[
            :1
        ]:
            low, high = bus["Vmin"][row], bus["Vmax"][row]
            raise InputError(
                f"At bus {bus['bus_i'][row]:.0f}, vmin {low:g} is above vmax {high:g}."
            )
    if not unset.any() or None not in reading[:2]:
        return []
    low = bus["Vmin"][unset].min()
    high = bus["Vmax"][unset].max()
    return [
        f"{unset.sum():,} of the buses have no voltage limits, and get {low:g} to {high:g} pu. "
        "--vmin and --vmax set others."
    ]


def _check_buses(bus: Table) -> Flags:
    numbers = bus["bus_i"]
    kept = bus["type"] != ISOLATED
    unusable = (numbers != np.floor(numbers)) | (numbers < 0) | (numbers > 2**53)
    bus.refuse(unusable, lambda row: f"the bus number {numbers[row]:g} is not a whole number")
    repeated = np.ones(len(numbers), dtype=bool)
    repeated[np.unique(numbers, return_index=True)[1]] = False
    bus.refuse(repeated, lambda row: f"the bus number {numbers[row]:.15g} is repeated")
    bus.refuse_reversed("Vmin", "Vmax", kept)
    bus.refuse(kept & (bus["Vmax"] <= 0), "Vmax must be positive")
    return np.asarray(kept)


def _angle_limits(branch: Table, closed: Flags) -> tuple[Floats, Floats]:
    low, high = (branch.get(column, np.zeros(len(closed))) for column in ("angmin", "angmax"))
    if "angmin" in branch:
        branch.refuse_reversed("angmin", "angmax", closed)
    unset = (low == 0) & (high == 0)
    return (
        np.where(unset | (low <= -360), -np.inf, np.radians(low))[closed],
        np.where(unset | (high >= 360), np.inf, np.radians(high))[closed],
    )


def _total(values: Floats) -> float:
    """A sum without its rounding noise."""
    with np.errstate(all="ignore"):
        return float(f"{values.sum():.12g}")
