"""A grid as the tables that PYPOWER reads."""

import numpy as np
from pypower import idx_brch, idx_bus

from bilevel.numerics.arrays import Flags, Floats

from .data import Grid


def bus_table(grid: Grid) -> Floats:
    """The buses, numbered from 0, with no load and no shunt."""
    table = np.zeros((grid.n_buses, 13))
    table[:, idx_bus.BUS_I] = range(grid.n_buses)
    table[:, [idx_bus.BUS_TYPE, idx_bus.BUS_AREA, idx_bus.VM, idx_bus.BASE_KV]] = 1
    table[:, idx_bus.VMIN] = grid.buses.v_min
    table[:, idx_bus.VMAX] = grid.buses.v_max
    return table


def branch_table(grid: Grid, closed: Flags) -> Floats:
    """The branches, of which only the `closed` are in service."""
    branches = grid.branches
    table = np.zeros((grid.n_branches, 13))
    for column, values in {
        idx_brch.F_BUS: branches.start,
        idx_brch.T_BUS: branches.end,
        idx_brch.BR_R: branches.r,
        idx_brch.BR_X: branches.x,
        idx_brch.BR_B: branches.charging,
        idx_brch.RATE_A: np.nan_to_num(branches.rate_mva, posinf=0),
        idx_brch.TAP: branches.tap,
        idx_brch.SHIFT: np.degrees(branches.shift),
        idx_brch.BR_STATUS: closed.astype(float),
        idx_brch.ANGMIN: np.degrees(branches.angle_min).clip(-360),
        idx_brch.ANGMAX: np.degrees(branches.angle_max).clip(max=360),
    }.items():
        table[:, column] = values
    # PYPOWER reads an angle limit of exactly zero as none.
    for column, nearly in ((idx_brch.ANGMIN, -1e-9), (idx_brch.ANGMAX, 1e-9)):
        table[table[:, column] == 0, column] = nearly
    return table
