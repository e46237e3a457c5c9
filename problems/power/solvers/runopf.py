"""The paper's own route: PYPOWER's `runopf`, with fictitious generators for the shed."""

import warnings
from typing import Any

import numpy as np
from pypower import idx_brch, idx_bus, idx_gen
from pypower.ppoption import ppoption
from pypower.runopf import runopf

from bilevel.numerics.arrays import Flags, Floats

from ..grid.data import Grid, Plan
from ..grid.islands import find_islands
from ..grid.network import Devices, Kind, Network, Point
from ..grid.pypower_tables import branch_table, bus_table
from .solver import Solver

_QUIET = ppoption(VERBOSE=0, OUT_ALL=0)
_SHED_PRICE = 100.0


class RunOpf(Solver):
    """Solves each island alone, once with all its shunts in and, if that sheds, once without.

    There is no fallback: where `runopf` does not converge, the plan fails.
    """

    slowness = 5000.0
    threadsafe = False

    def __init__(self, grid: Grid, network: Network) -> None:
        super().__init__(network)
        self._grid = grid

    def solve(self, network: Network, plan: Plan, shunts: tuple[int, ...] = (1, 0)) -> Point | None:
        reference, live, closed = find_islands(network, plan)
        devices = network.devices
        n = len(live)
        total = Point(
            0.0, np.ones(n), np.zeros(n), 0 * devices.cost, np.ones(n), np.zeros(len(closed))
        )
        for root in np.unique(reference[live]):
            inside = reference == root
            best = None
            within = inside[devices.bus]
            for share in shunts if (devices.kind[within] == Kind.SHUNT).any() else shunts[:1]:
                point = self._solve_island(network, inside, root, closed, share)
                if point and (best is None or point.shed < best.shed):
                    best = point
                if best and best.shed < 1e-5:
                    break
            if best is None:
                return None
            masks = inside, inside, within, inside, closed & inside[self._grid.branches.start]
            for whole, part, mask in zip(total[1:], best[1:], masks, strict=True):
                whole[mask] = part
        return total._replace(shed=float(network.worth.sum() + devices.cost @ total.setting))

    def _solve_island(
        self, network: Network, inside: Flags, root: int, closed: Flags, shunt: int
    ) -> Point | None:
        grid, base = self._grid, self._grid.base_mva
        devices = network.devices.where(inside[network.devices.bus])
        is_shunt = devices.kind == Kind.SHUNT
        # PYPOWER can hold the power factor only of a load that draws active power.
        fixed = (devices.kind == Kind.LOAD) & (devices.p >= 0) & (devices.q != 0)
        moving = ~is_shunt & ~fixed
        bus = bus_table(grid)
        bus[root, idx_bus.BUS_TYPE] = idx_bus.REF
        bus[devices.bus[fixed], idx_bus.PD] = -base * devices.p[fixed]
        bus[devices.bus[fixed], idx_bus.QD] = -base * devices.q[fixed]
        bus[:, idx_bus.GS] = shunt * grid.buses.shunt_mw
        bus[:, idx_bus.BS] = shunt * grid.buses.shunt_mvar
        # It knows no shunt at a branch's end. A bank gets the range of its lowest voltage.
        branches = grid.branches
        is_bank = devices.kind == Kind.BANK
        for at, own in ((branches.start, branches.shunt_start), (branches.end, branches.shunt_end)):
            for column, part in ((idx_bus.GS, own.real), (idx_bus.BS, own.imag)):
                bus[:, column] += base * np.bincount(at, part * closed, grid.n_buses)
        reach = devices.upper * np.where(is_bank, network.v_min[devices.bus] ** 2, 1)
        gen, gencost = _generators(devices._replace(upper=reach).where(moving), base)
        branch = branch_table(grid, closed)[closed & inside[branches.start]]
        case = _with_stub(bus[inside], branch, root, grid.n_buses)
        case |= {"version": "2", "baseMVA": base, "gen": gen, "gencost": gencost}
        if np.isfinite(network.angle_limit):
            _add_angle_limit(case, root, np.degrees(network.angle_limit))
        with warnings.catch_warnings(action="ignore"):
            solved = runopf(case, _QUIET)
        if not solved["success"]:
            return None
        p, q = devices.p[moving], devices.q[moving]
        output = np.where(p != 0, solved["gen"][:, idx_gen.PG], solved["gen"][:, idx_gen.QG])
        setting = np.where(is_shunt, float(shunt), 1.0)
        setting[moving] = output / base / np.where(p != 0, p, q)
        buses = solved["bus"][: inside.sum()]
        setting[is_bank] /= buses[inside.cumsum()[devices.bus[is_bank]] - 1, idx_bus.VM] ** 2
        return Point(
            float(network.worth[inside].sum() + devices.cost @ setting),
            buses[:, idx_bus.VM],
            np.radians(buses[:, idx_bus.VA]),
            setting,
            buses[:, idx_bus.LAM_P] / _SHED_PRICE,
            solved["branch"][: len(branch), idx_brch.PF] / base,
        )


def _generators(devices: Devices, base: float) -> tuple[Floats, Floats]:
    """One generator for each device. A load is one with negative output, paid to take power."""
    gen = np.zeros((len(devices.bus), 21))
    gen[:, idx_gen.GEN_BUS] = devices.bus
    gen[:, [idx_gen.VG, idx_gen.MBASE, idx_gen.GEN_STATUS]] = 1, base, 1
    limits = np.array([devices.lower, devices.upper]).T * base
    gen[:, [idx_gen.PMIN, idx_gen.PMAX]] = np.sort(limits * devices.p[:, None])
    gen[:, [idx_gen.QMIN, idx_gen.QMAX]] = np.sort(limits * devices.q[:, None])
    gen[:, idx_gen.PG], gen[:, idx_gen.QG] = base * devices.start * [devices.p, devices.q]
    gencost = np.zeros((len(gen), 6))
    gencost[:, [0, 3]] = 2  # A polynomial with two coefficients.
    gencost[:, 4] = _SHED_PRICE * devices.cost / np.where(devices.p, devices.p, 1)
    return gen, gencost


def _with_stub(bus: Floats, branch: Floats, root: int, number: int) -> dict[str, Any]:
    """Hang an idle bus on a rated branch: `runopf` breaks on a case that has none."""
    stub, link = np.zeros(13), np.zeros(13)
    stub[[idx_bus.BUS_I, idx_bus.BUS_TYPE, idx_bus.VM, idx_bus.VMAX, idx_bus.VMIN]] = (
        number,
        1,
        1,
        1.6,
        0.4,
    )
    link[[idx_brch.F_BUS, idx_brch.T_BUS, idx_brch.BR_X, idx_brch.RATE_A]] = root, number, 0.1, 100
    link[[idx_brch.BR_STATUS, idx_brch.ANGMIN, idx_brch.ANGMAX]] = 1, -360, 360
    return {"bus": np.vstack([bus, stub]), "branch": np.vstack([branch, link])}


def _add_angle_limit(case: dict[str, Any], root: int, degrees: float) -> None:
    """Tie each bus to the reference by a branch that carries nothing but has angle limits."""
    others = np.setdiff1d(case["bus"][:, idx_bus.BUS_I], root)
    ties = np.zeros((len(others), 13))
    ties[:, idx_brch.F_BUS] = others
    ties[:, [idx_brch.T_BUS, idx_brch.BR_X, idx_brch.BR_STATUS]] = root, 1e9, 1
    ties[:, [idx_brch.ANGMIN, idx_brch.ANGMAX]] = -degrees, degrees
    case["branch"] = np.vstack([case["branch"], ties])
