"""The operator's answer in the grid's own units, worked out only when someone looks."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from bilevel.numerics.arrays import Flags, Floats, Ints

from ..grid.data import Plan
from ..grid.islands import find_islands
from ..grid.names import Catalogue
from ..grid.network import Kind
from .causes import island_causes
from .dispatch import Dispatch, Dispatcher


@dataclass(frozen=True)
class OperatingPoint:
    """One entry for each bus, but `closed`, which has one for each branch in service.

    Angles are from `reference`, the index of the island's reference bus. `served_p`, `served_q`
    and `shunt` are the connected shares, and `banks_mvar` is what switched banks give at 1 pu.
    Each DC line has a column in `links`: its MW ahead and back, its fixed loss, and each end's
    MVAr.
    """

    live: Flags
    reference: Ints
    closed: Flags
    voltage_pu: Floats
    angle_deg: Floats
    units_mw: Floats
    units_mvar: Floats
    dg_mw: Floats
    dg_mvar: Floats
    served_p: Floats
    served_q: Floats
    shunt: Floats
    banks_mvar: Floats
    links: Floats


def operating_point(dispatcher: Dispatcher, plan: Plan, dispatch: Dispatch) -> OperatingPoint:
    devices = dispatch.network.devices
    point = dispatch.point
    base = dispatcher.grid.base_mva
    reference, live, closed = find_islands(dispatch.network, plan + dispatch.opened)

    def setting(kind: Kind, size: Any = 1) -> Floats:
        values = size * point.setting * (devices.kind == kind)
        return np.bincount(devices.bus, values, len(live)).astype(float)

    links = np.zeros((5, dispatcher.grid.n_links))
    on_links = point.setting[np.isin(devices.kind, (Kind.TRANSFER, Kind.CONVERTER))]
    links.flat[: len(on_links)] = on_links
    return OperatingPoint(
        live,
        reference,
        closed,
        point.voltage * live,
        np.degrees(point.angle - point.angle[reference]) * live,
        units_mw=base * setting(Kind.UNIT_P),
        units_mvar=base * setting(Kind.UNIT_Q),
        dg_mw=base * setting(Kind.DG_P),
        dg_mvar=base * setting(Kind.DG_Q),
        served_p=setting(Kind.LOAD),
        served_q=setting(Kind.LOAD_Q if dispatcher.rules.free_shedding else Kind.LOAD),
        shunt=setting(Kind.SHUNT),
        banks_mvar=base * setting(Kind.BANK, devices.q),
        links=base * links,
    )


class Checks(NamedTuple):
    """What a re-evaluation showed, under the names that the details give it."""

    max_violation_pu: float
    lower_bound_mw: float | None
    pinned: bool
    checks_left_out: list[str]
    lower_bound: float | None


class Details(Mapping[str, Any]):
    """The facts of an outcome and nothing else of it, worked out only when they are read."""

    __slots__ = ("_facts",)

    def __init__(self, facts: Mapping[str, Any]) -> None:
        self._facts = facts

    def __getitem__(self, key: str) -> Any:
        return self._facts[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._facts)

    def __len__(self) -> int:
        return len(self._facts)

    def __repr__(self) -> str:
        return repr(dict(self))

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle the facts alone, since a solver cannot be pickled."""
        return dict, (dict(self),)


class Outcome(Details):
    """The operator's decision: its `plan`, `dispatch`, `point` and `checks`, and its facts by key.

    A search makes these by the hundred thousand and reads a few. So one may hold just its plan,
    and solve it again when it is read: a solve depends on nothing else.
    """

    def __init__(
        self,
        dispatcher: Dispatcher,
        names: Catalogue,
        plan: Plan,
        dispatch: Dispatch | None = None,
        checks: Checks | None = None,
    ) -> None:
        self.dispatcher = dispatcher
        self.names = names
        self.plan = plan
        self._dispatch = dispatch
        self.checks = checks

    @cached_property
    def dispatch(self) -> Dispatch:
        dispatcher, lines = self.dispatcher.under(self.plan, self.names)
        dispatch = self._dispatch or dispatcher.dispatch(lines)
        assert dispatch
        return dispatch if self.checks else dispatcher.generous(lines, dispatch)

    @cached_property
    def point(self) -> OperatingPoint:
        return operating_point(*self.dispatcher.under(self.plan, self.names), self.dispatch)

    @property
    def price(self) -> Floats:
        """How the value grows with the load at each bus."""
        return self.dispatcher.grid.top_weight * self.dispatch.point.price

    def _causes(self, inside: Flags) -> dict[str, Any]:
        if not self.point.live[inside][0]:
            return {"causes": ["supply"], "lines": [], "voltage_buses": []}
        dispatcher = self.dispatcher
        (network, point, *_) = self.dispatch
        return island_causes(
            dispatcher.grid,
            self.names.names,
            network,
            point,
            inside,
            self.point.closed,
            dispatcher.rules.dc,
        )

    @cached_property
    def _facts(self) -> dict[str, Any]:  # type: ignore[override]
        dispatcher = self.dispatcher
        grid = self.dispatcher.grid
        point = self.point
        number = grid.buses.number
        load = float(grid.demand_mw.sum())
        shed = grid.demand_mw * (1 - point.served_p)
        value = dispatcher.to_value(self.dispatch.point.shed)

        def mw(value: float) -> float:
            return round(float(value), dispatcher.decimals) + 0.0

        total = max(0.0, mw(shed.sum())) if grid.is_weighted else value
        islands = [point.reference == root for root in np.unique(point.reference)]
        islands.sort(key=lambda inside: -inside.sum())
        facts: dict[str, Any] = {
            "case": grid.name,
            "model": "dc" if dispatcher.rules.dc else "ac",
            "attacked": self.names.of(self.plan),
            "rows": [self.names.rows[target] for target in self.plan],
            "opened": self.names.of(grid.untied(self.dispatch.opened)),
            "load_mw": mw(load),
            "shed_mw": total,
            "shed_percent": round(100 * total / load, 4) if load else 0.0,
            "shed_by_bus": {str(b): mw(s) for b, s in zip(number, shed, strict=True) if mw(s) > 0},
            "islands": [
                {
                    "buses": sorted(number[inside].tolist()),
                    "energised": bool((point.live | self.dispatch.network.is_source)[inside].any()),
                    "load_mw": mw(grid.demand_mw[inside].sum()),
                    "shed_mw": mw(shed[inside].sum()),
                }
                for inside in islands
            ],
            "causes": [
                {"island": k, "shed_mw": mw(shed[inside].sum()), **self._causes(inside)}
                for k, inside in enumerate(islands)
                if total and mw(shed[inside].sum()) > 0
            ],
            "dg": [
                {
                    "bus": int(number[bus]),
                    "size_mw": mw(size),
                    "p_mw": mw(point.dg_mw[bus]),
                    "q_mvar": mw(point.dg_mvar[bus]),
                }
                for bus, size in dispatcher.dg_mw.items()
                if size
            ],
        }
        abroad = grid.buses.is_export
        if abroad.any():
            exports = {"export_mw": grid.demand_mw[abroad], "export_shed_mw": shed[abroad]}
            exports["customer_shed_mw"] = shed[~abroad]
            facts |= {key: mw(values.sum()) for key, values in exports.items()}
        if grid.ties:
            facts["closed_ties"] = self.names.of(tie for tie in grid.ties if point.closed[tie])
        if grid.n_links:
            ends = number[grid.links.start].tolist(), number[grid.links.end].tolist()
            flows = map(mw, point.links[0] - point.links[1])
            lines = zip(self.names.of(self.names.kinds["dc"]), *ends, flows, strict=True)
            keys = "line", "from_bus", "to_bus", "p_mw"
            facts["dc_lines"] = [dict(zip(keys, line, strict=True)) for line in lines]
        if grid.labels:
            named = [*map(int, facts["shed_by_bus"]), *(unit["bus"] for unit in facts["dg"])]
            facts["attacked_names"] = self.names.titles(self.plan)
            facts["bus_names"] = {
                str(b): grid.labels.title(b) for b in named if b in grid.bus_names
            }
        if grid.is_weighted:
            facts["weighted_shed"] = value
        parts = self.names.parts(self.plan)
        if parts != self.plan:
            facts["parts"] = self.names.of(parts)
        if dispatcher.rules.keep_pmin:
            facts["pmin_kept"] = not self.dispatch.released
            facts["pmin_released_at"] = number[list(self.dispatch.released)].tolist()
        return facts | (self.checks._asdict() if self.checks else {})

    def __repr__(self) -> str:
        return f"<{self['shed_mw']} MW shed without {', '.join(self['attacked']) or 'no line'}>"
