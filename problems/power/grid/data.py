"""A power grid, in the units of its case file and with named columns."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csc_array, csr_array, diags_array
from scipy.sparse.linalg import spsolve

from bilevel.numerics.arrays import Flags, Floats, Ints

from .labels import Labels

# The targets that are out, as sorted numbers. A branch's number is its index in `Grid.branches`,
# and a solver is given branches alone.
Plan = tuple[int, ...]


@dataclass(frozen=True)
class Buses:
    """The buses that are not isolated (type 4). `weight` is what a MW of their load counts.

    Beyond their shunts, switched banks can add so many MVAr at 1 pu, or take so many away.
    """

    number: Ints
    is_slack: Flags
    is_export: Flags
    load_mw: Floats
    load_mvar: Floats
    shunt_mw: Floats
    shunt_mvar: Floats
    v_min: Floats
    v_max: Floats
    weight: Floats
    capacitors_mvar: Floats
    reactors_mvar: Floats


@dataclass(frozen=True)
class Units:
    """The generating units in service. `row` counts from 1; `bus` is an index into the buses."""

    row: Ints
    bus: Ints
    p_min: Floats
    p_max: Floats
    q_min: Floats
    q_max: Floats

    def without(self, lost: Any) -> "Units":
        """The same units, of which some can give nothing."""
        return replace(self, **_zeroed(self, lost, ("p_min", "p_max", "q_min", "q_max")))


def _zeroed(table: Any, rows: Any, names: tuple[str, ...]) -> dict[str, Any]:
    columns = {name: getattr(table, name).copy() for name in names}
    for column in columns.values():
        column[rows] = 0.0
    return columns


@dataclass(frozen=True)
class Branches:
    """The branches in service. `row` counts from 1, angles are in radians, no limit is infinite.

    Besides its charging, each has an admittance to ground at either bus, which goes out with it.
    """

    row: Ints
    start: Ints
    end: Ints
    r: Floats
    x: Floats
    charging: Floats
    tap: Floats
    shift: Floats
    rate_mva: Floats
    angle_min: Floats
    angle_max: Floats
    shunt_start: NDArray[np.complex128]
    shunt_end: NDArray[np.complex128]


@dataclass(frozen=True)
class Links:
    """The DC lines in service. P is what leaves at the start, and the end gets that less
    `loss_mw + loss_share * |P|`. Reactive ranges have a column for each end.

    Attributes:
        forms_grid: Whether its converters can feed an island that has no source of its own.
    """

    row: Ints
    start: Ints
    end: Ints
    forms_grid: Flags
    p_min: Floats
    p_max: Floats
    q_min: Floats
    q_max: Floats
    loss_mw: Floats
    loss_share: Floats

    @property
    def rating(self) -> Floats:
        return np.maximum(self.p_max, -self.p_min)

    def without(self, lost: list[int]) -> "Links":
        """The same lines, of which some carry and lose nothing."""
        return replace(self, **_zeroed(self, lost, ("p_min", "p_max", "q_min", "q_max", "loss_mw")))


NO_LINKS = Links(
    *(np.empty(0, kind) for kind in (int, int, int, bool, float, float)),
    *(np.empty(shape) for shape in ((0, 2), (0, 2), 0, 0)),
)


@dataclass(frozen=True)
class Grid:
    """What the model reads from a case. `totals` describes the file as it stands.

    Attributes:
        idle_units: For each other row of the unit table, why it is no unit in service.
        dispatchable_mw: The load that the file writes as negative units.
        notices: What a user should know about how the file was read.
        assumes: A sentence for each kind of equipment that the model leaves out.
        labels: What the file calls its buses and circuits, and where they are.
        ties: The branches that the file has open, and that the operator may close.
        spare_units: Those that the file has out of service, at buses that are in.
        areas: The number of each bus's area.
    """

    name: str
    base_mva: float
    buses: Buses
    units: Units
    branches: Branches
    totals: dict[str, Any]
    idle_branches: dict[int, tuple[int, int]]
    idle_units: dict[int, str]
    dispatchable_mw: float
    notices: tuple[str, ...]
    assumes: tuple[str, ...]
    labels: Labels
    links: Links
    ties: Plan
    spare_units: Units
    areas: Floats

    def _definition(self) -> dict[str, Any]:
        names = ["base_mva", "buses", "units", "branches"]
        names += ["links"] if self.n_links else []
        names += ["ties"] if self.ties else []
        return {name: getattr(self, name) for name in names}

    @property
    def bus_names(self) -> dict[int, str]:
        return self.labels.names

    @property
    def n_buses(self) -> int:
        return len(self.buses.number)

    @property
    def n_branches(self) -> int:
        return len(self.branches.row)

    @property
    def n_links(self) -> int:
        return len(self.links.row)

    @cached_property
    def demand_mw(self) -> Floats:
        """The load that can be shed at each bus; a negative one is embedded generation."""
        return np.maximum(self.buses.load_mw, 0.0)

    @cached_property
    def is_weighted(self) -> bool:
        return bool((self.buses.weight != 1)[self.demand_mw > 0].any())

    @cached_property
    def top_weight(self) -> float:
        """The greatest weight of any load. Solvers work in shares of it."""
        return float(self.buses.weight[self.demand_mw > 0].max(initial=0) or 1)

    @cached_property
    def incidence(self) -> Any:
        """A sparse row for each branch, with 1 at its start and -1 at its end."""
        lines = self.n_branches
        ends = np.concatenate([self.branches.start, self.branches.end])
        cells = np.tile(np.arange(lines), 2), ends
        return csr_array((np.repeat([1.0, -1.0], lines), cells), shape=(lines, self.n_buses))

    @cached_property
    def level_start(self) -> tuple[Floats, Floats]:
        """Voltages and angles at which taps and phase shifters drive the least current.

        A flat start would push hundreds of per unit through a shifter of tiny impedance.
        """
        branches, buses, n = self.branches, self.buses, self.n_buses
        weighted = self.incidence.T @ diags_array(1 / np.hypot(branches.r, branches.x))
        laplacian = weighted @ self.incidence
        angle = spsolve(
            csc_array(laplacian + diags_array(np.full(n, 1e-6))), weighted @ branches.shift
        )
        # The voltages are also held towards the middle of their ranges, harder where they stray.
        middle = np.log((np.maximum(buses.v_min, 0.0) + buses.v_max) / 2)
        reach = 0.7 * (np.log(buses.v_max) - middle)
        hold = np.full(n, 10.0)
        for _ in range(8):
            drive = weighted @ np.log(np.abs(branches.tap)) + hold * middle
            level = spsolve(csc_array(laplacian + diags_array(hold)), drive)
            strays = np.abs(level - middle) > reach + 1e-9
            if not strays.any():
                break
            hold[strays] *= 4
        return np.exp(level), angle

    @cached_property
    def gaining(self) -> Flags:
        """The buses at which a negative resistance or conductance could create power."""
        branches = self.branches
        found = self.buses.shunt_mw < 0
        least = np.min([branches.r, branches.shunt_start.real, branches.shunt_end.real], axis=0)
        found[branches.start[least < 0]] = True
        return found

    def untied(self, lines: Plan) -> Plan:
        """Those of some branches that are no ties."""
        return tuple(line for line in lines if line not in self.ties)

    def at_buses(self, values: Floats) -> Floats:
        """Sum one value for each unit over the buses."""
        return np.bincount(self.units.bus, values, self.n_buses).astype(float)

    def with_buses(self, **columns: Any) -> "Grid":
        return replace(self, buses=replace(self.buses, **columns))

    def scaled(self, factor: float) -> "Grid":
        """The same grid with every load multiplied."""
        buses = self.buses
        return self.with_state(factor * buses.load_mw, factor * buses.load_mvar, self.units)

    def with_state(self, load_mw: Floats, load_mvar: Floats, units: Units) -> "Grid":
        """The same network under other loads and units. It keeps what is known of the network."""
        other = replace(self.with_buses(load_mw=load_mw, load_mvar=load_mvar), units=units)
        vars(other).update(incidence=self.incidence, level_start=self.level_start)
        return other
