"""pandapower's networks. pandapower itself converts their impedances."""

import copy
import json
import math
import warnings
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from bilevel import InputError

from .building import FREE_VOLTAGE, Builder
from .pandapower_equipment import add_links, add_stores, add_ties, filled
from .unmodelled import LeftOut

# What each table holds, and its column of MW.
_LEFT_OUT = {
    "line_dc": ("DC lines", ""), "load_dc": ("DC loads", "p_dc_mw"),
    "source_dc": ("DC sources", ""),
    "vsc": ("converters", ""), "b2b_vsc": ("converters", ""), "svc": ("compensators", ""),
    "ssc": ("compensators", ""), "tcsc": ("series compensators", ""),
    "xward": ("voltage sources of extended wards", ""),
}  # fmt: skip
_UNITS = ("ext_grid", "gen", "sgen")
_RATED = ("line", "trafo", "trafo3w")
_MODELLED = {*_UNITS, *_RATED, "load", "motor", "asymmetric_load", "asymmetric_sgen", "shunt"}
_MODELLED |= {"ward", "impedance", "switch", "dcline", "storage"}


def is_net(case: Mapping[str, Any]) -> bool:
    return any(kind.__name__ == "pandapowerNet" for kind in type(case).__mro__)


def read_net(given: Any) -> dict[str, Any]:
    """Return a network's tables, with its own bus numbers. The network is left as it is."""
    from pandapower.converter.pypower import to_ppc

    net = copy.deepcopy(given)
    case = Builder(float(given.sn_mva))
    case.called.clear()
    _leave_out(net, case)
    net.dcline = net.dcline[:0]
    net.storage["in_service"] = False
    net.sgen["in_service"] = False  # The converter would take them off the load.
    negative = net.load[net.load.in_service & (net.load.p_mw * net.load.scaling < 0)]
    net.load.loc[negative.index, "in_service"] = False
    for table in _RATED:  # At 100%, the converter gives each branch's thermal rating.
        net[table]["max_loading_percent"] = 100.0
    try:
        with warnings.catch_warnings(action="ignore"):
            converted = to_ppc(net, init="flat", mode="pf", check_connectivity=False)
    except Exception as error:
        raise InputError(f"pandapower cannot convert it: {error!r}.") from None
    numbers, number_of = _add_buses(net, converted["bus"].real, case)
    _add_branches(given, net, converted, numbers, number_of, case)
    for kind in _UNITS:
        _add_units(given[kind], kind, number_of, case)
    for load in negative[negative.bus.isin(number_of)].itertuples():
        case.load(number_of[load.bus], load.p_mw * load.scaling, load.q_mvar * load.scaling)
    _add_steps(net, number_of, case)
    add_links(given.dcline, number_of, case)
    add_stores(given.storage, number_of, case)
    add_ties(given, number_of, case)
    return case.case()


def _leave_out(net: Any, case: Builder) -> None:
    """Any table that stands at a bus, and is not known to be modelled, is named."""
    for name, table in net.items():
        columns = set(getattr(table, "columns", ()))
        is_unknown = name not in _MODELLED and columns & {"bus", "from_bus", "hv_bus"}
        if name.startswith(("_", "res_")) or not (is_unknown or name in _LEFT_OUT):
            continue
        what, column = _LEFT_OUT.get(name, ("elements", "p_mw"))
        rows = table[filled(table, "in_service", 1) > 0]
        if len(rows):
            sizes = np.fmax(abs(filled(rows, column, math.nan)), filled(rows, "max_p_mw", math.nan))
            mw = None if np.isnan(sizes).all() else np.nansum(sizes)
            case.left_out.append(LeftOut(what, name, len(rows), mw))
            table["in_service"] = name == "xward" and table["in_service"]
    varying = [column for column in net.load if column.startswith("const_")]
    case.remarks["dependent"] += int(net.load[varying].fillna(0).any(axis=1).sum())
    for table in (net.trafo, net.trafo3w):
        case.remarks["taps"] += int(
            (filled(table, "tap_max", 0) > filled(table, "tap_min", 0)).sum()
        )
    case.remarks["open"] += int((~net.switch.closed).sum() + (~net.line.in_service).sum())


def _add_buses(net: Any, rows: Any, case: Builder) -> tuple[list[int], dict[int, int]]:
    """Return the number of each converted bus, and the number to which each of the net's goes.

    Buses that a switch joins take the lowest of their numbers and the tightest of their limits.
    """
    place = net._pd2ppc_lookups["bus"]
    first = int(net.bus.index.max()) + 1
    live = net.bus[net.bus.in_service].sort_index()
    live = live[place[live.index] < len(rows)]
    numbers = list(range(first, first + len(rows)))
    limits = np.zeros((len(rows), 2))
    sides = zip(filled(live, "max_vm_pu", 0), filled(live, "min_vm_pu", 0), strict=True)
    for index, (high, low) in zip(live.index.tolist(), sides, strict=True):
        numbers[row := place[index]] = min(numbers[place[index]], index)
        limits[row] = min(limits[row, 0] or high, high or limits[row, 0]), max(limits[row, 1], low)
    for number, row, own in zip(numbers, rows.tolist(), limits.tolist(), strict=True):
        case.bus(number, row[9], own)
        case.buses[number][1:6] = row[1:6]
    number_of = {index: numbers[place[index]] for index in live.index.tolist()}
    for bus in live.itertuples():
        case.name(bus.Index, bus.name, bus.vn_kv)
        case.labels.joined |= (
            {bus.Index: number_of[bus.Index]} if bus.Index != number_of[bus.Index] else {}
        )
        with suppress(AttributeError, TypeError, KeyError, ValueError):
            east, north, *_ = json.loads(bus.geo)["coordinates"]
            case.place(number_of[bus.Index], float(east), float(north))
    return numbers, number_of


def _add_branches(
    given: Any,
    net: Any,
    converted: Any,
    numbers: list[int],
    number_of: dict[int, int],
    case: Builder,
) -> None:
    """Each further circuit of a `parallel` line or transformer gets a row after all the others."""
    from pandapower.pypower import idx_brch as at

    is_kept = converted["internal"]["branch_is"]
    kept = np.flatnonzero(is_kept)
    count = len(is_kept)
    whole = converted["branch"].real
    ends = converted["branch"][:, :2].real.astype(int)
    # The converter gives each of these only where it is not all zeros.
    g, more_g, more_b, more_r, more_x = (
        converted.get(f"branch_{name}", np.zeros(len(kept))).real
        for name in ("g", "g_asym", "b_asym", "r_asym", "x_asym")
    )
    circuits = np.ones(count, int)
    shares = np.ones(count)
    own_ends = np.full((count, 2), -1)
    for name, (first, last) in net._pd2ppc_lookups["branch"].items():
        if name in _RATED:
            share = filled(given[name], "max_loading_percent", 0.0) / 100
            shares[first:last] = np.resize(share, last - first)
            if unrated := int((share == 0).sum()):
                case.notices.append(
                    f"{unrated:,} of the {len(share):,} rows of the table {name} have no "
                    "max_loading_percent, so they have no rating, as in pandapower's own OPF. "
                    "--rating thermal takes it from their greatest current."
                )
        if name in ("line", "trafo"):
            sides = ["from_bus", "to_bus"] if name == "line" else ["hv_bus", "lv_bus"]
            circuits[first:last] = net[name].parallel
            own_ends[first:last] = net[name][sides]
    rows = [(k, circuit) for circuit in range(circuits.max(initial=0)) for k in range(len(kept))]
    for k in (k for k, circuit in rows if circuit < circuits[kept[k]]):
        row = whole[k]
        n = circuits[kept[k]]
        pair = (numbers[ends[k, 0]], numbers[ends[k, 1]])
        for bus, own in zip(pair, own_ends[kept[k]].tolist(), strict=True):
            if own in number_of and number_of[own] != bus:
                case.labels.open_ends[bus] = number_of[own]
                case.buses[bus][11:] = FREE_VOLTAGE
        tap = row[at.TAP] or 1.0
        half = g[k] / 2 / n
        lopsided = complex(more_g[k], more_b[k]) / 2 / n
        thermal = float(np.nan_to_num(row[at.RATE_A])) / n
        case.extras.thermal.append(thermal)
        case.branch(
            pair,
            n * complex(row[at.BR_R], row[at.BR_X]),
            [thermal * shares[kept[k]], 0, 0],
            charging=row[at.BR_B] / n,
            shunts=(half / tap**2, half + lopsided),
            ratio=(tap, row[at.SHIFT]),
        )
    uneven = int(((more_r != 0) | (more_x != 0)).sum())
    case.left_out.append(LeftOut("reverse impedances", "impedance, as rtf_pu and xtf_pu", uneven))


def _add_units(table: Any, kind: str, number_of: dict[int, int], case: Builder) -> None:
    """A limit that is not given is none for an external grid, and else what the unit now gives."""
    scaling = filled(table, "scaling", 1.0)
    p, q = (filled(table, column, 0.0) * scaling for column in ("p_mw", "q_mvar"))
    is_free = (kind == "ext_grid") | (filled(table, "slack", 0.0) > 0)
    is_fixed = ~is_free & (filled(table, "controllable", kind != "sgen") == 0)
    names = "min_p_mw", "max_p_mw", "min_q_mvar", "max_q_mvar"
    given = np.array([filled(table, name, math.nan) for name in names])
    given[: 4 if kind == "sgen" else 2, is_fixed] = math.nan
    reach = abs(q) if kind == "sgen" else np.full(len(q), math.inf)
    usual = np.where(is_free, -math.inf, 0.0), np.where(is_free, math.inf, p.clip(0))
    limits = np.where(np.isnan(given), [*usual, -reach, reach], given)
    given_p = ~np.isnan(given[1])
    running = table.in_service.to_numpy(bool)
    case.remarks["external"] += int((running & is_free & ~given_p).sum())
    case.remarks["stated"] += int((running & ~is_free & ~given_p).sum())
    case.remarks["reactive"] += int((running & ~is_free & np.isinf(limits[3])).sum())
    consumed = (running & ~is_free & ~given_p) * (-p).clip(0)
    for bus, is_running, own, mw in zip(table.bus, running, limits.T, consumed, strict=True):
        if bus in number_of:
            case.load(number_of[bus], mw, 0.0)
            low = min(own[0], own[1])
            case.unit(number_of[bus], (low, own[1]), (own[2], own[3]), is_running)


def _add_steps(net: Any, number_of: dict[int, int], case: Builder) -> None:
    """The converter gives each shunt at its present step, and the others are its range."""
    for shunt in net.shunt[net.shunt.in_service].itertuples():
        if shunt.bus in number_of and shunt.max_step > shunt.step:
            each = -shunt.q_mvar * (net.bus.vn_kv[shunt.bus] / shunt.vn_kv) ** 2
            most = each * shunt.max_step
            case.bank(number_of[shunt.bus], each * shunt.step, (min(most, 0), max(most, 0)))
