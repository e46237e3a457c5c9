"""What a file calls its buses and circuits, and how such names are found in typed text."""

import re
from collections import defaultdict
from dataclasses import dataclass, field
from functools import cached_property
from unicodedata import normalize

from bilevel import InputError
from bilevel.plugin import listing, plain

_KV = r"\s+([\d.]+)\s*kv"


def tidied(name: object) -> str:
    """A name as one line of printable text; empty if there is none."""
    text = "" if name is None or name != name else normalize("NFC", plain(str(name)))
    return " ".join("".join(c if c.isprintable() else " " for c in text).split())


@dataclass
class Labels:
    """Buses go by their numbers, and branches by their rows.

    Attributes:
        circuits: The file's own identifier of each branch.
        places: Where each bus is, eastwards and northwards.
        joined: For a bus that a closed switch makes part of another, that other.
        open_ends: For a bus that stands for the loose end of a line, the bus beside it.
        units: The file's own name of each unit, by its row.
    """

    names: dict[int, str] = field(default_factory=dict)
    kv: dict[int, float] = field(default_factory=dict)
    circuits: dict[int, str] = field(default_factory=dict)
    places: dict[int, tuple[float, float]] = field(default_factory=dict)
    joined: dict[int, int] = field(default_factory=dict)
    open_ends: dict[int, int] = field(default_factory=dict)
    units: dict[int, str] = field(default_factory=dict)

    def __bool__(self) -> bool:
        """Whether the file names anything."""
        return bool(self.names or self.circuits)

    def title(self, bus: int) -> str:
        """A bus as people know it, which can also be typed."""
        bus = self.open_ends.get(bus, bus)
        if bus not in self.names:
            return str(bus)
        return self.names[bus] + (f" {self.kv[bus]:g} kV" if self.kv.get(bus) else "")

    @cached_property
    def _by_name(self) -> dict[str, list[int]]:
        found = defaultdict(list)
        for bus, name in self.names.items():
            found[name.lower()].append(bus)
        return dict(found)

    def pattern(self, text: str) -> str:
        """A regular expression for a bus: any name that a text holds, or a number."""
        text = tidied(text).lower()
        forms = {normalize(f, n) for n in self._by_name if n in text for f in ("NFC", "NFD")}
        names = sorted(forms, key=len, reverse=True)
        spelt = "|".join(r"\s+".join(map(re.escape, name.split())) for name in names)
        return rf"(?:(?:{spelt})(?:\s+[\d.]+\s*kv)?|\d{{1,18}})" if names else r"\d{1,18}"

    def numbers(self, word: str) -> list[int]:
        """The buses that a word can mean. A number is always a number, whatever the names are."""
        word = tidied(word).lower()
        if re.fullmatch(r"[0-9]{1,18}", word):
            found = [int(word)]
        elif word not in self._by_name and (match := re.fullmatch(f"(.+?){_KV}", word)):
            named = self._by_name.get(match[1], [])
            found = [bus for bus in named if f"{self.kv.get(bus, 0):g}" == match[2]]
        else:
            found = self._by_name.get(word, [])
        return list(dict.fromkeys(self.joined.get(bus, bus) for bus in found))

    def number(self, word: str) -> int | None:
        """The one bus that a word means, if any."""
        found = self.numbers(word)
        if len(found) > 1:
            buses = listing(f"{bus} ({self.title(bus)})" for bus in found)
            raise InputError(f'"{word}" names the buses {buses}. Add its kV, or use its number.')
        return found[0] if found else None
