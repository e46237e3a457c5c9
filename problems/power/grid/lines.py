"""Branches by name: `L19`, `11-14` or `20-23#2`."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from bilevel import InputError, Subset
from bilevel.plugin import listing, located, parse_number, plain, read_table

from .data import Grid, Plan

_DATE = re.compile(
    r"jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec|mrz|mai|okt|dez|ene|abr|ago|dic"
    r"|\d+/\d+|\d+([-.])\d+\1\d+",
    re.IGNORECASE,
)


class LineNames:
    """The names of a grid's branches. Parallel circuits are numbered in the order of their rows."""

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

    def of(self, plan: Iterable[int]) -> list[str]:
        return [self.names[line] for line in plan]

    def parse(self, text: str | Iterable[str]) -> Plan:
        """Read a list of branches. A pair of buses given twice means two of its circuits."""
        text = text if isinstance(text, str) else ",".join(map(str, text)) or "none"
        tidy = re.sub(r"(?<=\d)\s*([-#])\s*(?=\d)", r"\1", plain(text))
        if not (words := re.findall(r"""[^\s,;"'\[\]()]+""", tidy)):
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
        """The branches that one name can mean."""
        grid = self._grid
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
            raise InputError(f'"{word[:40]}" is not a branch. Write L19, 11-14 or 20-23#2.')
        if not (lines := self._circuits.get(frozenset((int(match[1]), int(match[2]))))):
            raise InputError(self._no_branch(int(match[1]), int(match[2])))
        if match[3] is None:
            return lines
        if not 1 <= int(match[3]) <= len(lines):
            raise InputError(f"{grid.name} has no circuit {word}, only {listing(self.of(lines))}.")
        return [lines[int(match[3]) - 1]]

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

    def read_costs(self, path: Path) -> list[float]:
        """Read each branch's cost, by default 1. A bare pair of buses is all its circuits."""
        listed: dict[int, float] = {}
        shared: dict[int, float] = {}
        repeats: dict[int, int] = defaultdict(int)
        for number, (name, text) in read_table(
            path, ["line", "lines", "branch"], ["cost", "costs"]
        ):
            with located(f"{path}, line {number}"):
                lines, cost = self.find(name.replace(" ", "")), parse_number(text)
                if not 0 <= cost < math.inf:
                    raise InputError(f"the cost of {name} must be zero or more, not {text}.")
                # A pair that is listed again is its next circuit.
                turn = repeats[lines[0]] if len(lines) > 1 else 0
                if turn >= len(lines) or listed.setdefault(lines[turn], cost) != cost:
                    raise InputError(f"{name} is listed more than once.")
                if len(lines) > 1:
                    repeats[lines[0]] += 1
                    shared |= dict.fromkeys(lines, cost)
        costs = shared | listed
        return [costs.get(line, 1.0) for line in range(len(self.names))]


class Lines(Subset):
    """A subset of some of a grid's branches: element `i` is the branch `among[i]`."""

    def __init__(self, names: LineNames, among: Sequence[int], **extent: Any) -> None:
        super().__init__(len(among), labels=names.of(among), **extent)
        self.names, self.among = names, list(among)
        self.element = {line: element for element, line in enumerate(among)}

    def plan(self, decision: Iterable[int]) -> Plan:
        """The branches that a decision stands for."""
        return tuple([self.among[element] for element in decision])

    def parse(self, text: str) -> Plan:
        plan = self.names.parse(text)
        if barred := [line for line in plan if line not in self.element]:
            raise InputError(f"{listing(self.names.of(barred))} cannot be chosen: it is protected.")
        return tuple(self.element[line] for line in plan)
