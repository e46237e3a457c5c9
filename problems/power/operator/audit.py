"""An independent check of an operating point, on PYPOWER's admittance matrices."""

from typing import Any

import numpy as np
from pypower.makeBdc import makeBdc
from pypower.makeYbus import makeYbus

from ..grid.data import Grid
from ..grid.network import DG_Q_SHARE, Rules, unit_ranges
from ..grid.pypower_tables import branch_table, bus_table
from .outcome import OperatingPoint


def max_violation(
    grid: Grid,
    rules: Rules,
    dg_mw: dict[int, float],
    point: OperatingPoint,
    released: tuple[int, ...] = (),
) -> float:
    """The most by which a point breaks the power balance or a limit, in per unit or radians."""
    buses = grid.buses
    branches = grid.branches
    base = grid.base_mva
    live = point.live
    angle = np.radians(point.angle_deg)
    dg = np.zeros(grid.n_buses)
    dg[list(dg_mw)] = list(dg_mw.values())
    tables = base, bus_table(grid), branch_table(grid, point.closed)
    converted, link_excess = _converters(grid, point)
    supply = point.units_mw + point.dg_mw + converted.real - point.served_p * buses.load_mw
    p_min, p_max, q_min, q_max = (np.where(live, r, 0) for r in unit_ranges(grid, rules.keep_pmin))
    p_min[list(released)] = unit_ranges(grid, keep_pmin=False)[0][list(released)]
    spread = (angle[branches.start] - angle[branches.end])[point.closed]
    excess = [
        link_excess / base,
        _outside(point.units_mw, p_min, p_max) / base,
        _outside(point.dg_mw, 0, dg * live) / base,
        _outside(point.served_p, 0, live),
        _outside(angle, -rules.angle_limit, rules.angle_limit),
        _outside(spread, branches.angle_min[point.closed], branches.angle_max[point.closed]),
    ]
    if rules.dc:
        to_bus, to_branch, bus_shift, branch_shift = makeBdc(*tables)
        mismatch = to_bus @ angle + bus_shift - supply / base
        flow = np.abs(to_branch @ angle + branch_shift)
    else:
        to_bus, at_start, at_end = makeYbus(*tables)
        v = point.voltage_pu * np.exp(1j * angle)
        reactive = point.units_mvar + point.dg_mvar - point.served_q * buses.load_mvar
        reactive += converted.imag
        admittance = point.shunt * (buses.shunt_mw - 1j * buses.shunt_mvar) - 1j * point.banks_mvar
        injected = supply + 1j * reactive - admittance * point.voltage_pu**2
        mismatch = v * np.conj(to_bus @ v) - injected / base
        flow = np.zeros(grid.n_branches)
        for at, matrix, own in (
            (branches.start, at_start, branches.shunt_start),
            (branches.end, at_end, branches.shunt_end),
        ):
            to_ground = own * point.closed * v[at]
            np.add.at(mismatch, at, v[at] * np.conj(to_ground))
            flow = np.maximum(flow, abs(v[at] * (matrix @ v + to_ground)))
        excess += [
            _outside(point.voltage_pu[live], buses.v_min[live], buses.v_max[live]),
            _outside(point.units_mvar, q_min, q_max) / base,
            _outside(abs(point.dg_mvar), 0, DG_Q_SHARE * dg * live) / base,
            _outside(point.banks_mvar, -buses.reactors_mvar, buses.capacitors_mvar) / base,
            _outside(np.array([point.served_q, point.shunt]), 0, live),
        ]
    return float(
        np.max([*excess, abs(mismatch).max(), _outside(flow, 0, branches.rate_mva / base)])
    )


def _converters(grid: Grid, point: OperatingPoint) -> tuple[Any, float]:
    """What the DC lines put into each bus, and the most by which one is beyond a limit."""
    links = grid.links
    ahead, back, fixed_loss, *mvar = point.links
    is_on = point.live[links.start] & point.live[links.end] & (fixed_loss >= links.loss_mw / 2)
    losses = is_on * links.loss_mw + links.loss_share * (ahead + back)
    converted = np.zeros(grid.n_buses, complex)
    np.add.at(converted, links.start, back - ahead + 1j * mvar[0])
    np.add.at(converted, links.end, ahead - back - losses + 1j * mvar[1])
    lower = np.vstack([0 * ahead, 0 * back, links.loss_mw, links.q_min.T.clip(max=0)])
    upper = np.vstack([links.p_max, -links.p_min, links.loss_mw, links.q_max.T]).clip(0)
    return converted, _outside(point.links, np.where(is_on, lower, 0), np.where(is_on, upper, 0))


def _outside(values: Any, lower: Any, upper: Any) -> float:
    return float(np.max([lower - values, values - upper], initial=0.0))
