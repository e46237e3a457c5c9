"""What can be attacked, by name: `L19`, `11-14`, `20-23#2`, `G3`, `B14`, `D1`, or a group's own.

A bus's name may stand for its number, and `20-23:A` is the circuit that the file calls A.
"""

import re
from collections import defaultdict
from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from bilevel import InputError
from bilevel.plugin import advice, listing, plain

from .data import Grid, Plan

_TIES = " With --close-ties it is a line like any other."
_APART = r"""\s,;"'\[\]()"""
_CIRCUIT = rf"(?:\s*#\s*(\d{{1,18}})|(?:\s*:\s*|\s+ckt\s+)([^{_APART}]+))?"
_DATE = re.compile(
    r"jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec|mrz|mai|okt|dez|ene|abr|ago|dic"
    r"|\d+/\d+|\d+([-.])\d+\1\d+",
    re.IGNORECASE,
)


class Catalogue:
    """Every target of a grid, by number: its branches, units, buses and DC lines, and any groups.

    The first four kinds are the *parts*, and a target is some parts that go out together.
    Parallel circuits are numbered in the order of their rows.

    Attributes:
        kinds: The numbers of the "lines", "units", "buses", "dc" and "groups".
        rows: The name of each target that a spreadsheet leaves alone, such as L19.
    """

    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        number, branches = grid.buses.number, grid.branches
        ends = list(
            zip(number[branches.start].tolist(), number[branches.end].tolist(), strict=True)
        )
        self._by_row = {row: line for line, row in enumerate(branches.row.tolist())}
        self._circuits: dict[frozenset[int], list[int]] = defaultdict(list)
        # A line with a loose end goes by the bus beside that, and answers to both.
        loose = grid.labels.open_ends
        self._loose = {
            frozenset(p): [i] for i, p in enumerate(ends) if not loose.keys().isdisjoint(p)
        }
        self._ends = ends = [(loose.get(a, a), loose.get(b, b)) for a, b in ends]
        last = {lines[0] for lines in self._loose.values()}
        for line in sorted(range(len(ends)), key=last.__contains__):
            self._circuits[frozenset(ends[line])].append(line)
        self.names = [f"{a}-{b}" for a, b in ends]
        for lines in self._circuits.values():
            for circuit, line in enumerate(lines if len(lines) > 1 else (), start=1):
                self.names[line] += f"#{circuit}"
        self.rows = [f"L{row}" for row in self._by_row]
        self.kinds = {"lines": range(len(self.names))}
        self._by_name: dict[str, int] = {}
        self._add("units", [f"G{row}" for row in grid.units.row.tolist()])
        self._add("buses", [f"B{bus}" for bus in number.tolist()])
        self._add("dc", [f"D{row}" for row in grid.links.row.tolist()])
        self._members: dict[int, Plan] = {}
        self.set_groups({})

    def _add(self, kind: str, names: list[str]) -> None:
        self.kinds[kind] = range(len(self.names), len(self.names) + len(names))
        self._by_name |= {
            _key(name): target for name, target in zip(names, self.kinds[kind], strict=True)
        }
        self.names += names
        self.rows += names

    def set_groups(self, groups: dict[str, Plan]) -> None:
        self._add("groups", list(groups))
        self._members = dict(zip(self.kinds["groups"], groups.values(), strict=True))
        # A group's name may hold anything, so it is looked for before the text is split.
        spelt = [r"\s+".join(map(re.escape, name.split())) for name in groups]
        spelt += [name.replace('"', "") for name in spelt if '"' in name]
        self._groups = sorted(spelt, key=len, reverse=True)

    def _words(self, text: str) -> list[str]:
        bus = self._grid.labels.pattern(text)
        kinds = [*self._groups, rf"{bus}\s*-\s*{bus}{_CIRCUIT}", bus]
        word = "|".join([*(rf"(?:{kind})(?![^{_APART}])" for kind in kinds), rf"[^{_APART}]+"])
        return [match[0] for match in re.finditer(word, text, re.IGNORECASE)]

    def parts(self, plan: Iterable[int]) -> Plan:
        """All that goes out with some targets. A bus takes its branches and units with it."""
        found: set[int] = set()
        for target in plan:
            for part in self._members.get(target, (target,)):
                found.update(self._at_bus.get(part, (part,)))
        return tuple(sorted(found))

    @cached_property
    def _at_bus(self) -> dict[int, list[int]]:
        grid = self._grid
        first = self.kinds["buses"].start
        found = {bus: [bus] for bus in self.kinds["buses"]}
        for kind, buses in (
            ("lines", grid.branches.start),
            ("lines", grid.branches.end),
            ("units", grid.units.bus),
            ("dc", grid.links.start),
            ("dc", grid.links.end),
        ):
            for part, bus in zip(self.kinds[kind], buses.tolist(), strict=True):
                found[first + bus].append(part)
        return found

    def split(self, plan: Iterable[int]) -> list[list[int]]:
        """The indices of the branches, units, buses and DC lines that go out with some targets."""
        parts = self.parts(plan)
        kinds = list(self.kinds.values())[:4]
        return [[part - kind.start for part in parts if part in kind] for kind in kinds]

    def membership(self, targets: Iterable[int]) -> Any:
        """A sparse row for each target, with 1 at each of its parts."""
        rows = [self.parts([target]) for target in targets]
        starts = np.cumsum([0, *map(len, rows)])
        parts = np.concatenate(rows)
        shape = len(rows), self.kinds["dc"].stop
        return csr_array((np.ones(len(parts)), parts, starts), shape=shape)

    def of(self, plan: Iterable[int]) -> list[str]:
        return [self.names[target] for target in plan]

    def titles(self, plan: Iterable[int]) -> list[str]:
        """Some targets in the file's own names."""
        return list(map(self._title, plan))

    def _title(self, target: int) -> str:
        grid, labels = self._grid, self._grid.labels
        if target in self.kinds["lines"]:
            circuit = labels.circuits.get(int(grid.branches.row[target]))
            _, mark, place = self.names[target].partition("#")
            ends = " - ".join(map(labels.title, self._ends[target]))
            return f"{ends} ckt {circuit}" if circuit else ends + mark + place
        if target in self.kinds["units"]:
            bus = grid.buses.number[grid.units.bus[target - self.kinds["units"].start]]
            return f"{self.names[target]} at {labels.title(int(bus))}"
        if target in self.kinds["dc"]:
            link = target - self.kinds["dc"].start
            buses = grid.buses.number[[grid.links.start[link], grid.links.end[link]]].tolist()
            return f"{self.names[target]}: {' - '.join(map(labels.title, buses))}"
        is_bus = target in self.kinds["buses"]
        return labels.title(int(self.names[target][1:])) if is_bus else self.names[target]

    def parse(self, text: str | Iterable[str]) -> Plan:
        """Read a list of targets. A pair of buses given twice means two of its circuits."""
        text = text if isinstance(text, str) else ",".join(map(str, text)) or "none"
        words = self._words(plain(text))
        if not words:
            raise InputError('The decision is empty. Write "none" to choose nothing.')
        if [word.lower() for word in words] == ["none"]:
            return ()
        chosen: set[int] = set()
        # Circuits that are named outright go first, so that a bare pair takes one that is left.
        for word, lines in sorted(((w, self.find(w)) for w in words), key=lambda f: len(f[1])):
            line = next((line for line in lines if line not in chosen), None)
            if line is None:
                raise InputError(
                    f"{word} is given too often: there is only {listing(self.of(lines))}."
                )
            chosen.add(line)
        return tuple(sorted(chosen))

    def find(self, word: str) -> list[int]:
        """The targets that one name can mean."""
        if _key(word) in self._by_name:
            return [self._by_name[_key(word)]]
        grid = self._grid
        given = word
        word = re.sub(r"\s", "", word)
        if word.lower() in self._by_name:
            return [self._by_name[word.lower()]]
        is_label = re.fullmatch(r"[Bb]\d{1,18}", word)
        bus = None if word.isdigit() else grid.labels.number(word[1:] if is_label else given)
        if f"b{bus}" in self._by_name and not self._is_row(word):
            return [self._by_name[f"b{bus}"]]
        if match := re.fullmatch(r"([GgBb])(\d{1,18})", word):
            if f"b{(bus := grid.labels.number(given))}" in self._by_name:
                return [self._by_name[f"b{bus}"]]
            raise InputError(self._no_part(match[1].upper(), int(match[2])))
        if re.fullmatch(r"[Dd]\d{1,18}", word):
            there = listing(self.of(self.kinds["dc"])) or "none"
            raise InputError(f"{grid.name} has no DC line {word} in service. It has {there}.")
        if match := re.fullmatch(r"[Ll](\d{1,18})", word):
            row = int(match[1])
            if row in self._by_row:
                return [self._by_row[row]]
            if row in grid.idle_branches:
                raise InputError(f"Branch {word} of {grid.name} is out of service already.{_TIES}")
            last = grid.n_branches + len(grid.idle_branches)
            raise InputError(f"{grid.name} has no branch {word}. Its rows are L1 to L{last}.")
        end = grid.labels.pattern(given)
        pair = rf"({end})\s*-\s*({end}){_CIRCUIT}"
        match = re.fullmatch(pair, given.strip(), re.IGNORECASE)
        if not match:
            if _DATE.search(word) and re.search(r"\d", word):
                raise InputError(
                    f'"{word}" looks like a date: a spreadsheet turns a branch such as 11-14 into '
                    "one. Format the column as text, or name branches by row, as in L19."
                )
            groups = self.of(self.kinds["groups"])
            raise InputError(
                f'"{given[:40]}" is not a branch, a unit or a bus. Write L19, 11-14, 20-23#2, G3 '
                f"or B14.{f' Nor is it a group. {advice(given, groups)}' if groups else ''}"
            )
        return self._between(*match.groups())

    def _is_row(self, word: str) -> bool:
        return bool(re.fullmatch(r"[Ll]\d{1,18}", word)) and int(word[1:]) in self._by_row

    def _between(self, first: str, second: str, place: str | None, own: str | None) -> list[int]:
        """The branches between two buses, or the one in some place or of some identifier."""
        grid = self._grid
        known = self._loose | self._circuits
        starts, ends = map(grid.labels.numbers, (first, second))
        pairs = {frozenset((a, b)) for a in starts for b in ends} & known.keys()
        if len(pairs) > 1:
            found = listing(sorted(self.names[known[pair][0]] for pair in pairs))
            raise InputError(f"{first}-{second} could be {found}. Add the kV, or use the numbers.")
        if not pairs:
            if not (starts and ends):
                raise InputError(f'{grid.name} has no bus "{second if starts else first}".')
            raise InputError(self._no_branch(starts[0], ends[0]))
        lines = chosen = known[pairs.pop()]
        circuits = [grid.labels.circuits.get(int(grid.branches.row[line]), "") for line in lines]
        if own:
            chosen = [
                line for line, c in zip(lines, circuits, strict=True) if c.lower() == own.lower()
            ]
        elif place:
            chosen = lines[int(place) - 1 : int(place)] if int(place) else []
        if not chosen:
            names = zip(self.of(lines), circuits, strict=True)
            only = listing(
                name + (f" (ckt {circuit})" if circuit else "") for name, circuit in names
            )
            word = f"{first}-{second}" + (f":{own}" if own else f"#{place}")
            raise InputError(f"{grid.name} has no circuit {word}, only {only}.")
        return chosen

    def _no_part(self, letter: str, number: int) -> str:
        grid = self._grid
        kind = "units" if letter == "G" else "buses"
        fault = f"has no {'unit' if letter == 'G' else 'bus'} {letter}{number}"
        if letter == "G" and number in grid.idle_units:
            fault = f"has a unit G{number}, but it is {grid.idle_units[number]}"
        return f"{grid.name} {fault}. Its {kind} are {listing(self.of(self.kinds[kind]), 40)}."

    def _no_branch(self, a: int, b: int) -> str:
        grid = self._grid
        if {a, b} in map(set, grid.idle_branches.values()):
            return f"Branch {a}-{b} of {grid.name} is out of service already.{_TIES}"
        for bus in (a, b):
            if others := sorted(min(pair - {bus}) for pair in self._circuits if bus in pair):
                return (
                    f"{grid.name} has no branch {a}-{b}. Bus {bus} connects to {listing(others)}."
                )
        return f"{grid.name} has no branch at bus {a} or {b}. `bilevel power info` lists them all."


def _key(name: str) -> str:
    return " ".join(name.replace('"', "").lower().split())
