"""The records of a PSS/E RAW file, section by section, with their fields by name."""

import math
import re
from collections.abc import Iterator

from bilevel import InputError

VERSIONS = range(30, 36)
# A quote closes a text if a field ends there. Any other is an apostrophe.
_CLOSING = r"""'(?=\s*(?:[,/]|$)|\s+[-+.\d'"])"""
_QUOTED = rf"'([^']*){_CLOSING}|'([^,]*?){_CLOSING}|'([^']*)'?|\"([^\"]*)\"?"
# A quoted text, a bare one, a comma, or the slash that starts a comment.
_TOKEN = re.compile(rf"""{_QUOTED}|([^\s,/'"]+)|(?P<mark>[,/])""")


def split(line: str) -> list[str]:
    """Commas or blanks part the fields, and two commas in a row leave one empty."""
    fields = []
    is_expected = False
    for match in _TOKEN.finditer(line):
        if match["mark"] == "/":
            break
        if match["mark"] is None:
            fields.append(next(text for text in match.groups() if text is not None).strip())
        elif is_expected or not fields:
            fields.append("")
        is_expected = match["mark"] is not None
    return fields


class RawRecord:
    """One line. A field that is missing or empty has its default."""

    def __init__(self, line: int, fields: list[str], layout: str) -> None:
        self.line = line
        self.fields = fields
        self._named = dict(zip(layout.split(), fields, strict=False))
        self.rest = fields[len(layout.split()) :]

    def fault(self, cause: str) -> InputError:
        return InputError(f"line {self.line}: {cause}.")

    def text(self, name: str, default: str = "") -> str:
        return self._named.get(name) or default

    def number(self, name: str, default: float = 0.0) -> float:
        text = self._named.get(name)
        return self.parse(text, name) if text else default

    def integer(self, name: str, default: int = 0) -> int:
        value = self.number(name, default)
        if value % 1:
            raise self.fault(f"{name} must be a whole number, not {value:g}")
        return int(value)

    def parse(self, text: str, name: str) -> float:
        try:
            value = float(text.lower().replace("d", "e") or 0)
            if math.isfinite(value):
                return value
        except ValueError:
            pass
        raise self.fault(f'{name} must be a number, not "{text[:30]}"')


class Records:
    """Reads a file from the top. A record that starts with 0 ends a section, and Q ends all."""

    def __init__(self, text: str) -> None:
        lines = [pair for pair in enumerate(text.split("\n"), 1) if not pair[1].startswith("@!")]
        while lines and not lines[0][1].strip():
            del lines[0]
        if len(lines) < 4:
            raise InputError("it is too short to be a PSS/E case.")
        self.header = header = RawRecord(lines[0][0], split(lines[0][1]), "IC SBASE REV")
        said = re.search(r"PSS\S*?[- ](\d\d)", lines[0][1])  # Until 30, only a comment says it.
        self.version = header.integer("REV", int(said[1]) if said else VERSIONS[0])
        self.states_version = bool(said or header.text("REV"))
        if self.version not in VERSIONS:
            raise InputError(
                f"this is version {self.version} of PSS/E's format. Save it as one from "
                f"{VERSIONS[0]} to {VERSIONS[-1]}."
            )
        if header.integer("IC"):
            raise header.fault("IC is not 0, so the file only changes another case. Save the whole")
        self._lines = [(number, fields) for number, line in lines[3:] if (fields := split(line))]
        self._lines.reverse()
        self.is_cut_off = False

    def peek(self) -> str:
        """The next record's first field; Q at the end."""
        return self._lines[-1][1][0].upper() if self._lines else "Q"

    def take(self, layout: str = "") -> RawRecord:
        if not self._lines:
            raise InputError("it ends in the middle of a record, so it has been cut off.")
        return RawRecord(*self._lines.pop(), layout)

    def section(self, layout: str = "") -> Iterator[RawRecord]:
        while self.peek() not in ("0", "Q"):
            yield self.take(layout)
        self.is_cut_off |= not self._lines
        if self.peek() == "0":
            self._lines.pop()

    def skip(self) -> int:
        """Pass over a section, and return its number of records."""
        return len(list(self.section()))
