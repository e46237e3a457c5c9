"""The text files of Transportation Networks for Research, and a table of links to widen."""

import math
import re
from collections import Counter
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bilevel import InputError
from bilevel.plugin import located, parse_number, plain, read_lines, read_table

_LINK_FIELDS = "tail", "head", "capacity", "length", "free-flow time", "b", "power"
_TOLL, _COST = 8, 10
# Trips may add up to this share more or less than their file says.
_ROUNDED = 1e-3


class Network(NamedTuple):
    """One entry for each link. Nodes count from 0, and no route passes through one below `through`.

    The last links are candidates, one for each of the `costs`.
    """

    nodes: int
    through: int
    tail: Any
    head: Any
    capacity: Any
    free_time: Any
    b: Any
    power: Any
    costs: Any

    @property
    def names(self) -> list[str]:
        """A link is `11-15`, and a second between the same nodes is `11-15#2`."""
        seen, names = Counter[str](), []
        for tail, head in zip(self.tail + 1, self.head + 1, strict=True):
            seen[name := f"{tail}-{head}"] += 1
            names.append(name if seen[name] == 1 else f"{name}#{seen[name]}")
        return names


class Trips(NamedTuple):
    """One entry for each pair of zones that has any, in the order of their origins."""

    origin: Any
    destination: Any
    count: Any


class Widenings(NamedTuple):
    """Adding y to the capacity of a `link` costs `coefficient * y ** power`, up to `upper`."""

    link: Any
    coefficient: Any
    power: Any
    upper: Any


def _read(path: Path) -> tuple[dict[str, float], list[tuple[str, str]]]:
    """Return the numbers among the metadata, and each line of data with its place."""
    metadata, rows = {}, []
    for number, line in enumerate(map(plain, read_lines(path)), start=1):
        place = f"{path}, line {number}"
        if tag := re.match(r"\s*<([^>]*)>\s*(\S*)", line):
            if re.match("NUMBER|FIRST|TOTAL", name := " ".join(tag[1].upper().split())):
                with located(place):
                    metadata[name] = _amount(tag[2].rstrip(";"), f"<{name}>")
        elif data := line.partition("~")[0].strip("; \t"):
            rows.append((place, data))
    return metadata, rows


def _amount(text: str, what: str) -> float:
    value = parse_number(text)
    if not 0 <= value < math.inf:
        raise InputError(f"{what} must be zero or more, not {text}.")
    return value


def _node(text: str, most: float) -> int:
    number = parse_number(text)
    if not (1 <= number <= most and number.is_integer()):
        raise InputError(f"there is no node {text}. They count from 1 to {most:.0f}.")
    return int(number) - 1


def read_network(path: Path, notices: list[str]) -> Network:
    metadata, rows = _read(path)
    if "NUMBER OF NODES" not in metadata or "NUMBER OF LINKS" not in metadata:
        raise InputError(f"{path} is no TNTP network: it lacks <NUMBER OF NODES> or <... LINKS>.")
    nodes, old = int(metadata["NUMBER OF NODES"]), int(metadata["NUMBER OF LINKS"])
    new = int(metadata.get("NUMBER OF NEW LINKS", 0))
    links, costs, tolls = list[tuple[float, ...]](), list[float](), 0
    for place, row in rows:
        with located(place):
            fields = row.replace(";", " ").split()
            is_new = old <= len(links) < old + new
            links.append(_link(fields, nodes, _COST + 1 if is_new else len(_LINK_FIELDS)))
            costs += [_amount(fields[_COST], "the cost")] if is_new else []
            tolls += len(fields) > _TOLL and parse_number(fields[_TOLL]) != 0
    if len(links) != old + new or not links:
        raise InputError(f"{path} has {len(links):,} links, but its metadata say {old + new:,}.")
    notices += [f"{tolls:,} of the links have tolls, which are left out."] if tolls else []
    through = int(metadata.get("FIRST THRU NODE", 1)) - 1
    return Network(nodes, through, *map(np.array, [*zip(*links, strict=True), costs]))


def _link(fields: list[str], nodes: int, needed: int) -> tuple[float, ...]:
    if len(fields) < needed:
        raise InputError(f"this link needs {needed} fields, and has {len(fields)}.")
    named = zip(fields[2:], _LINK_FIELDS[2:], strict=False)
    capacity, _, free_time, b, power = (_amount(text, f"the {name}") for text, name in named)
    if not capacity and b and power:
        raise InputError("the capacity is 0, so the link has no travel time.")
    return _node(fields[0], nodes), _node(fields[1], nodes), capacity or 1.0, free_time, b, power


def read_trips(path: Path, nodes: int, notices: list[str]) -> Trips:
    metadata, rows = _read(path)
    counts: dict[tuple[int, int], float] = {}
    origin = None
    for place, row in rows:
        with located(place):
            if heading := re.match(r"origin\s*([^\s;]+)", row, re.IGNORECASE):
                origin, row = _node(heading[1], nodes), row[heading.end() :]
            for entry in re.findall(r"[^\s;]+", re.sub(r"\s*:\s*", ":", row)):
                zone, colon, count = entry.partition(":")
                if origin is None or not colon:
                    raise InputError('expected "Origin 1", and then trips such as "2 : 100;".')
                if (pair := (origin, _node(zone, nodes))) in counts:
                    raise InputError(f"the trips from {origin + 1} to {zone} are given twice.")
                counts[pair] = _amount(count, "the trips")
    total = sum(counts.values())
    if not math.isclose(total, stated := metadata.get("TOTAL OD FLOW", total), rel_tol=_ROUNDED):
        notices.append(f"{path} has {total:,.10g} trips, and says {stated:,.10g}. Is it cut off?")
    trips = sorted((*pair, count) for pair, count in counts.items() if count and len({*pair}) > 1)
    if not trips:
        raise InputError(f"{path} has no trips between two zones.")
    return Trips(*map(np.array, zip(*trips, strict=True)))


def read_places(path: Path, nodes: int) -> Any:
    """Return each node's two coordinates."""
    places = np.full((nodes, 2), np.nan)
    for k, (place, row) in enumerate(_read(path)[1]):
        fields = row.replace(";", " ").split()
        with located(place):
            if len(fields) < 3:
                raise InputError("a node needs its number and two coordinates.")
            if k or not fields[0][0].isalpha():  # The first line may be a header.
                places[_node(fields[0], nodes)] = list(map(parse_number, fields[1:3]))
    return places


def read_widenings(path: Path, network: Network) -> Widenings:
    """A link goes by its ends and, among parallel ones, by its place in the network's file."""
    columns = ["init_node", "term_node", "cost_coefficient", "cost_power", "upper", "link"]
    found: dict[int, list[float]] = {}
    for number, cells in read_table(path, *([name] for name in columns), optional=1):
        with located(f"{path}, line {number}"):
            tail, head = (_node(cell, network.nodes) for cell in cells[:2])
            links = np.flatnonzero((network.tail == tail) & (network.head == head)).tolist()
            links = [link for link in links if not cells[5] or link + 1 == parse_number(cells[5])]
            if len(links) != 1:
                which = "several such links" if links else "no such link"
                raise InputError(f"the network has {which}. Check its ends and the column link.")
            if links[0] in found:
                raise InputError(f"the link {network.names[links[0]]} is listed twice.")
            found[links[0]] = list(map(_amount, cells[2:5], columns[2:5]))
            if not found[links[0]][1]:
                raise InputError("cost_power must be above zero.")
    if not found:
        raise InputError(f"{path} lists no link.")
    return Widenings(np.array(list(found)), *np.array(list(found.values())).T)
