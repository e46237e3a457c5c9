"""The operator's problem in per unit, as arrays that every solver reads.

Whatever injects power at a bus is a *device*: one bounded variable `u` that puts `p * u` and
`q * u` into the bus, times V^2 for a shunt. Units, DG, loads and shunts differ only in their data.
A *transfer*, which is one direction of a DC line, also puts `p_far * u` into a second bus.
"""

import math
from dataclasses import dataclass
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from bilevel.numerics.arrays import Flags, Floats, Ints

from .data import Grid

DG_Q_SHARE = math.tan(math.acos(0.9))
# A solve starts with this share of a DC line's limit, or of 1 per unit, in each direction.
_FIRST_TRANSFER = 0.1


class Kind(IntEnum):
    """What a device stands for."""

    UNIT_P = 0
    UNIT_Q = 1
    DG_P = 2
    DG_Q = 3
    LOAD = 4
    LOAD_Q = 5
    SHUNT = 6
    SLACK = 7
    BANK = 8
    TRANSFER = 9
    CONVERTER = 10


# The power of these goes with the square of the voltage.
ADMITTANCES = Kind.SHUNT, Kind.BANK


class Devices(NamedTuple):
    """`cost` is the objective's slope; `start` is where a solve begins.

    A device runs only if its `bus` and its `far` one are live. They differ only on a DC line.
    """

    kind: Ints
    bus: Ints
    p: Floats
    q: Floats
    cost: Floats
    lower: Floats
    upper: Floats
    start: Floats
    far: Ints
    p_far: Floats

    def where(self, chosen: Flags) -> "Devices":
        return Devices._make(column[chosen] for column in self)

    def injections(self, n: int) -> Any:
        """A sparse row for each of n buses, with the active power that a unit of each gives it."""
        cells = np.r_[self.bus, self.far], np.tile(np.arange(len(self.bus)), 2)
        return csr_array((np.r_[self.p, self.p_far], cells), (n, len(self.bus)))

    def running(self, live: Flags) -> Flags:
        return live[self.bus] & live[self.far]


class Ends(NamedTuple):
    """Branch `l` has the ends `2l` and `2l + 1`, each with its own and its mutual admittance."""

    near: Ints
    far: Ints
    g_own: Floats
    b_own: Floats
    g_mutual: Floats
    b_mutual: Floats
    rate: Floats


class Network(NamedTuple):
    """Of the buses in an island, the one with the highest `rank` is the reference.

    `worth` is each bus's `demand` times its weight, as a share of the greatest weight. The first
    devices are the transfers, and `forms_grid` says of each whether it can feed a dead island.
    """

    ends: Ends
    devices: Devices
    v_min: Floats
    v_max: Floats
    angle_min: Floats
    angle_max: Floats
    angle_limit: float
    demand: Floats
    worth: Floats
    is_source: Flags
    rank: Floats
    v_start: Floats
    angle_start: Floats
    forms_grid: Flags


class Point(NamedTuple):
    """An operating point. `shed` is the worth lost, and `price` is what one more unit of load at a
    bus would add to that."""

    shed: float
    voltage: Floats
    angle: Floats
    setting: Floats
    price: Floats
    flow: Floats


@dataclass(frozen=True)
class Rules:
    """The choices that shape the operator's problem. The angle limit is in radians."""

    free_shedding: bool = False
    keep_pmin: bool = False
    angle_limit: float = math.inf
    dc: bool = False


def build_network(grid: Grid, rules: Rules, dg_mw: dict[int, float]) -> Network:
    """Write a grid, with DG of the given size at some bus indices, as a network."""
    capacity = _capacity(grid, dg_mw)
    rank = np.argsort(np.lexsort((-grid.buses.number, capacity, grid.buses.is_slack)))
    network = Network(
        _ends(grid),
        _devices(grid, rules, dg_mw),
        np.maximum(grid.buses.v_min, 0.0),
        grid.buses.v_max,
        grid.branches.angle_min,
        grid.branches.angle_max,
        rules.angle_limit,
        demand := grid.demand_mw / grid.base_mva,
        demand,
        capacity > 0,
        rank.astype(float),
        *grid.level_start,
        np.tile(grid.links.forms_grid, 2),
    )
    return reweighted(network, grid.buses.weight / grid.top_weight)


def _capacity(grid: Grid, dg_mw: dict[int, float]) -> Floats:
    capacity = grid.at_buses(np.maximum(grid.units.p_max, 0.0))
    capacity[list(dg_mw)] += list(dg_mw.values())
    return capacity


def reweighted(network: Network, weight: Floats | float) -> Network:
    """The same network with other weights on its loads."""
    devices = network.devices
    worth = weight * network.demand
    cost = np.where(devices.kind == Kind.LOAD, -worth[devices.bus], 0.0)
    return network._replace(devices=devices._replace(cost=cost), worth=worth)


def with_less_supply(
    network: Network, grid: Grid, keep_pmin: bool, dg_mw: dict[int, float]
) -> Network:
    """Narrow a network's devices to the units and DC lines of `grid`, and the DG that is left."""
    devices = network.devices
    has_dg = np.zeros(grid.n_buses, dtype=bool)
    has_dg[[bus for bus, size in dg_mw.items() if size]] = True
    on = has_dg[devices.bus] | ((devices.kind != Kind.DG_P) & (devices.kind != Kind.DG_Q))
    lower = on * devices.lower
    upper = on * devices.upper
    if grid.n_links:
        count = np.isin(devices.kind, (Kind.TRANSFER, Kind.CONVERTER)).sum()
        left = _link_devices(grid)
        lower[:count] = np.maximum(lower[:count], left.lower[:count]).clip(max=left.upper[:count])
        upper[:count] = np.minimum(upper[:count], left.upper[:count])
    ranges = unit_ranges(grid, keep_pmin)
    for kind, (low, high) in ((Kind.UNIT_P, ranges[:2]), (Kind.UNIT_Q, ranges[2:])):
        these = devices.kind == kind
        at = devices.bus[these]
        lower[these] = np.maximum(low[at] / grid.base_mva, np.minimum(lower[these], 0))
        upper[these] = np.minimum(high[at] / grid.base_mva, upper[these])
    return network._replace(
        devices=devices._replace(lower=lower, upper=upper), is_source=_capacity(grid, dg_mw) > 0
    )


def _ends(grid: Grid) -> Ends:
    """MATPOWER's pi model, with the transformer at the start of the branch."""
    branches = grid.branches
    series = 1 / (branches.r + 1j * branches.x)
    ratio = branches.tap * np.exp(1j * branches.shift)
    own = series + 0.5j * branches.charging

    def paired(at_start: Any, at_end: Any) -> Any:
        return np.column_stack([at_start, at_end]).ravel()

    own = paired(own / branches.tap**2 + branches.shunt_start, own + branches.shunt_end)
    mutual = paired(-series / ratio.conj(), -series / ratio)
    return Ends(
        paired(branches.start, branches.end),
        paired(branches.end, branches.start),
        own.real.copy(),
        own.imag.copy(),
        mutual.real.copy(),
        mutual.imag.copy(),
        rate=np.repeat(branches.rate_mva / grid.base_mva, 2),
    )


def unit_ranges(grid: Grid, keep_pmin: bool) -> tuple[Floats, Floats, Floats, Floats]:
    """The least and most MW, then MVAr, of each bus's units together."""
    units = grid.units
    # A unit can be tripped, so its range includes zero.
    return (
        grid.at_buses(units.p_min if keep_pmin else np.minimum(units.p_min, 0.0)),
        grid.at_buses(np.maximum(units.p_max, 0.0)),
        grid.at_buses(np.minimum(units.q_min, 0.0)),
        grid.at_buses(np.maximum(units.q_max, 0.0)),
    )


def _devices(grid: Grid, rules: Rules, dg_mw: dict[int, float]) -> Devices:
    base, buses = grid.base_mva, grid.buses
    pd, qd, gs, bs = (
        column / base
        for column in (buses.load_mw, buses.load_mvar, buses.shunt_mw, buses.shunt_mvar)
    )
    ground = grid.branches.charging, grid.branches.shunt_start, grid.branches.shunt_end
    # A barrier needs finite bounds; these are far beyond anything that the grid could use.
    huge = 100 * (1 + np.abs([pd, qd, gs, bs]).sum() + np.abs(ground).sum())
    p_min, p_max, q_min, q_max = np.clip(
        np.array(unit_ranges(grid, rules.keep_pmin)) / base, -huge, huge
    )
    dg = np.zeros(grid.n_buses)
    has_dg = np.zeros(grid.n_buses, dtype=bool)
    dg[list(dg_mw)] = np.array(list(dg_mw.values())) / base
    has_dg[list(dg_mw)] = True
    dg = np.minimum(dg, huge)
    duty = min(0.8, 0.8 * np.maximum(pd, 0).sum() / max(p_max.sum() + dg.sum(), 1e-12))
    free = rules.free_shedding
    banks = (buses.capacitors_mvar, -buses.reactors_mvar)
    tied = np.zeros_like(qd) if free else qd
    active = [
        device_group(Kind.UNIT_P, (p_min < 0) | (p_max > 0), 1, 0, 0, p_min, p_max, duty * p_max),
        device_group(Kind.DG_P, has_dg, 1, 0, 0, 0, dg, duty * dg),
        device_group(Kind.LOAD, (pd != 0) | (tied != 0), -pd, -tied, 0, 0, 1, 0.8),
    ]
    reactive = [
        device_group(Kind.UNIT_Q, q_min < q_max, 0, 1, 0, q_min, q_max, 0),
        device_group(Kind.DG_Q, has_dg, 0, 1, 0, -DG_Q_SHARE * dg, DG_Q_SHARE * dg, 0),
        device_group(Kind.LOAD_Q, qd * free != 0, 0, -qd, 0, 0, 1, 0.5),
        device_group(Kind.SHUNT, (gs != 0) | (bs != 0), -gs, bs, 0, 0, 1, 0.5),
        *(device_group(Kind.BANK, size != 0, 0, size / base, 0, 0, 1, 0.1) for size in banks),
    ]
    links = _link_devices(grid, huge)
    links = links.where(links.q == 0) if rules.dc else links
    return join_devices([links, *active] if rules.dc else [links, *active, *reactive])


def _link_devices(grid: Grid, huge: float = math.inf) -> Devices:
    """For each DC line: a transfer each way, its fixed loss, and each end's reactive power."""
    links = grid.links
    ahead, back = (links.start, links.end), (links.end, links.start)

    def group(
        kind: Kind, ends: tuple[Ints, Ints], limits: Any, p: Any = 0, q: Any = 0, p_far: Any = 0
    ) -> Devices:
        zeros = np.zeros(grid.n_links)
        lower, upper = ((zeros + limit / grid.base_mva).clip(-huge, huge) for limit in limits)
        return Devices(
            kind=np.full(grid.n_links, int(kind)),
            bus=ends[0],
            p=zeros + p,
            q=zeros + q,
            cost=zeros,
            lower=lower,
            upper=upper,
            start=_FIRST_TRANSFER * upper.clip(max=1) * (kind == Kind.TRANSFER),
            far=ends[1],
            p_far=zeros + p_far,
        )

    q_min, q_max = links.q_min.clip(max=0).T, links.q_max.clip(0).T
    groups = [
        group(Kind.TRANSFER, ahead, (0, links.p_max.clip(0)), p=-1, p_far=1 - links.loss_share),
        group(Kind.TRANSFER, back, (0, (-links.p_min).clip(0)), p=-1 - links.loss_share, p_far=1),
        group(Kind.CONVERTER, back, (links.loss_mw, links.loss_mw), p=-1),
        group(Kind.CONVERTER, ahead, (q_min[0], q_max[0]), q=1),
        group(Kind.CONVERTER, back, (q_min[1], q_max[1]), q=1),
    ]
    return join_devices(groups)


def device_group(kind: Kind, where: Flags, *columns: Any) -> Devices:
    """One device at each chosen bus. A column is a number, or one for every bus."""
    bus = np.flatnonzero(where)
    values = (np.broadcast_to(column, where.shape)[bus].astype(float) for column in columns)
    return Devices(np.full(len(bus), int(kind)), bus, *values, bus, np.zeros(len(bus)))  # type: ignore[call-arg]


def join_devices(groups: list[Devices]) -> Devices:
    return Devices(*(np.concatenate(column) for column in zip(*groups, strict=True)))


def elastic(network: Network) -> Network:
    """Let each bus buy or dump power, and minimise that alone: zero means a point exists.

    The four kinds of slack come last among the devices, each for every bus in turn.
    """
    everywhere = np.ones(len(network.demand), dtype=bool)
    most = 10 * (1 + network.demand.sum())
    slacks = [
        device_group(Kind.SLACK, everywhere, p, q, 1, 0, most, 0.1)
        for p, q in ((1, 0), (-1, 0), (0, 1), (0, -1))
    ]
    free = network.devices._replace(cost=np.zeros_like(network.devices.cost))
    return network._replace(devices=join_devices([free, *slacks]))
