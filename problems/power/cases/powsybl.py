"""UCTE, CGMES and XIIDM files, through pypowsybl.

Its own MATPOWER export makes every rating too small by the root of 3, and drops the voltage
limits. So the tables are built here, from its network in volts and ohms.
"""

import io
import math
import re
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from bilevel import InputError

from .building import FREE_VOLTAGE, Builder, is_no_limit
from .extras import require
from .unmodelled import LeftOut

_BASE_MVA = 100.0
_NO_LIMIT = 1e8
# Comments, nodes and their zones, lines, transformers, their regulation, and exchanges.
_UCTE_SECTION = re.compile(r"##(C.*|N|Z\w*|L|T|R|E)\s*", re.IGNORECASE)


def read_ucte(text: str) -> dict[str, Any]:
    kept = []
    unread = dict[str, int]()
    section = ""
    for line in text.split("\n"):
        if line.startswith("##"):
            section = "" if _UCTE_SECTION.fullmatch(line) else line.split()[0]
        if not section:
            kept.append(line)
        elif line.strip() and not line.startswith("##"):
            unread[section] = unread.get(section, 0) + 1
    network = _load("UCTE", lambda api: api.load_from_string("case.uct", "\n".join(kept)))
    case = _Tables(network, is_ucte=True).case()
    case["left_out"] += [LeftOut("records", name, count) for name, count in unread.items()]
    return case


def read_xiidm(text: str) -> dict[str, Any]:
    text = re.sub(r"^\s*<\?xml[^>]*>", '<?xml version="1.0" encoding="UTF-8"?>', text)
    return read_network(_load("XIIDM", lambda api: api.load_from_string("case.xiidm", text)))


def read_network(network: Any) -> dict[str, Any]:
    return _Tables(network).case()


def read_cgmes(path: Path, data: bytes) -> dict[str, Any]:
    if path.suffix.lower() == ".xml":
        found = b"rdf:RDF" in data[:5000]
    else:
        names = zipfile.ZipFile(path).namelist() if zipfile.is_zipfile(io.BytesIO(data)) else []
        found = any(name.lower().endswith((".xml", ".zip")) for name in names)
    if not found:
        raise InputError("this seems to be an archive or XML document that holds no CGMES profile.")
    network = _load("CGMES", lambda api: api.load(path))
    loads = network.get_loads()
    if network.get_buses().empty or (len(loads) and loads.p0.isna().all()):
        raise InputError(
            "its SSH profile, which holds the loads and what is connected, is missing. Put EQ, TP "
            "and SSH in one .zip."
        )
    return read_network(network)


def _load(kind: str, load: Callable[[Any], Any]) -> Any:
    pypowsybl = require("pypowsybl", f"a {kind} file")
    try:
        return load(pypowsybl.network)
    except pypowsybl.PyPowsyblError as error:
        raise InputError(f"pypowsybl cannot read it as {kind}: {str(error).rstrip('.')}.") from None


def _reactive_range(row: Any) -> list[float]:
    """Its limits, or else those of its capability curve at its present output."""
    limits = np.array([row.min_q, row.max_q], float)
    curve = [getattr(row, f"{side}_q_at_target_p", math.nan) for side in ("min", "max")]
    return list(np.nan_to_num(np.where(np.isnan(limits), curve, limits)))


class _Tables:
    """These formats have no bus numbers, so the buses are numbered in order."""

    def __init__(self, network: Any, is_ucte: bool = False) -> None:
        self._network = network
        self._is_ucte = is_ucte
        self._case = Builder(_BASE_MVA)
        self._ratings = network.get_loading_limits().reset_index().groupby("element_id")
        self.numbers: dict[str, int] = {}
        levels = network.get_voltage_levels()
        names = self._bus_names()
        places = network.get_extensions("substationPosition")
        for row in network.get_buses().itertuples():
            level = levels.loc[row.voltage_level_id]
            limits = np.nan_to_num([level.high_voltage_limit, level.low_voltage_limit])
            name = names.get(row.Index) or level["name"] or level.name
            bus = self._case.bus(None, level.nominal_v, limits / level.nominal_v, name)
            self.numbers[row.Index] = bus
            if level.substation_id in places.index:
                place = places.loc[level.substation_id]
                self._case.place(bus, place.longitude, place.latitude)
        nodes = network.get_bus_breaker_view_buses().itertuples()
        self._beside = {row.Index: self.numbers.get(row.bus_id) for row in nodes}

    def _bus_names(self) -> dict[str, str]:
        """A bus goes by its first busbar, or by its first node if it has none."""
        network = self._network
        names = dict[str, str]()
        for row in network.get_busbar_sections().itertuples():
            names.setdefault(row.bus_id, row.name or row.Index)
        for row in network.get_bus_breaker_view_buses().itertuples():
            names.setdefault(row.bus_id, row.name or row.Index)
        return names

    def _rows(self, table: str) -> Any:
        return getattr(self._network, f"get_{table}")(all_attributes=True).itertuples()

    def _kv(self, bus: int) -> float:
        return self._case.buses[bus][9]

    def case(self) -> dict[str, Any]:
        network, case = self._network, self._case
        self._add_lines()
        self._add_transformers()
        self._add_loads_and_shunts()
        self._add_units()
        self._add_borders()
        self._add_links()
        for row in self._rows("batteries"):
            if bus := self.numbers.get(row.bus_id):
                case.store(bus, max(row.max_p, 0), _reactive_range(row))
        case.left_out.append(LeftOut("DC lines", "of DC grids", len(network.get_dc_lines())))
        for row in self._rows("switches"):
            if row.open and (ends := self._ends_if_closed(row)):
                case.branch(ends, 0, [0, 0, 0], is_open=True)
        changers = network.get_ratio_tap_changers(), network.get_phase_tap_changers()
        case.remarks["taps"] += sum(int(table.regulating.sum()) for table in changers)
        case.remarks["open"] += int(network.get_switches().open.sum())
        return case.case()

    def _ends(self, row: Any) -> tuple[int, int] | None:
        start = self.numbers.get(row.bus1_id)
        end = self.numbers.get(row.bus2_id)
        if not (start and end):
            self._case.remarks["open"] += 1
        return (start, end) if start and end else None

    def _ends_if_closed(self, row: Any) -> tuple[int, int] | None:
        """The buses that an open branch or switch would join, where the file shows them."""
        start = self._beside.get(row.bus_breaker_bus1_id)
        end = self._beside.get(row.bus_breaker_bus2_id)
        return (start, end) if start and end else None

    def _add_lines(self) -> None:
        for row in self._rows("lines"):
            closed = self._ends(row)
            if ends := closed or self._ends_if_closed(row):
                shunts = complex(row.g1, row.b1), complex(row.g2, row.b2)
                self._add_branch(row.Index, ends, complex(row.r, row.x), shunts, is_open=not closed)

    def _add_transformers(self) -> None:
        def tapped(row: Any, side: object = "") -> tuple[Any, ...]:
            r, x, g, b = (getattr(row, f"{part}{side}_at_current_tap") for part in "rxgb")
            ratio = getattr(row, f"rho{side}"), getattr(row, f"alpha{side}")
            return complex(r, x), (complex(g, b), 0), ratio

        for row in self._rows("2_windings_transformers"):
            closed = self._ends(row)
            if ends := closed or self._ends_if_closed(row):
                self._add_branch(row.Index, ends, *tapped(row), is_open=not closed)
        for row in self._rows("3_windings_transformers"):
            star = self._case.bus(None, row.rated_u0, FREE_VOLTAGE, f"{row.name or row.Index} star")
            for k, side in enumerate(("ONE", "TWO", "THREE"), start=1):
                if start := self.numbers.get(getattr(row, f"bus{k}_id")):
                    ohms, siemens, ratio = tapped(row, k)
                    self._add_branch(row.Index, (start, star), ohms, siemens, ratio, (side, ""))

    def _add_links(self) -> None:
        """Each carries up to its rating either way, and its resistance counts as at that rating."""
        sourced = {row.Index: row for row in self._rows("vsc_converter_stations")}
        stations = sourced | {row.Index: row for row in self._rows("lcc_converter_stations")}
        for row in self._rows("hvdc_lines"):
            pair = stations[row.converter_station1_id], stations[row.converter_station2_id]
            start, end = (self.numbers.get(station.bus_id) for station in pair)
            if not (start and end):
                continue
            share = np.nansum([station.loss_factor for station in pair]) / 100
            share += row.r * row.max_p / row.nominal_v**2
            is_sourced = pair[0].Index in sourced
            q = [side for each in pair for side in _reactive_range(each)] if is_sourced else None
            self._case.link((start, end), (-row.max_p, row.max_p), (0, share), q)

    def _add_borders(self) -> None:
        """Two halves of a tie line meet at one bus. Any other leads to a neighbouring grid."""
        case = self._case
        generation = self._network.get_boundary_lines_generation()
        for row in self._rows("boundary_lines"):
            if start := self.numbers.get(row.bus_id):
                key = row.tie_line_id or row.Index
                name = row.pairing_key or row.name or row.Index
                if key not in self.numbers:
                    self.numbers[key] = case.bus(
                        None, self._kv(start), case.buses[start][11:], name
                    )
                ends = (start, self.numbers[key])
                shunts = (complex(row.g, row.b), 0)
                self._add_branch(row.Index, ends, complex(row.r, row.x), shunts, sides=("NONE", ""))
                if not row.paired:
                    leaving = np.nan_to_num([row.p0, row.q0])
                    if row.Index in generation.index:
                        given = generation.loc[row.Index]
                        leaving -= np.nan_to_num([given.target_p, given.target_q])
                    case.border(ends[1], *leaving.tolist())

    def _add_branch(
        self,
        name: str,
        ends: tuple[int, int],
        ohms: complex,
        siemens: tuple[complex, complex],
        ratio: tuple[float, float] = (1.0, 0.0),
        sides: tuple[str, str] = ("ONE", "TWO"),
        *,
        is_open: bool = False,
    ) -> None:
        """The ideal transformer is at the start, and all else is on the side of the end."""
        kv = [self._kv(bus) for bus in ends]
        base = kv[1] ** 2 / _BASE_MVA
        tap = kv[1] / kv[0] / ratio[0]
        start, end = (base * admittance for admittance in siemens)
        half = start.imag if start.imag == end.imag else 0.0
        self._case.branch(
            ends,
            ohms / base,
            self._rates(name, dict(zip(sides, kv, strict=True))),
            charging=2 * half,
            shunts=((start - 1j * half) / tap**2, end - 1j * half),
            ratio=(tap, -ratio[1]),
            circuit=name.split()[-1] if self._is_ucte else None,
            is_open=is_open,
        )

    def _rates(self, name: str, kv: dict[str, float]) -> list[float]:
        """The permanent limit in MVA, and the longest and the shortest temporary one; 0 is none."""
        least: dict[float, float] = {}
        known = name in self._ratings.groups
        for row in self._ratings.get_group(name).itertuples() if known else ():
            if row.side in kv and 0 < row.value < _NO_LIMIT:
                per_unit = math.sqrt(3) * kv[row.side] / 1000 if row.type == "CURRENT" else 1
                seconds = math.inf if row.acceptable_duration < 0 else row.acceptable_duration
                least[seconds] = min(round(row.value * per_unit, 6), least.get(seconds, math.inf))
        permanent = least.pop(math.inf, 0.0)
        return [permanent, *((least[max(least)], least[min(least)]) if least else (0, 0))]

    def _add_loads_and_shunts(self) -> None:
        for row in self._rows("loads"):
            if bus := self.numbers.get(row.bus_id):
                self._case.load(bus, *np.nan_to_num([row.p0, row.q0]).tolist())
        steps = [(r.Index[0], r.b) for r in self._rows("non_linear_shunt_compensator_sections")]
        for row in self._rows("linear_shunt_compensator_sections"):
            steps.append((row.Index, row.b_per_section * row.max_section_count))
        reach: dict[str, list[float]] = {}
        for name, susceptance in steps:
            reach.setdefault(name, [0.0]).append(susceptance)
        for row in self._rows("shunt_compensators"):
            if bus := self.numbers.get(row.bus_id):
                square = self._kv(bus) ** 2
                sizes = square * np.array(reach.get(row.Index, [0.0]))
                now = square * np.nan_to_num([row.g, row.b])
                self._case.shunt(bus, now[0], now[1], (sizes.min(), sizes.max()))

    def _add_units(self) -> None:
        case = self._case
        for row in self._rows("generators"):
            bus = self.numbers.get(row.bus_id)
            if not bus:
                continue
            mw, mvar = np.nan_to_num([row.target_p, row.target_q]).tolist()
            least = min(mw, 0.0) if is_no_limit(-row.min_p, -mw) else row.min_p
            p = case.stated(bus, mw) if is_no_limit(row.max_p, mw) else (least, row.max_p)
            q = _reactive_range(row)
            is_missing = np.array([is_no_limit(abs(side), abs(mvar)) for side in q])
            reach = math.inf if row.voltage_regulator_on else abs(mvar)
            if is_missing.any() and row.voltage_regulator_on:
                case.remarks["reactive"] += 1
            case.unit(bus, p, tuple(np.where(is_missing, [-reach, reach], q)))
        for row in self._rows("static_var_compensators"):
            if bus := self.numbers.get(row.bus_id):
                square = self._kv(bus) ** 2
                case.unit(bus, (0, 0), (row.b_min * square, row.b_max * square))
