"""`bilevel power info`."""

import math
from typing import Annotated, Any

import typer

from bilevel.plugin import listing, print_fields, print_json, print_table

from ..cases import load_case
from ..grid.data import Grid
from ..grid.names import Catalogue
from .common import Json, warn

_MOST_LISTED = 30


def info(
    case: Annotated[
        str, typer.Argument(help="A built-in case, or a case file.")
    ] = "case24_ieee_rts",
    as_json: Json = False,
) -> None:
    """Show a case's totals, and its branches and units with their names."""
    grid = load_case(case)
    warn(grid.notices)
    branches = grid.branches
    totals = grid.totals | {"dispatchable_load_mw": grid.dispatchable_mw}
    catalogue = Catalogue(grid)
    labels = grid.labels
    titles = catalogue.titles(range(grid.n_branches)) if labels else []
    columns = (
        branches.row,
        catalogue.of(range(grid.n_branches)),
        branches.r,
        branches.x,
        branches.rate_mva,
    )
    rows: list[Any] = [(f"L{row}", *rest) for row, *rest in zip(*columns, strict=True)]
    at = grid.buses.number[grid.units.bus].tolist()
    units = list(zip(map("G{}".format, grid.units.row), at, grid.units.p_max, strict=True))
    more = _equipment(grid, catalogue)
    if as_json:
        keys = ("row", "line", "r_pu", "x_pu", "rate_mva")
        names = {"bus_names": labels.names, "bus_kv": labels.kv} if labels.names else {}
        listed = [dict(zip(keys, row, strict=True)) for row in rows]
        for entry, row, title in zip(listed, branches.row.tolist(), titles, strict=False):
            entry |= {"name": title, "circuit": labels.circuits.get(row)}
        sources = [dict(zip(("unit", "bus", "capacity_mw"), u, strict=True)) for u in units]
        print_json(
            {"case": grid.name, **totals, "branches": listed, "units": sources} | names | more
        )
        return
    capacity = totals["capacity_mw"]
    print_fields(
        {
            "Case": grid.name,
            "Buses": str(totals["buses"]),
            "Branches": f"{totals['branches_in_service']} in service",
            "Load": f"{totals['load_mw']:.10g} MW, {totals['load_mvar']:.10g} MVAr"
            + (
                f"; and {grid.dispatchable_mw:.10g} MW of dispatchable load"
                if grid.dispatchable_mw
                else ""
            ),
            "Capacity": "no limit" if math.isinf(capacity) else f"{capacity:.10g} MW",
        }
        | _in_words(more)
    )
    print()
    if grid.bus_names:
        print_table(["Bus", "Name"], [(bus, labels.title(bus)) for bus in labels.names])
        print()
    cells = [
        (*row[:2], *("none" if math.isinf(v) else f"{v:.6g}" for v in row[2:])) for row in rows
    ]
    print_table(
        ["Row", "Line", "r (pu)", "x (pu)", "Rating (MVA)", *(["Name"] if titles else [])],
        [(*row, *titles[place : place + 1]) for place, row in enumerate(cells)],
    )
    print()
    print_table(["Unit", "Bus", "Capacity (MW)"], [(*unit[:2], f"{unit[2]:.6g}") for unit in units])


def _equipment(grid: Grid, names: Catalogue) -> dict[str, Any]:
    links, number = grid.links, grid.buses.number
    columns = number[links.start].tolist(), number[links.end].tolist(), links.rating.tolist()
    lines = zip(names.of(names.kinds["dc"]), *columns, strict=True)
    keys = "line", "from_bus", "to_bus", "rating_mw"
    loaded = sorted(set(grid.areas[grid.demand_mw > 0].tolist()))
    return {
        "load_by_area": {f"{a:g}": float(grid.demand_mw[grid.areas == a].sum()) for a in loaded},
        "dc_lines": [dict(zip(keys, line, strict=True)) for line in lines],
        "open_branches": [f"{start}-{end}" for start, end in grid.idle_branches.values()],
    }


def _in_words(equipment: dict[str, Any]) -> dict[str, str]:
    areas = [f"{area}: {mw:.7g} MW" for area, mw in equipment["load_by_area"].items()]
    links = [
        "{line} ({from_bus}-{to_bus}, {rating_mw:g} MW)".format(**d) for d in equipment["dc_lines"]
    ]
    lists = {"Areas": areas, "DC lines": links, "Open": equipment["open_branches"]}
    return {heading: listing(items, _MOST_LISTED) for heading, items in lists.items() if items}
