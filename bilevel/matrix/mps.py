"""MPS files, in the free format or the fixed one. What cannot be read is refused with its line."""

import math
import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.sparse import csr_array

from ..util.errors import InputError
from ..util.files import plain, read_lines
from .model import MatrixModel

_NUMBER = re.compile(
    r"[-+]?((\d++\.?\d*+|\.\d++)([ed][-+]?\d+)?|inf|infinity)", re.IGNORECASE | re.ASCII
)
_INFINITE = 1e20
# The first line of a file that we wrote for a solver which only minimises.
NEGATED = "* The leader maximises the negative of this objective."
_HEADINGS = ("NAME", "OBJSENSE", "OBJSEN", "OBJNAME")
_SECTIONS = (*_HEADINGS, "ROWS", "COLUMNS", "RHS", "RANGES", "BOUNDS", "ENDATA")
_OTHER_SECTIONS = re.compile(
    r"SOS|SETS|Q(UADOBJ|MATRIX|SECTION|CMATRIX)|CSECTION"
    r"|INDICATORS|LAZYCONS|USERCUTS|GENCONS|PWLOBJ"
)
_SENSES = {"MIN": 1, "MINIMIZE": 1, "MINIMISE": 1, "MAX": -1, "MAXIMIZE": -1, "MAXIMISE": -1}
# What each kind of bound sets below and above: its own value, a number, or nothing.
_VALUE = "value"
_BOUNDS: dict[str, tuple[float | str | None, float | str | None]] = {
    "LO": (_VALUE, None), "UP": (None, _VALUE), "LI": (_VALUE, None), "UI": (None, _VALUE),
    "FX": (_VALUE, _VALUE), "FR": (-math.inf, math.inf), "MI": (-math.inf, None),
    "PL": (None, math.inf), "BV": (0, 1),
}  # fmt: skip
_FIELDS = ((1, 3), (4, 12), (14, 22), (24, 36), (39, 47), (49, 61))


def read_mps(path: Path) -> tuple[MatrixModel, list[str]]:
    """Return a file's model, with no follower yet, and its rows' names."""
    lines = list(map(plain, read_lines(path)))
    if not any(line.strip().upper() == "ENDATA" for line in lines):
        raise InputError(f"{path} has no ENDATA line: it is truncated, or not an MPS file.")
    try:
        model, rows = _MPSReader().read(lines, str.split)
        return replace(model, sign=-model.sign) if lines[0].strip() == NEGATED else model, rows
    except InputError as error:
        try:  # Only in the fixed format may a name hold spaces.
            return _MPSReader().read(lines, _fixed_fields)
        except InputError:
            raise InputError(f"{path}, {error}") from None


def _fixed_fields(line: str) -> list[str]:
    fields = [line[start:stop].strip() for start, stop in _FIELDS]
    if "".join("".join(fields).split()) != "".join(line.split()):
        raise InputError("something lies between the fields")
    return list(filter(None, fields))


def _number(text: str, finite: bool = False) -> float:
    if not _NUMBER.fullmatch(text):
        what = "NaN, not a number" if "nan" in text.lower() else "not a number"
        raise InputError(f'"{text[:30]}" is {what}')
    value = float(text.lower().replace("d", "e"))
    if finite and abs(value) >= _INFINITE:
        raise InputError(f"the coefficient {text[:30]} is not finite")
    return value if abs(value) < _INFINITE else math.copysign(math.inf, value)


class _MPSReader:
    """Collects a file's entries by the names of their rows and columns."""

    def __init__(self) -> None:
        self.sign = 1
        self.objective = ""
        self.in_markers = False
        self.kinds: dict[str, str] = {}
        self.columns: dict[str, dict[str, float]] = {}
        self.integer: set[str] = set()
        self.sides: dict[str, dict[str, float]] = {"RHS": {}, "RANGES": {}}
        self.bounds: tuple[dict[str, float], dict[str, float]] = {}, {}
        self.stated: dict[tuple[str, str], float] = {}
        self.vectors: dict[str, str] = {}

    def read(
        self, lines: list[str], split: Callable[[str], list[str]]
    ) -> tuple[MatrixModel, list[str]]:
        section = ""
        for number, line in enumerate(lines, start=1):
            words = line.split()
            if not words or words[0][0] == "*":
                continue
            try:
                if self._starts_section(section, line, words):
                    section = words[0].upper()
                    if section == "ENDATA":
                        return self._model()
                    if section in _HEADINGS[1:] and words[1:]:
                        self._entry(section, words[1:])
                elif section in ("OBJSENSE", "OBJSEN") or "'MARKER'" in words:
                    self._entry(section, words)
                else:
                    self._entry(section, split(line))
            except InputError as error:
                raise InputError(f"line {number}: {error}.") from None
        raise InputError("it has no ENDATA section.")

    def _starts_section(self, section: str, line: str, words: list[str]) -> bool:
        """A row or column may have a keyword's name, but its line holds more than that word."""
        key, indented = words[0].upper(), line[0].isspace()
        if section == "OBJNAME" and not self.objective:
            return False
        if _OTHER_SECTIONS.fullmatch(key) and (
            len(words) == 1 or (len(words) == 2 and not indented)
        ):
            raise InputError(f"miblp takes no {key} section; it reads linear programs only")
        if key in _HEADINGS and len(words) > 1:
            return not self.kinds or (key != "NAME" and not indented and len(words) == 2)
        named = len(words) == 2 and not indented and not _NUMBER.fullmatch(words[1])
        return key in _SECTIONS and (len(words) == 1 or named)

    def _entry(self, section: str, words: list[str]) -> None:
        if section in ("OBJSENSE", "OBJSEN"):
            if len(words) > 1 or words[0].upper() not in _SENSES:
                raise InputError(f'the sense is MIN or MAX, not "{" ".join(words)[:30]}"')
            self.sign = _SENSES[words[0].upper()]
        elif section == "OBJNAME" and not self.objective:
            self.objective = " ".join(words)
        elif section == "ROWS":
            self._row(words)
        elif section == "COLUMNS":
            self._column(words)
        elif section in self.sides:
            self._vector(section, words[0] if len(words) % 2 else "")
            self._pairs(words[len(words) % 2 :], self.sides[section], section)
        elif section == "BOUNDS":
            self._bound(words)
        else:
            raise InputError(f'"{words[0][:30]}" is not a section of an MPS file')

    def _row(self, words: list[str]) -> None:
        if len(words) != 2 or words[0].upper() not in ("N", "L", "G", "E"):
            raise InputError("a row is N, L, G or E, and then its name")
        if words[1] in self.kinds:
            raise InputError(f"the row {words[1]} is declared twice")
        self.kinds[words[1]] = words[0].upper()

    def _column(self, words: list[str]) -> None:
        if len(words) == 3 and words[1].upper() == "'MARKER'":
            mark = words[2].upper()
            if mark not in ("'INTORG'", "'INTEND'"):
                raise InputError(f"a marker is 'INTORG' or 'INTEND', not {words[2][:30]}")
            self.in_markers = mark == "'INTORG'"
            return
        name = words[0]
        if name in self.columns and name != next(reversed(self.columns)):
            raise InputError(f"the entries of the column {name} are not together")
        self._pairs(words[1:], self.columns.setdefault(name, {}), f"column {name}")
        if self.in_markers:
            self.integer.add(name)

    def _pairs(self, words: list[str], entries: dict[str, float], owner: str) -> None:
        if len(words) % 2 or not words:
            raise InputError("expected pairs of a row's name and a number")
        for row, text in zip(words[::2], words[1::2], strict=True):
            if row not in self.kinds:
                raise InputError(f'there is no row "{row[:30]}"')
            if row in entries:
                raise InputError(f"{owner} has two entries for the row {row}")
            if owner == "RANGES" and self.kinds[row] == "N":
                raise InputError(f"the free row {row} cannot have a range")
            entries[row] = _number(text, finite=owner not in self.sides)

    def _vector(self, section: str, name: str) -> None:
        """Some solvers take the first of several named vectors, and others merge them."""
        if name and self.vectors.setdefault(section, name) != name:
            raise InputError(f'{section} has a second vector, "{name[:30]}". Keep only one')

    def _bound(self, words: list[str]) -> None:
        kind = words[0].upper()
        rest = words[1:]
        if kind not in _BOUNDS:
            what = (
                "semi-continuous, which miblp does not take" if kind in ("SC", "SI") else "unknown"
            )
            raise InputError(f'the kind of bound "{kind[:30]}" is {what}')
        value = 0.0
        valued = _VALUE in _BOUNDS[kind]
        if len(rest) not in ((2, 3) if valued else (1, 2, 3)):
            wanted = "a column and a number" if valued else "a column"
            raise InputError(f"expected {kind}, the vector's name, {wanted}")
        if valued and len(rest) == 2 and rest[1] in self.columns and rest[0] not in self.columns:
            raise InputError(f"the bound on {rest[1]} has no value")
        if valued or len(rest) == 3 or (rest[-1] not in self.columns and rest[0] in self.columns):
            value = _number(rest.pop())
        self._vector("BOUNDS", rest[0] if len(rest) == 2 else "")
        name = rest[-1]
        if name not in self.columns:
            raise InputError(f'there is no column "{name[:30]}"')
        if self.stated.setdefault((kind, name), value) != value:
            raise InputError(f"{name} has two different {kind} bounds")
        for side, setting in zip(self.bounds, _BOUNDS[kind], strict=True):
            if setting is not None:
                side[name] = value if isinstance(setting, str) else setting
        if kind in ("LI", "UI", "BV"):
            self.integer.add(name)

    def _model(self) -> tuple[MatrixModel, list[str]]:
        free = [name for name, kind in self.kinds.items() if kind == "N"]
        if self.objective and self.objective not in free:
            raise InputError(f'OBJNAME names "{self.objective[:30]}", which is no N row')
        if not self.columns:
            raise InputError("the file holds no column")
        objective = self.objective or next(iter(free), "")
        rows = {name: i for i, name in enumerate(n for n in self.kinds if self.kinds[n] != "N")}
        cells = [
            (rows[row], column, value)
            for column, entries in enumerate(self.columns.values())
            for row, value in entries.items()
            if row in rows and value
        ]
        at_row, at_column, values = np.array(cells).reshape(-1, 3).T
        m = len(rows)
        n = len(self.columns)
        model = MatrixModel(
            list(self.columns),
            self.sign
            * np.array([entries.get(objective, 0.0) for entries in self.columns.values()]),
            csr_array((values, (at_row.astype(int), at_column.astype(int))), shape=(m, n)),
            *np.array([self._row_range(name) for name in rows]).reshape(-1, 2).T,
            *np.array([self._column_range(name) for name in self.columns], dtype=float).T,
            integer=np.array([name in self.integer for name in self.columns]),
            follower_columns=np.zeros(n, dtype=bool),
            follower_rows=np.zeros(m, dtype=bool),
            follower_cost=np.zeros(n),
            offset=-self.sign * self.sides["RHS"].get(objective, 0.0),
            sign=self.sign,
        )  # type: ignore[misc]
        return model, list(rows)

    def _row_range(self, name: str) -> tuple[float, float]:
        kind = self.kinds[name]
        side = self.sides["RHS"].get(name, 0.0)
        width = self.sides["RANGES"].get(name, 0.0 if kind == "E" else math.inf)
        if kind == "L" or (kind == "E" and width < 0):
            return side - abs(width) if math.isfinite(width) else -math.inf, side
        return side, side + abs(width) if math.isfinite(width) else math.inf

    def _column_range(self, name: str) -> tuple[float, float]:
        lower, upper = self.bounds
        if name in self.integer and name not in lower and name not in upper:
            return 0, 1
        high = upper.get(name, math.inf)
        return lower.get(name, 0 if high >= 0 else -math.inf), high
