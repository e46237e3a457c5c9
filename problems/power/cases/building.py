"""MATPOWER's tables, and what they have no column for, built up one element at a time."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from ..grid.labels import Labels, tidied
from ..grid.network import DG_Q_SHARE
from .unmodelled import LeftOut

# A branch of next to no impedance, as these formats allow, gets this reactance in per unit.
_NO_IMPEDANCE, _LEAST_X = 1e-7, 1e-5
# The voltage limits of a bus that serves nobody, such as a star point or a line's loose end.
FREE_VOLTAGE = (1.5, 0.5)
# Formats write this or more for a limit that nobody gave.
NOT_GIVEN = 9999.0
# What a reader may remark on. Each sentence gets the number of elements to which it applies.
_NOTICES = {
    "stated": "Units with no limit on their power, or that cannot be controlled, give at most the "
    "output that the file states",
    "reactive": "Units that control a voltage and state no reactive limits may give or take any "
    "reactive power",
    "external": "External grids with no limits supply whatever is needed",
    "imports": "Imports are supply, up to their stated MW and at a power factor down to 0.9",
    "taps": "Tap changers and phase shifters stay where the file has them",
    "open": "Open lines and switches stay open, unless --close-ties",
    "banks": "Switched shunts may take any value in their range, and not only their steps",
    "dependent": "Loads that depend on the voltage are held at their power at 1 pu",
    "negative": "Negative loads beside other loads are read as units, which may be curtailed",
    "ratio": "Transformer windings with a ratio of 0 are read as having their nominal one",
    "commutated": "Line-commutated DC lines are taken to draw their reactive power from their own "
    "filters",
    "looped": "Branches whose ends a closed switch joins carry nothing, and are left out",
    "sections": "Substations with an open switch are taken as the bus records give them",
}


def is_no_limit(mw: float, output: float) -> bool:
    """All nines is never a limit. A unit whose output is near another as large really has it."""
    is_all_nines = bool(re.fullmatch(r"9{4,}", f"{mw:f}".partition(".")[0]))
    return is_all_nines or not (mw < NOT_GIVEN or output > mw / 10)


@dataclass
class Extras:
    """Buses go by their numbers, and branches by their places in the table.

    Attributes:
        end_shunts: Each branch's admittance to ground at its two buses, in per unit.
        banks: The MVAr that switched banks can add to a bus's shunt, and take from it.
        thermal: The MVA of each branch's greatest current, where that is not its rating.
        line_commutated: The rows of the DC lines whose converters need a live grid at both ends.
        ties: The open branches, which have no row yet, with their end shunts and circuits.
    """

    labels: Labels = field(default_factory=Labels)
    end_shunts: list[tuple[complex, complex]] = field(default_factory=list)
    banks: dict[int, tuple[float, float]] = field(default_factory=dict)
    exports: set[int] = field(default_factory=set)
    thermal: list[float] = field(default_factory=list)
    line_commutated: set[int] = field(default_factory=set)
    ties: list[tuple[list[float], tuple[complex, complex], str]] = field(default_factory=list)


class Builder:
    """Collects one case. `remarks` counts the elements to which each of the notices applies."""

    def __init__(self, base_mva: float) -> None:
        self.base_mva = base_mva
        self.extras = Extras()
        self.remarks = Counter[str]()
        self.labels = self.extras.labels
        self.buses = dict[int, list[float]]()
        self.left_out = list[LeftOut]()
        self.notices = list[str]()
        self.called = {"dcline": "of HVDC links", "storage": "of batteries"}
        self._branches = list[Any]()
        self._units = list[Any]()
        self._links = list[Any]()
        self._stores = list[Any]()
        self._negative_loads = list[tuple[int, float, float]]()
        self._highest = 0

    def bus(self, number: int | None, kv: float, limits: Any = (0, 0), name: object = None) -> int:
        """Add a bus with its highest and lowest voltage. With no number, it gets the next."""
        number = self._highest + 1 if number is None else number
        self.buses[number] = [number, 1, 0, 0, 0, 0, 1, 1, 0, kv, 1, *limits]
        self._highest = max(self._highest, number)
        self.name(number, name, kv)
        return number

    def reserve(self, number: int) -> None:
        """Give no added bus this number, or a lower one."""
        self._highest = max(self._highest, number)

    def name(self, bus: int, name: object, kv: float) -> None:
        if text := tidied(name):
            self.labels.names[bus] = text
            self.labels.kv[bus] = kv

    def load(self, bus: int, mw: float, mvar: float) -> None:
        if mw < 0:
            self._negative_loads.append((bus, mw, mvar))
        else:
            self._add_load(bus, mw, mvar)

    def _add_load(self, bus: int, mw: float, mvar: float) -> None:
        self.buses[bus][2] += mw
        self.buses[bus][3] += mvar

    def _settle_negative_loads(self) -> None:
        """Beside customers, one is a unit. Netted, it would hide what they can lose."""
        served = {bus for bus, row in self.buses.items() if row[2] > 0}
        for bus, mw, mvar in self._negative_loads:
            if bus in served:
                self.unit(bus, (0, -mw), (min(-mvar, 0), max(-mvar, 0)))
                self.remarks["negative"] += 1
            else:
                self._add_load(bus, mw, mvar)

    def shunt(self, bus: int, mw: float, mvar: float, reach: tuple[float, float] = (0, 0)) -> None:
        """Add a shunt as it stands, with the least and the most MVAr to which it can be set."""
        self.buses[bus][4] += mw
        self.buses[bus][5] += mvar
        self.bank(bus, mvar, reach)

    def bank(self, bus: int, mvar: float, reach: tuple[float, float]) -> None:
        more = max(0.0, reach[1] - max(mvar, 0)), max(0.0, min(mvar, 0) - reach[0])
        if max(more) > 1e-9:
            up, down = self.extras.banks.get(bus, (0.0, 0.0))
            self.extras.banks[bus] = up + more[0], down + more[1]
            self.remarks["banks"] += 1

    def unit(
        self, bus: int, p: tuple[float, float], q: tuple[float, float], is_running: bool = True
    ) -> None:
        self._units.append([bus, 0, 0, q[1], q[0], 1, 0, is_running, p[1], p[0]])

    def stated(self, bus: int, mw: float) -> tuple[float, float]:
        """The range of a unit that may only be turned down. What it consumes is load."""
        self.remarks["stated"] += 1
        self.load(bus, max(-mw, 0.0), 0.0)
        return 0.0, max(mw, 0.0)

    def border(self, bus: int, mw: float, mvar: float) -> None:
        """Add what leaves the grid at a bus that stands for a neighbouring one."""
        if mw < 0:
            reach = max(abs(mvar), -DG_Q_SHARE * mw)
            self.unit(bus, (0, -mw), (-reach, reach))
            self.remarks["imports"] += 1
        else:
            self.load(bus, mw, mvar)
            self.extras.exports |= {bus} if mw else set()

    def branch(
        self,
        ends: tuple[int, int],
        impedance: complex,
        rates: list[float],
        *,
        charging: float = 0.0,
        shunts: tuple[complex, complex] = (0, 0),
        ratio: tuple[float, float] = (1.0, 0.0),
        circuit: object = None,
        is_open: bool = False,
    ) -> None:
        """Add a branch in per unit. Its `ratio` is a tap and a shift in degrees, at the start."""
        z = impedance if abs(impedance) > _NO_IMPEDANCE else _LEAST_X * 1j
        is_closed = ends[0] != ends[1]
        row = [*ends, z.real, z.imag, charging, *rates, *ratio, is_closed and not is_open, 0, 0]
        if is_open:
            self.extras.ties.append((row, shunts, tidied(circuit)))
            return
        self._branches.append(row)
        self.extras.end_shunts.append(shunts)
        if not is_closed:
            self.remarks["looped"] += 1
        if text := tidied(circuit):
            self.labels.circuits[len(self._branches)] = text

    def link(
        self,
        ends: tuple[int, int],
        p: tuple[float, float],
        losses: tuple[float, float],
        q: Sequence[float] | None,
    ) -> None:
        """Add a DC line. `q` is each end's range of MVAr, or None if it is line-commutated."""
        is_on = ends[0] != ends[1]
        self._links.append([*ends, is_on, *[0] * 6, *p, *(q or [0] * 4), *losses])
        if q is None:
            self.extras.line_commutated.add(len(self._links))
            self.remarks["commutated"] += 1

    def store(self, bus: int, mw: float, q: Sequence[float]) -> None:
        """Add a store by the most that it can discharge, in PowerModels' columns."""
        self._stores.append([bus, *[0] * 5, mw, 0, 0, 0, *q, 0, 0, 0, 0, 1])

    def place(self, bus: int, east: float, north: float) -> None:
        if math.isfinite(east + north) and bus in self.buses:
            self.labels.places.setdefault(bus, (east, north))

    def case(self) -> dict[str, Any]:
        self._settle_negative_loads()
        counts = [(text, self.remarks[key]) for key, text in _NOTICES.items()]
        return {
            "version": "2",
            "baseMVA": self.base_mva,
            "bus": list(self.buses.values()),
            "gen": self._units,
            "branch": self._branches,
            "dcline": self._links,
            "storage": self._stores,
            "called": self.called,
            "left_out": self.left_out,
            "notices": self.notices + [f"{text}: {n:,} here." for text, n in counts if n],
            "extras": self.extras,
        }
