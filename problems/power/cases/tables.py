"""MATPOWER's tables, checked and turned into a grid."""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from bilevel import InputError
from bilevel.numerics.arrays import Flags, Floats, Ints

from ..grid.data import Branches, Buses, Grid, Units
from ..grid.labels import tidied
from .building import Extras
from .unmodelled import left_out

# The leading columns of each table, by MATPOWER's names. A dash is one that the model ignores.
_COLUMNS = {
    "bus": "bus_i type Pd Qd Gs Bs - - - - - Vmax Vmin",
    "gen": "bus - - Qmax Qmin - - status Pmax Pmin",
    "branch": "fbus tbus r x b rateA - - ratio angle status",
}
_MAY_BE_INFINITE = {"Qmax", "Qmin", "Pmax", "Pmin", "rateA", "angmin", "angmax"}
_ISOLATED, _SLACK = 4, 3
_KV = 9  # Its column, which only labels a bus.
_USUAL_VOLTAGES = 0.9, 1.1
# Bounds closer than this are equal. pandapower writes 1 +- 1e-10 for a fixed voltage.
_EQUAL = 1e-6


class Reading(NamedTuple):
    """The user's choices in reading a case. The voltage limits replace those of every bus."""

    vmin: float | None = None
    vmax: float | None = None
    dispatchable: str = "loads"
    rating: str = "a"


class _Table(dict[str, Floats]):
    """One table's columns by name."""

    def __init__(self, case: Mapping[str, Any], name: str) -> None:
        self.name = name
        names = _COLUMNS[name].split()
        if name not in case:
            raise InputError(f"the {name} table is missing. A case needs bus, gen and branch.")
        self.data = data = _matrix(case[name], name)
        if not data.size:
            raise InputError(f"the {name} table is empty.")
        if name == "bus" and data.shape[1] >= 6:  # Voltage limits that are missing are not set.
            data = np.pad(data, ((0, 0), (0, max(0, len(names) - data.shape[1]))))
            data[:, 11:13] = np.where(np.isnan(data[:, 11:13]), 0, data[:, 11:13])
        if data.shape[1] < len(names):
            raise InputError(
                f"the {name} table has {data.shape[1]} columns and needs {len(names)}."
            )
        # In version 1 these columns hold the flows of a solved case.
        if name == "branch" and data.shape[1] >= 13 and _version(case) != "1":
            names += ["angmin", "angmax"]
        for place, column in enumerate(names):
            if column != "-":
                values = self[column] = data[:, place].copy()
                self.refuse(np.isnan(values), f"{column} is NaN")
                if column not in _MAY_BE_INFINITE:
                    self.refuse(np.isinf(values), f"{column} is infinite")

    def refuse(self, bad: Flags, cause: str | Callable[[int], str]) -> None:
        """Name the first bad row, if there is one."""
        if bad.any():
            row = int(np.argmax(bad))
            why = cause if isinstance(cause, str) else cause(row)
            raise InputError(f"{self.name} table, row {row + 1}: {why}.")

    def refuse_reversed(self, low: str, high: str, among: Flags) -> None:
        """Make nearly equal bounds equal, and refuse reversed ones."""
        with np.errstate(invalid="ignore"):
            equal = np.abs(self[high] - self[low]) < _EQUAL
        self[low][equal] = self[high][equal] = ((self[low][equal] + self[high][equal]) / 2).round(9)
        self.refuse(
            among & (self[low] > self[high]),
            lambda row: f"{low} {self[low][row]:g} is above {high} {self[high][row]:g}",
        )

    def bus_rows(self, column: str, numbers: Floats) -> Ints:
        """The rows of the bus table to which a column refers."""
        order = np.argsort(numbers)
        rows = order[np.searchsorted(numbers[order], self[column]).clip(max=len(order) - 1)]
        self.refuse(
            numbers[rows] != self[column],
            lambda row: f"bus {self[column][row]:.15g} is not in the bus table",
        )
        return np.asarray(rows)


def _version(case: Mapping[str, Any]) -> str:
    """A case that does not say is of version 1 if it has the columns of a solved one."""
    gen, branch = (_matrix(case[name], name).shape[1] for name in ("gen", "branch"))
    guess = "1" if gen < 21 and branch in (15, 17) else "2"
    return "".join(map(str, np.ravel(case.get("version", guess)))).removesuffix(".0")


def _matrix(table: Any, name: str) -> Floats:
    if isinstance(table, list | tuple):
        widths = [len(row) if hasattr(row, "__len__") else 1 for row in table]
        for row, width in enumerate(widths, start=1):
            if width != widths[0]:
                raise InputError(f"{name} table, row {row}: {width} columns, not {widths[0]}.")
    try:
        data = np.atleast_2d(np.asarray(table).astype(float, casting="same_kind"))
    except (TypeError, ValueError):
        data = None
    if data is None or data.ndim != 2:
        raise InputError(f"{name} must hold real numbers, in rows of one length.")
    return data


def make_grid(case: Mapping[str, Any], name: str, reading: Reading | None = None) -> Grid:
    """Check a case's tables, and keep what is in service."""
    bus, gen, branch = (_Table(case, table) for table in _COLUMNS)
    base = _matrix(case.get("baseMVA", math.nan), "baseMVA")
    if base.size != 1 or not 0 < base.item() < math.inf:
        raise InputError("baseMVA must be given, as one positive number.")
    reading = reading or Reading()
    notices = list(case.get("notices", ()))
    gaps = left_out(case)
    extras = _extras(case, bus)
    if "internal" in case:
        notices += _mend_pandapower_export(bus, gen, branch)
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
    totals = {
        "buses": len(number),
        "branches_in_service": int((branch["status"] > 0).sum()),
        "load_mw": _total(np.maximum(bus["Pd"], 0)),
        "load_mvar": _total(bus["Qd"]),
        "capacity_mw": _total(gen["Pmax"][gen["status"] > 0]),
        "reactance_sum_pu": _total(branch["x"][branch["status"] > 0]),
    }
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
    return Grid(
        name,
        base.item(),
        Buses(
            number[kept],
            bus["type"][kept] == _SLACK,
            np.isin(number[kept], list(extras.exports)),
            *(bus[column][kept] for column in ("Pd", "Qd", "Gs", "Bs", "Vmin", "Vmax")),
            *(bus[column][kept] for column in ("weight", "up", "down")),
        ),
        Units(
            np.flatnonzero(running) + 1,
            index[at[running]],
            *(gen[c][running] for c in ("Pmin", "Pmax", "Qmin", "Qmax")),
        ),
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
        idle_units={
            int(row) + 1: "a dispatchable load" if loads[row] else "out of service already"
            for row in np.flatnonzero(~running)
        },
        idle_branches={
            int(row) + 1: (int(number[start[row]]), int(number[end[row]]))
            for row in np.flatnonzero(~closed)
        },
    )


def _extras(case: Mapping[str, Any], bus: _Table) -> Extras:
    """A converter gives them. MATPOWER's own files may at most name their buses."""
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
    return extras


def _choose_ratings(branch: _Table, closed: Flags, rating: str, extras: Extras) -> list[str]:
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


def _mend_pandapower_export(bus: _Table, gen: _Table, branch: _Table) -> list[str]:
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


def _set_voltage_limits(bus: _Table, reading: Reading) -> list[str]:
    unset = (bus["Vmax"] == 0) & (bus["type"] != _ISOLATED) & (bus["Vmin"] <= _USUAL_VOLTAGES[1])
    bus["Vmin"][unset & (bus["Vmin"] == 0)], bus["Vmax"][unset] = _USUAL_VOLTAGES
    for column, value in (("Vmin", reading.vmin), ("Vmax", reading.vmax)):
        if value is not None:
            bus[column][:] = value
    if reading.vmin is not None or reading.vmax is not None:
        for row in np.flatnonzero(
            (bus["Vmin"] > bus["Vmax"] + _EQUAL) & (bus["type"] != _ISOLATED)
        )[:1]:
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


def _check_buses(bus: _Table) -> Flags:
    numbers = bus["bus_i"]
    kept = bus["type"] != _ISOLATED
    unusable = (numbers != np.floor(numbers)) | (numbers < 0) | (numbers > 2**53)
    bus.refuse(unusable, lambda row: f"the bus number {numbers[row]:g} is not a whole number")
    repeated = np.ones(len(numbers), dtype=bool)
    repeated[np.unique(numbers, return_index=True)[1]] = False
    bus.refuse(repeated, lambda row: f"the bus number {numbers[row]:.15g} is repeated")
    bus.refuse_reversed("Vmin", "Vmax", kept)
    bus.refuse(kept & (bus["Vmax"] <= 0), "Vmax must be positive")
    return np.asarray(kept)


def _angle_limits(branch: _Table, closed: Flags) -> tuple[Floats, Floats]:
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
