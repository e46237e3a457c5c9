"""The planner's CSV files: costs, groups and priorities."""

import math
import re
from collections import defaultdict
from contextlib import suppress
from pathlib import Path

import numpy as np

from bilevel import InputError
from bilevel.numerics.arrays import Floats
from bilevel.plugin import listing, located, parse_number, read_table

from .data import Grid, Plan
from .names import Catalogue


def amount(text: str, what: str) -> float:
    value = parse_number(text)
    if not 0 <= value < math.inf:
        raise InputError(f"{what} must be zero or more, not {text}.")
    return value


def read_costs(path: Path, names: Catalogue) -> dict[int, float]:
    """Read the cost of some targets. A bare pair of buses is all its circuits."""
    listed: dict[int, float] = {}
    shared: dict[int, float] = {}
    repeats: dict[int, int] = defaultdict(int)
    first = ["line", "lines", "branch", "target", "targets", "name"]
    for number, (name, text) in read_table(path, first, ["cost", "costs"]):
        with located(f"{path}, line {number}"):
            found = names.find(name)
            cost = amount(text, f"the cost of {name}")
            # A pair that is listed again is its next circuit.
            turn = repeats[found[0]] if len(found) > 1 else 0
            if turn >= len(found) or listed.setdefault(found[turn], cost) != cost:
                raise InputError(f"{name} is listed more than once.")
            if len(found) > 1:
                repeats[found[0]] += 1
                shared |= dict.fromkeys(found, cost)
    return shared | listed


def read_groups(path: Path, names: Catalogue) -> dict[int, float]:
    """Add a file's groups to a catalogue, and return the costs of those that have one."""
    groups: dict[str, Plan] = {}
    costs: dict[int, float] = {}
    taken = {"none"}
    columns = ["name", "group"], ["parts", "part"], ["cost", "costs"]
    for number, (name, parts, cost) in read_table(path, *columns, optional=1):
        with located(f"{path}, line {number}"):
            name = " ".join(name.split())
            if not name:
                raise InputError("the group has no name. Give it one, such as North.")
            key = name.replace('"', "").lower()
            if key in taken or _is_target(name, names):
                raise InputError(f'"{name}" already names another target. Give each its own name.')
            if not re.search(r"\w", parts) or not (members := names.parse(parts)):
                raise InputError(f'the group "{name}" has no parts. Write some, as in L19 G3 B7.')
            if cost:
                costs[len(names.names) + len(groups)] = amount(cost, f"the cost of {name}")
            groups[name] = members
            taken.add(key)
    if not groups:
        raise InputError(f"{path} holds no group. Write one a row, as in North,L19 G3 B7.")
    names.set_groups(groups)
    return costs


def _is_target(name: str, names: Catalogue) -> bool:
    with suppress(InputError):
        found = names.find(name)  # A group may take a bus's name, as for its whole substation.
        return found[0] not in names.kinds["buses"] or bool(re.fullmatch(r"[Bb]\s*\d+", name))
    return False


def bus_number(name: str, grid: Grid) -> float | None:
    """A number, perhaps after a B or as a spreadsheet writes it, or else a name."""
    number = re.fullmatch(r"[Bb]?([0-9]+)(?:[.,]0*)?", name)
    if number and (found := grid.labels.number(number[1])) in grid.buses.number.tolist():
        return found
    return grid.labels.number(name)


def read_weights(path: Path, grid: Grid) -> Floats:
    """Read the weight of each bus's load; by default 1."""
    index: dict[float | None, int] = {
        number: bus for bus, number in enumerate(grid.buses.number.tolist())
    }
    listed: dict[int, float] = {}
    for number, (name, text) in read_table(path, ["bus", "buses"], ["weight", "priority"]):
        with located(f"{path}, line {number}"):
            bus = index.get(bus_number(name, grid))
            if bus is None:
                buses = listing(grid.buses.number, 30)
                raise InputError(f"{grid.name} has no bus {name} in service, only {buses}.")
            weight = amount(text, f"the weight of bus {name}")
            if listed.setdefault(bus, weight) != weight:
                raise InputError(
                    f"bus {name} has the weights {listed[bus]:g} and {weight:g}. Keep one row."
                )
    return np.array([listed.get(bus, 1.0) for bus in range(grid.n_buses)])
