"""pandapower's networks, as objects and as JSON. pandapower itself converts their impedances."""

import copy
import importlib
import json
import math
import re
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from bilevel import InputError

from .extras import require
from .unmodelled import LeftOut

_DATA_CLASSES = {
    "numpy": re.compile(r"array|ndarray|bool_?|str_|(u?int|float)\d*"),
    "pandas": re.compile(r"DataFrame|Series|\w*Index"),
}
# What each table holds, and its column of MW.
_LEFT_OUT = {
    "dcline": ("DC lines", "p_mw"), "storage": ("storage units", "p_mw"),
    "line_dc": ("DC lines", ""), "load_dc": ("DC loads", "p_dc_mw"),
    "source_dc": ("DC sources", ""),
    "vsc": ("converters", ""), "b2b_vsc": ("converters", ""), "svc": ("compensators", ""),
    "ssc": ("compensators", ""), "tcsc": ("series compensators", ""),
    "xward": ("voltage sources of extended wards", ""),
}  # fmt: skip


def is_net(case: Mapping[str, Any]) -> bool:
    return any(kind.__name__ == "pandapowerNet" for kind in type(case).__mro__)


def read_json(text: str) -> dict[str, Any]:
    try:
        named = _classes(json.loads(text))
    except (ValueError, RecursionError) as error:
        raise InputError(f"this is not whole JSON: {error}.") from None
    for module, name in named:
        package = module.partition(".")[0]
        if package != "pandapower" and not (
            package in _DATA_CLASSES and _DATA_CLASSES[package].fullmatch(name)
        ):
            raise _refusal(module, name)
    pandapower = require("pandapower", "pandapower's JSON")
    for module, name in named:
        if module.partition(".")[0] == "pandapower" and not _is_own_class(module, name):
            raise _refusal(module, name)
    try:
        with warnings.catch_warnings(action="ignore"):
            net = pandapower.from_json_string(text, convert=True)
    except Exception as error:
        raise InputError(f"pandapower cannot read it: {error!r}.") from None
    if not is_net(net):
        raise InputError("it holds no pandapower network.")
    return read_net(net)


def _classes(item: Any) -> set[tuple[str, str]]:
    """Every class that the JSON names. Tables are JSON inside strings, and may name more."""
    if isinstance(item, str):
        try:
            return _classes(json.loads(item)) if item.lstrip()[:1] in ("{", "[", '"') else set()
        except json.JSONDecodeError:
            return set()
    found = set()
    if isinstance(item, dict) and "_module" in item:
        found.add((str(item["_module"]), str(item.get("_class"))))
        if item.get("_class") in ("DataFrame", "Series", "pandapowerNet") and isinstance(
            item.get("_object"), str
        ):
            json.loads(
                item["_object"]
            )  # Otherwise it could name another file, which went unchecked.
    children = item.values() if isinstance(item, dict) else item if isinstance(item, list) else ()
    return found.union(*(_classes(c) for c in children if isinstance(c, str | dict | list)))


def _is_own_class(module: str, name: str) -> bool:
    if {"test", "__main__"} & set(module.split(".")):
        return False
    try:
        found = getattr(importlib.import_module(module), name)
    except (ImportError, AttributeError):
        return False
    return isinstance(found, type) and found.__module__.partition(".")[0] == "pandapower"


def _refusal(module: str, name: str) -> InputError:
    return InputError(
        f"it names {module[:60]}.{name[:40]}, which reading it would build or run. Only the data "
        "classes of pandapower, NumPy and pandas are allowed."
    )


def read_net(net: Any) -> dict[str, Any]:
    """Return a network's tables, with its own bus numbers. The network is left as it is."""
    from pandapower.converter.pypower import to_ppc

    net, notices = copy.deepcopy(net), []
    gaps = []
    for table, (what, column) in _LEFT_OUT.items():
        if table in net and len(rows := net[table][net[table].in_service]):
            sizes = np.fmax(
                np.abs(_column(rows, column, math.nan)), _column(rows, "max_p_mw", math.nan)
            )
            gaps.append(
                LeftOut(what, table, len(rows), None if np.isnan(sizes).all() else np.nansum(sizes))
            )
            net[table]["in_service"] = table == "xward"
    units = [unit for table in ("ext_grid", "gen", "sgen") for unit in _units(net[table], table)]
    net.sgen["in_service"] = False  # The converter would take them off the load.
    for table in ("line", "trafo", "trafo3w"):
        # Without this column, the converter makes up a rating of 100 MVA.
        net[table]["max_loading_percent"] = share = _column(net[table], "max_loading_percent", 0.0)
        if unrated := int((share == 0).sum()):
            notices.append(
                f"{unrated:,} of the {len(share):,} rows of the table {table} have no "
                "max_loading_percent, so they have no rating, as in pandapower's own OPF."
            )
    try:
        with warnings.catch_warnings(action="ignore"):
            case = to_ppc(net, init="flat", mode="pf", check_connectivity=False)
    except Exception as error:
        raise InputError(f"pandapower cannot convert it: {error!r}.") from None
    bus, branch, place = (
        case["bus"][:, :13].copy(),
        case["branch"][:, :13].real.copy(),
        net._pd2ppc_lookups["bus"],
    )
    # Buses that a switch joins take the lowest of their numbers, and added ones come after all.
    bus[:, 0], bus[:, 11:] = net.bus.index.max() + 1 + np.arange(len(bus)), 0
    live = net.bus[net.bus.in_service].sort_index(ascending=False)
    live = live[place[live.index] < len(bus)]
    rows = place[live.index]
    bus[rows, 0] = live.index
    bus[rows, 11], bus[rows, 12] = (_column(live, side, 0.0) for side in ("max_vm_pu", "min_vm_pu"))
    branch[:, :2] = bus[branch[:, :2].astype(int), 0]
    gen = [
        [bus[place[at], 0], 0, 0, q_max, q_min, 1, 0, running, p_max, p_min]
        for at, running, p_min, p_max, q_min, q_max in units
        if at in live.index
    ]
    tables = {"version": "2", "baseMVA": case["baseMVA"], "bus": bus, "gen": gen, "branch": branch}
    return tables | {"left_out": gaps, "notices": notices}


def _column(table: Any, name: str, default: Any) -> Any:
    values = (
        table[name].astype(float).to_numpy() if name in table else np.full(len(table), math.nan)
    )
    return np.where(np.isnan(values), default, values)


def _units(table: Any, kind: str) -> list[tuple[Any, ...]]:
    """A limit that is not given is none for an external grid, and else what the unit now gives."""
    scaling = _column(table, "scaling", 1.0)
    p, q = (_column(table, column, 0.0) * scaling for column in ("p_mw", "q_mvar"))
    free = (kind == "ext_grid") | (_column(table, "slack", 0.0) > 0)
    reach = math.inf if kind != "sgen" else np.abs(q)
    limits = (
        _column(table, "min_p_mw", np.where(free, -math.inf, np.minimum(p, 0))),
        _column(table, "max_p_mw", np.where(free, math.inf, np.maximum(p, 0))),
        _column(table, "min_q_mvar", -reach),
        _column(table, "max_q_mvar", reach),
    )
    return list(zip(table.bus, table.in_service.astype(float), *limits, strict=True))
