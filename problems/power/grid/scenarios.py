"""The planner's file of scenarios: the loads and the units' capacities in each."""

import re
from collections.abc import Collection
from dataclasses import fields, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bilevel import InputError
from bilevel.numerics.arrays import Floats
from bilevel.plugin import advice, listing, located, read_header, read_table

from .data import Grid, Units
from .sheets import amount, bus_number

_NAME, _WEIGHT = ["scenario", "scenarios"], ["weight", "weights"]
_REMARKS = ["note", "notes", "remark", "remarks", "comment", "comments", "description"]


class Scenario(NamedTuple):
    name: str
    weight: float
    grid: Grid


class _Column(NamedTuple):
    """Its `kind` is "area", "bus" or "unit", and `key` that one's number, index or row."""

    kind: str
    key: float


def read_scenarios(path: Path, grid: Grid) -> tuple[Grid, list[Scenario]]:
    """Return the grid with every unit that a column names, and each scenario on that grid."""
    line, header = read_header(path, _NAME)
    titles = [cell for cell in header if cell and cell.lower() not in _NAME + _WEIGHT + _REMARKS]
    with located(f"{path}, line {line}"):
        columns = _columns(titles, grid)
    grid, whole = _with_spare_units(grid, [key for kind, key in columns if kind == "unit"])
    found: dict[str, Scenario] = {}
    wanted = _NAME, *([title.lower()] for title in titles), _WEIGHT
    for line, (name, *cells, weight) in read_table(path, *wanted, optional=1):
        with located(f"{path}, line {line}"):
            name = _checked_name(name, found)
            given = zip(columns, titles, cells, strict=True)
            mw = {
                column: amount(cell, f"the MW of {title}") for column, title, cell in given if cell
            }
            state = grid.with_state(*_loads(grid, mw), _units(grid.units, whole, mw))
            found[name] = Scenario(name, amount(weight or "1", f"the weight of {name}"), state)
    if not found:
        raise InputError(f"{path} holds no scenario. Write one a row, below the header.")
    if not any(scenario.weight for scenario in found.values()):
        raise InputError(f"{path}: every weight is zero.")
    return grid, list(found.values())


def _checked_name(cell: str, taken: Collection[str]) -> str:
    name = " ".join(cell.split())
    if not name.strip("`"):
        raise InputError("the scenario has no name. Give it one, such as winter.")
    if name.lower() in ("total", "totals", "sum"):
        raise InputError(f'"{name}" seems to be a sum of the scenarios. Remove or rename that row.')
    if name in taken:
        raise InputError(f'there is already a scenario "{name}".')
    return name


def _columns(titles: list[str], grid: Grid) -> list[_Column]:
    columns: dict[_Column, str] = {}
    for title in titles:
        column = _column(title, grid)
        if column in columns:
            raise InputError(f'"{columns[column]}" and "{title}" are the same. Keep one column.')
        columns[column] = title
    return list(columns)


def _column(title: str, grid: Grid) -> _Column:
    named = [row for row, name in grid.labels.units.items() if name.lower() == title.lower()]
    if len(named) > 1:
        raise InputError(f'"{title}" names the units {listing(f"G{row}" for row in named)}.')
    unit = re.fullmatch(r"(?:unit[\s_]*)?G\s*(\d{1,18})", title, re.IGNORECASE)
    if named or unit:
        row = int(unit[1]) if unit and not named else named[0]
        if row not in grid.units.row and row not in grid.spare_units.row:
            raise InputError(f"{grid.name} has no unit {title} that could run.")
        return _Column("unit", row)
    if area := re.fullmatch(r"area[\s_]*(\d{1,18})", title, re.IGNORECASE):
        loaded = np.unique(grid.areas[grid.demand_mw > 0])
        if int(area[1]) not in loaded:
            there = listing(f"{number:g}" for number in loaded)
            raise InputError(f"{grid.name} has no load in {title}, only in the areas {there}.")
        return _Column("area", int(area[1]))
    if bus := re.fullmatch(r"bus[\s_]*(.+)", title, re.IGNORECASE):
        places = np.flatnonzero(grid.buses.number == bus_number(bus[1], grid))
        if not len(places):
            raise InputError(f"{grid.name} has no {title} in service.")
        return _Column("bus", int(places[0]))
    hint = advice(title, ["weight", "area 1", "bus 1", "G1"])
    raise InputError(f'the column "{title}" is no area, bus or unit. {hint}')


def _with_spare_units(grid: Grid, rows: list[float]) -> tuple[Grid, Units]:
    """Add some spare units, still with no range. Return also the units with their own ranges."""
    spare = grid.spare_units
    is_named = np.isin(spare.row, rows)
    order = np.argsort(np.r_[grid.units.row, spare.row[is_named]])
    columns = (
        np.r_[getattr(grid.units, field.name), getattr(spare, field.name)[is_named]][order]
        for field in fields(Units)
    )
    whole = Units(*columns)
    return replace(grid, units=whole.without(np.isin(whole.row, spare.row))), whole


def _loads(grid: Grid, mw: dict[_Column, float]) -> tuple[Floats, Floats]:
    """An area's load is shared in proportion, and then a bus's own replaces its share."""
    given = grid.buses.load_mw
    load = given.copy()
    for (kind, key), size in mw.items():
        if kind == "area":
            inside = (grid.areas == key) & (given > 0)
            load[inside] *= size / given[inside].sum()
    for (kind, key), size in mw.items():
        if kind == "bus":
            load[int(key)] = size
    ratio = np.divide(load, given, out=np.ones(len(load)), where=load * given > 0)
    ratio[(load == 0) & (given != 0)] = 0
    return load, grid.buses.load_mvar * ratio


def _units(usual: Units, whole: Units, mw: dict[_Column, float]) -> Units:
    """A unit's MW is its capacity. With none it is out of service, and with any it is in."""
    capacity = usual.p_max.copy()
    is_out = ~np.any([usual.p_min, usual.p_max, usual.q_min, usual.q_max], axis=0)
    for (kind, row), size in mw.items():
        if kind == "unit":
            place = np.searchsorted(usual.row, row)
            capacity[place] = size
            is_out[place] = not size
    return replace(whole, p_min=np.minimum(whole.p_min, capacity), p_max=capacity).without(is_out)
