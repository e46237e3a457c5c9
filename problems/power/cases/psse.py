"""What a PSS/E file holds and pypowsybl does not read: voltage limits and emergency ratings."""

import csv
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import takewhile
from typing import NamedTuple

# After the buses come the loads, fixed shunts and generators.
_SECTIONS_BEFORE_BRANCHES = 3


class Extras(NamedTuple):
    """Each bus's highest and lowest voltage, and the ratings B and C of each winding or line.

    The ratings go by pypowsybl's name for the equipment, and the number of its first bus.
    """

    voltages: dict[int, tuple[float, float]]
    ratings: dict[tuple[str, int], list[float]]


def read_extras(raw: str) -> Extras:
    first, _, _, *lines = [line for line in raw.split("\n") if not line.startswith("@!")]
    version = int(found[1]) if (found := re.match(r"[^,]*,[^,]*,\s*(\d+)", first)) else 33
    records, extras = map(_fields, lines), Extras({}, {})
    # From version 35, system-wide data come first.
    for row in _buses(records) or _buses(records):
        try:
            extras.voltages[int(row[0])] = float(row[9]), float(row[10])
        except (IndexError, ValueError):
            extras.voltages[int(row[0])] = 0, 0
    with suppress(IndexError, ValueError, StopIteration):  # Then only rating A is known.
        for _ in range(_SECTIONS_BEFORE_BRANCHES):
            list(_section(records))
        for line in _section(records):
            rates = line[8:10] if version >= 34 else line[7:9]
            extras.ratings[_name("L", line[:2], line[2]), abs(int(line[0]))] = _numbers(rates)
        if version >= 34:  # Switching devices.
            list(_section(records))
        for head in _section(records):
            buses = head[:3] if int(head[2]) else head[:2]
            _, *windings = (next(records) for _ in range(len(buses) + 1))
            for bus, winding in zip(buses, windings, strict=True):
                extras.ratings[_name("T", buses, head[3]), abs(int(bus))] = _numbers(winding[4:6])
    return extras


def _fields(line: str) -> list[str]:
    data = re.match(r"(?:'[^']*'|[^/])*", line)  # A slash starts a comment.
    assert data
    return next(csv.reader([data[0]], quotechar="'", skipinitialspace=True), None) or [""]


def _section(records: Iterator[list[str]]) -> Iterator[list[str]]:
    return takewhile(lambda fields: fields[0].strip() != "0", records)


def _buses(records: Iterator[list[str]]) -> list[list[str]]:
    return [fields for fields in _section(records) if fields[0].strip().isdigit() and fields[2:]]


def _name(kind: str, buses: list[str], circuit: str) -> str:
    return "-".join([kind, *(str(abs(int(bus))) for bus in buses), circuit.strip()])


def _numbers(fields: list[str]) -> list[float]:
    return [float(field.strip() or 0) for field in [*fields, "", ""][:2]]
