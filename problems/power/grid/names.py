"""What can be attacked, by name: `L19`, `11-14`, `20-23#2`, `G3`, `B14`, or a group's own."""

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

_APART = r"""\s,;"'\[\]()"""
_DATE = re.compile(
    r"jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec|mrz|mai|okt|dez|ene|abr|ago|dic"
    r"|\d+/\d+|\d+([-.])\d+\1\d+",
    re.IGNORECASE,
)


class Catalogue:
    """Every target of a grid, by number: its branches, units and buses, and then any groups.

    The first three kinds are the *parts*, and a target is some parts that go out together.
    Parallel circuits are numbered in the order of their rows.

    Attributes:
        kinds: The numbers of the "lines", "units", "buses" and "groups".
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
        for line, pair in enumerate(ends):
            self._circuits[frozenset(pair)].append(line)
        self.names = [f"{a}-{b}" for a, b in ends]
        for lines in self._circuits.values():
            for circuit, line in enumerate(lines if len(lines) > 1 else (), start=1):
                self.names[line] += f"#{circuit}"
        self.rows = [f"L{row}" for row in self._by_row]
        self.kinds = {"lines": range(len(self.names))}
        self._by_name: dict[str, int] = {}
        self._add("units", [f"G{row}" for row in grid.units.row.tolist()])
        self._add("buses", [f"B{bus}" for bus in number.tolist()])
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
        whole = [rf"(?:{name})(?![^{_APART}])" for name in sorted(spelt, key=len, reverse=True)]
        pair = r"\d+\s*-\s*\d+(?:\s*#\s*\d+)?" + rf"(?![^{_APART}])"
        self._word = re.compile("|".join([*whole, pair, rf"[^{_APART}]+"]), re.IGNORECASE)

    def parts(self, plan: Iterable[int]) -> Plan:
        """All that goes out with some targets. A bus takes its branches and units with it."""
        found: set[int] = set()
        for target in plan:
            for part in self._members.get(target, (target,)):
                found.update(self._at_bus.get(part, (part,)))
        return tuple(sorted(found))

    @cached_property
    def _at_bus(self) -> dict[int, list[int]]:
        grid, first = self._grid, self.kinds["buses"].start
        found = {bus: [bus] for bus in self.kinds["buses"]}
        for kind, buses in (
            ("lines", grid.branches.start),
            ("lines", grid.branches.end),
            ("units", grid.units.bus),
        ):
            for part, bus in zip(self.kinds[kind], buses.tolist(), strict=True):
                found[first + bus].append(part)
        return found

    def split(self, plan: Iterable[int]) -> list[list[int]]:
        """The indices of the branches, the units and the buses that go out with some targets."""
        parts, kinds = self.parts(plan), list(self.kinds.values())[:3]
        return [[part - kind.start for part in parts if part in kind] for kind in kinds]

    def membership(self, targets: Iterable[int]) -> Any:
        """A sparse row for each target, with 1 at each of its parts."""
        rows = [self.parts([target]) for target in targets]
        starts, parts = np.cumsum([0, *map(len, rows)]), np.concatenate(rows)
        shape = len(rows), self.kinds["buses"].stop
        return csr_array((np.ones(len(parts)), parts, starts), shape=shape)

    def of(self, plan: Iterable[int]) -> list[str]:
        return [self.names[target] for target in plan]

    def parse(self, text: str | Iterable[str]) -> Plan:
        """Read a list of targets. A pair of buses given twice means two of its circuits."""
        text = text if isinstance(text, str) else ",".join(map(str, text)) or "none"
        if not (words := self._word.findall(plain(text))):
            raise InputError('The decision is empty. Write "none" to choose nothing.')
        if [word.lower() for word in words] == ["none"]:
            return ()
        chosen: set[int] = set()
        # Circuits that are named outright go first, so that a bare pair takes one that is left.
        for word, lines in sorted(((w, self.find(w)) for w in words), key=lambda f: len(f[1])):
            if (line := next((line for line in lines if line not in chosen), None)) is None:
                raise InputError(
                    f"{word} is given too often: there is only {listing(self.of(lines))}."
                )
            chosen.add(line)
        return tuple(sorted(chosen))

    def find(self, word: str) -> list[int]:
        """The targets that one name can mean."""
        if _key(word) in self._by_name:
            return [self._by_name[_key(word)]]
        grid, given, word = self._grid, word, re.sub(r"\s", "", word)
        if word.lower() in self._by_name:
            return [self._by_name[word.lower()]]
        if match := re.fullmatch(r"([GgBb])(\d{1,18})", word):
            raise InputError(self._no_part(match[1].upper(), int(match[2])))
        if match := re.fullmatch(r"[Ll](\d{1,18})", word):
            if (row := int(match[1])) in self._by_row:
                return [self._by_row[row]]
            if row in grid.idle_branches:
                raise InputError(f"Branch {word} of {grid.name} is out of service already.")
            last = grid.n_branches + len(grid.idle_branches)
            raise InputError(f"{grid.name} has no branch {word}. Its rows are L1 to L{last}.")
        if not (match := re.fullmatch(r"(\d{1,18})-(\d{1,18})(?:#(\d{1,18}))?", word)):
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
        if not (lines := self._circuits.get(frozenset((int(match[1]), int(match[2]))))):
            raise InputError(self._no_branch(int(match[1]), int(match[2])))
        if match[3] is None:
            return lines
        if not 1 <= int(match[3]) <= len(lines):
            raise InputError(f"{grid.name} has no circuit {word}, only {listing(self.of(lines))}.")
        return [lines[int(match[3]) - 1]]

    def _no_part(self, letter: str, number: int) -> str:
        grid, kind = self._grid, "units" if letter == "G" else "buses"
        fault = f"has no {'unit' if letter == 'G' else 'bus'} {letter}{number}"
        if letter == "G" and number in grid.idle_units:
            fault = f"has a unit G{number}, but it is {grid.idle_units[number]}"
        return f"{grid.name} {fault}. Its {kind} are {listing(self.of(self.kinds[kind]), 40)}."

    def _no_branch(self, a: int, b: int) -> str:
        grid = self._grid
        if {a, b} in map(set, grid.idle_branches.values()):
            return f"Branch {a}-{b} of {grid.name} is out of service already."
        for bus in (a, b):
            if others := sorted(min(pair - {bus}) for pair in self._circuits if bus in pair):
                return (
                    f"{grid.name} has no branch {a}-{b}. Bus {bus} connects to {listing(others)}."
                )
        return f"{grid.name} has no branch at bus {a} or {b}. `bilevel power info` lists them all."


def _key(name: str) -> str:
    return " ".join(name.replace('"', "").lower().split())
