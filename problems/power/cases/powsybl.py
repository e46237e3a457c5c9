"""PSS/E, UCTE and CGMES files, through pypowsybl.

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

from .extras import require
from .psse import Extras, read_extras
from .unmodelled import LeftOut

_BASE_MVA = 100.0
# A branch of no impedance, as these formats allow, gets this reactance in per unit.
_LEAST_X = 1e-5
_NO_LIMIT = 1e8


def read_psse(text: str) -> dict[str, Any]:
    network = _load("PSS/E", lambda api: api.load_from_string("case.raw", text))
    return _Tables(network, read_extras(text)).case()


def read_ucte(text: str) -> dict[str, Any]:
    return _Tables(_load("UCTE", lambda api: api.load_from_string("case.uct", text))).case()


def read_cgmes(path: Path, data: bytes) -> dict[str, Any]:
    if path.suffix.lower() == ".xml":
        found = b"rdf:RDF" in data[:5000]
    else:
        names = zipfile.ZipFile(path).namelist() if zipfile.is_zipfile(io.BytesIO(data)) else []
        found = any(name.lower().endswith((".xml", ".zip")) for name in names)
    if not found:
        raise InputError("this seems to be an archive or XML document that holds no CGMES profile.")
    return _Tables(_load("CGMES", lambda api: api.load(path))).case()


def _load(kind: str, load: Callable[[Any], Any]) -> Any:
    pypowsybl = require("pypowsybl", f"a {kind} file")
    try:
        return load(pypowsybl.network)
    except pypowsybl.PyPowsyblError as error:
        raise InputError(f"pypowsybl cannot read it as {kind}: {str(error).rstrip('.')}.") from None


class _Tables:
    """Collects MATPOWER's rows. `extras` marks a PSS/E network, whose buses have numbers."""

    def __init__(self, network: Any, extras: Extras | None = None) -> None:
        self.network, self.is_psse = network, extras is not None
        limits, self.emergency = extras or Extras({}, {})
        self.levels = network.get_voltage_levels()
        self.buses: dict[str, list[float]] = {}
        self.names: dict[int, str] = {}
        self.branch: list[list[float]] = []
        self.gen: list[list[float]] = []
        self.ratings = network.get_loading_limits().reset_index().groupby("element_id")
        self._highest = max(limits or [0])
        numbers: dict[str, int] = {}
        for name, row in network.get_bus_breaker_view_buses().iterrows() if limits else ():
            if match := re.fullmatch(r"B(\d+)|.*-(\d+)", name):
                number = int(match[1] or match[2])
                numbers[row.bus_id] = min(number, numbers.get(row.bus_id, number))
        for name, row in network.get_buses().iterrows():
            level = self.levels.loc[row.voltage_level_id]
            sides = (
                np.nan_to_num([level.high_voltage_limit, level.low_voltage_limit]) / level.nominal_v
            )
            given = numbers.get(name)
            given = None if given in self.names else given
            self._add_bus(name, level.nominal_v, limits.get(given or -1, sides), given, row["name"])

    def _add_bus(
        self, key: str, kv: float, sides: Any = (0, 0), number: int | None = None, name: str = ""
    ) -> list[float]:
        if number is None:
            number = self._highest = self._highest + 1
        self.names[number] = name or key
        self.buses[key] = [number, 1, 0, 0, 0, 0, 1, 1, 0, kv, 1, *sides]
        return self.buses[key]

    def _rows(self, table: str) -> Any:
        return getattr(self.network, f"get_{table}")(all_attributes=True).itertuples()

    def case(self) -> dict[str, Any]:
        self._add_branches()
        self._add_injections()
        links = [row.max_p for row in self._rows("hvdc_lines") if row.connected1 and row.connected2]
        stores = [row.max_p for row in self._rows("batteries") if row.connected]
        gaps = [
            LeftOut("DC lines", "of HVDC links", len(links), sum(links)),
            LeftOut("storage units", "of batteries", len(stores), sum(stores)),
            LeftOut("DC lines", "of DC grids", len(self.network.get_dc_lines())),
        ]
        return {
            "version": "2",
            "baseMVA": _BASE_MVA,
            "bus": sorted(self.buses.values()),
            "gen": self.gen,
            "branch": self.branch,
            "left_out": gaps,
            "names": {} if self.is_psse else self.names,
        }

    def _add_branches(self) -> None:
        self.network.per_unit = self.is_psse  # Its lines are in per unit, whatever their ends' kV.
        lines = list(self._rows("lines"))
        self.network.per_unit = False
        for row in lines:
            if (end := self.buses.get(row.bus2_id)) and (start := self.buses.get(row.bus1_id)):
                ohms, ratio = (
                    (end[9] ** 2 / _BASE_MVA, end[9] / start[9]) if self.is_psse else (1, 1)
                )
                self._add_branch(
                    row.Index,
                    start,
                    end,
                    row.r * ohms,
                    row.x * ohms,
                    (row.b1 + row.b2) / ohms,
                    ratio,
                )
        for row in self._rows("2_windings_transformers"):
            if (end := self.buses.get(row.bus2_id)) and (start := self.buses.get(row.bus1_id)):
                tapped = row.r_at_current_tap, row.x_at_current_tap, row.b_at_current_tap
                self._add_branch(row.Index, start, end, *tapped, row.rho, row.alpha)
        for row in self._rows("3_windings_transformers"):
            legs = [(k, self.buses.get(getattr(row, f"bus{k}_id"))) for k in (1, 2, 3)]
            star = self._add_bus(row.Index, row.rated_u0, (1.5, 0.5))
            for k, start in legs:
                keys = [f"{part}{k}_at_current_tap" for part in "rxb"] + [f"rho{k}", f"alpha{k}"]
                if start:
                    sides = (("ONE", "TWO", "THREE")[k - 1], "")
                    r, x, b, rho, alpha = (getattr(row, key) for key in keys)
                    self._add_branch(row.Index, start, star, r, x, b, rho, alpha, sides)
        for row in self._rows("boundary_lines"):
            if start := self.buses.get(row.bus_id):
                key = row.tie_line_id or row.Index
                end = self.buses.get(key) or self._add_bus(key, start[9], start[11:])
                if not row.paired:
                    end[2:4] = row.p0, row.q0
                self._add_branch(row.Index, start, end, row.r, row.x, row.b, sides=("NONE", ""))

    def _add_branch(
        self, name: str, start: list[float], end: list[float], r: float, x: float, b: float,
        ratio: float = 1.0, degrees: float = 0.0, sides: tuple[str, str] = ("ONE", "TWO"),
    ) -> None:  # fmt: skip
        """The ideal transformer is at the start, and the ohms are on the side of the end."""
        ohms, tap = end[9] ** 2 / _BASE_MVA, end[9] / start[9] / ratio
        x = x / ohms if r or x else _LEAST_X
        rates = self._rates(name, dict(zip(sides, (start[9], end[9]), strict=True)))
        rates[1:] = self.emergency.get((name.replace(" ", ""), int(start[0])), rates[1:])
        self.branch.append(
            [start[0], end[0], r / ohms, x, b * ohms, *rates, tap, -degrees, start is not end, 0, 0]
        )

    def _rates(self, name: str, kv: dict[str, float]) -> list[float]:
        """The permanent limit in MVA, and the longest and the shortest temporary one; 0 is none."""
        least: dict[float, float] = {}
        for row in self.ratings.get_group(name).itertuples() if name in self.ratings.groups else ():
            if row.side in kv and 0 < row.value < _NO_LIMIT:
                mva = row.value * (
                    math.sqrt(3) * kv[row.side] / 1000 if row.type == "CURRENT" else 1
                )
                seconds = math.inf if row.acceptable_duration < 0 else row.acceptable_duration
                least[seconds] = min(round(mva, 6), least.get(seconds, math.inf))
        permanent = least.pop(math.inf, 0.0)
        return [permanent, *((least[max(least)], least[min(least)]) if least else (0, 0))]

    def _add_injections(self) -> None:
        for row in self._rows("loads"):
            if bus := self.buses.get(row.bus_id):
                bus[2:4] = bus[2] + np.nan_to_num(row.p0), bus[3] + np.nan_to_num(row.q0)
        for row in self._rows("shunt_compensators"):
            if bus := self.buses.get(row.bus_id):
                bus[4:6] = bus[4] + np.nan_to_num(row.g) * bus[9] ** 2, bus[5] + row.b * bus[9] ** 2
        for row in self._rows("generators"):
            curve = [row.min_q_at_target_p, row.max_q_at_target_p]
            q = np.where(np.isnan([row.min_q, row.max_q]), curve, [row.min_q, row.max_q])
            self._add_unit(row.bus_id, row.min_p, row.max_p, *np.nan_to_num(q))
        for row in self._rows("static_var_compensators"):
            if bus := self.buses.get(row.bus_id):
                self._add_unit(row.bus_id, 0, 0, row.b_min * bus[9] ** 2, row.b_max * bus[9] ** 2)

    def _add_unit(self, key: str, *limits: float) -> None:
        p_min, p_max, q_min, q_max = (
            v if abs(v) < _NO_LIMIT else math.copysign(math.inf, v) for v in limits
        )
        if bus := self.buses.get(key):
            self.gen.append([bus[0], 0, 0, q_max, q_min, 1, 0, 1, p_max, p_min])
