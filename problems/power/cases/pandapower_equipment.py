"""What pandapower's converter leaves to us: DC lines, stores and open branches."""

import math
from typing import Any

import numpy as np

from .building import Builder


def filled(table: Any, name: str, default: Any) -> Any:
    is_there = name in table
    values = table[name].astype(float).to_numpy() if is_there else np.full(len(table), math.nan)
    return np.where(np.isnan(values), default, values)


def add_links(table: Any, number_of: dict[int, int], case: Builder) -> None:
    """As in pandapower's own OPF, each runs one way."""
    scheduled = filled(table, "p_mw", 0.0)
    ratings = abs(filled(table, "max_p_mw", scheduled))
    q = [
        filled(table, f"{side}_q_{end}_mvar", limit)
        for end in ("from", "to")
        for side, limit in (("min", -math.inf), ("max", math.inf))
    ]
    for k, link in enumerate(table.itertuples()):
        if link.in_service and {link.from_bus, link.to_bus} <= number_of.keys():
            ends = number_of[link.from_bus], number_of[link.to_bus]
            p = (0, ratings[k]) if scheduled[k] >= 0 else (-ratings[k], 0)
            case.link(ends, p, (link.loss_mw, link.loss_percent / 100), [each[k] for each in q])


def add_stores(table: Any, number_of: dict[int, int], case: Builder) -> None:
    """Their signs are those of a load."""
    mw = np.fmax(abs(filled(table, "p_mw", 0.0)), filled(table, "sn_mva", 0.0))
    mw = (-filled(table, "min_p_mw", -mw)).clip(0)
    q = -np.array([filled(table, name, 0.0) for name in ("max_q_mvar", "min_q_mvar")]).T
    for k, store in enumerate(table.itertuples()):
        if store.in_service and store.bus in number_of:
            case.store(number_of[store.bus], mw[k], q[k])


def add_ties(net: Any, number_of: dict[int, int], case: Builder) -> None:
    """The lines out of service and the open switches between buses, which the converter drops."""
    shares = filled(net.line, "max_loading_percent", 0.0) / 100
    for line, share in zip(net.line.itertuples(), shares, strict=True):
        if not line.in_service and {line.from_bus, line.to_bus} <= number_of.keys():
            kv = net.bus.vn_kv[line.from_bus]
            base = kv**2 / case.base_mva
            ohms = complex(line.r_ohm_per_km, line.x_ohm_per_km) * line.length_km / line.parallel
            farads = 1e-9 * line.c_nf_per_km * line.length_km * line.parallel
            mva = math.sqrt(3) * kv * line.max_i_ka * line.df * line.parallel * share
            case.branch(
                (number_of[line.from_bus], number_of[line.to_bus]),
                ohms / base,
                [float(np.nan_to_num(mva)), 0, 0],
                charging=math.tau * net.f_hz * farads * base,
                is_open=True,
            )
    for switch in net.switch[(net.switch.et == "b") & ~net.switch.closed].itertuples():
        if {switch.bus, switch.element} <= number_of.keys():
            ends = number_of[switch.bus], number_of[switch.element]
            case.branch(ends, 0, [0, 0, 0], is_open=True)
