"""MibS's AUX files, which mark the follower's part of an MPS file. All four dialects are read."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from bilevel import InputError
from bilevel.plugin import advice, plain

# Keywords that take one word, under the names of the oldest dialect.
_VALUES = {key: key for key in ("N", "M", "LC", "LR", "LO", "OS", "IC", "IB")} | {
    "@NUMVARS": "N",
    "@NUMCONSTRS": "M",
    "@NUMCONSTR": "M",
    "@OBJSENSE": "OS",
}
_ROWS = ("@CONSTSBEGIN", "@CONSTRSBEGIN", "@CONSTRBEGIN")
_ENDS = ("@VARSEND", "@CONSTSEND", "@CONSTRSEND", "@CONSTREND")
_LABELS = ("@NAME", "@MPS", "@LP")
_KEYWORDS = (*_VALUES, "@VARSBEGIN", *_ROWS, *_ENDS, *_LABELS)
_SENSES = {"1": 1, "+1": 1, "1.0": 1, "MIN": 1, "-1": -1, "-1.0": -1, "MAX": -1}


class Word(NamedTuple):
    line: int
    text: str
    is_name: bool = False

    def fault(self, cause: str) -> InputError:
        return InputError(f"line {self.line}: {cause}.")

    def number(self) -> float:
        try:
            if math.isfinite(value := float(self.text)):
                return value
        except ValueError:
            pass
        raise self.fault(f'"{self.text[:30]}" is not a finite number')


class Aux(NamedTuple):
    """The follower's columns and rows, by index or name. `budget` marks an interdiction."""

    columns: list[Word]
    rows: list[Word]
    objective: list[float]
    sense: int
    costs: list[float]
    budget: float | None


def _words(text: str) -> Iterator[Word]:
    """The file's words, less comments and the labels with their line of free text."""
    skip = False
    for number, line in enumerate(plain(text).split("\n"), start=1):
        if not (words := line.split()) or words[0][0] in "#*":
            continue
        if words[0].upper() in _LABELS:
            skip = len(words) == 1
        elif skip and words[0][0] != "@":
            skip = False
        else:
            skip = False
            yield from (Word(number, word) for word in words)


def parse_aux(text: str) -> Aux:
    found: dict[str, list[Word]] = defaultdict(list)
    words = list(_words(text))[::-1]

    def take(after: Word) -> Word:
        if not words or words[-1].text.startswith("@"):
            raise after.fault(f"{after.text[:30]} has no value")
        return words.pop()

    def in_section(kind: str, count: str) -> bool:
        """The older sections have no end mark, only their declared length."""
        if not words or words[-1].text.startswith("@"):
            return False
        is_full = bool(found[count]) and len(found[kind]) >= found[count][0].number()
        return not (is_full and words[-1].text.upper() in _VALUES)

    while words:
        word = words.pop()
        if (key := word.text.upper()) in _VALUES:
            found[_VALUES[key]].append(take(word))
        elif key == "@VARSBEGIN":
            while in_section("LC", "N"):
                found["LC"].append(name := words.pop()._replace(is_name=True))
                found["LO"].append(take(name))
        elif key in _ROWS:
            while in_section("LR", "M"):
                found["LR"].append(words.pop()._replace(is_name=True))
        elif key not in _ENDS:
            hint = advice(key, _KEYWORDS).removesuffix(".")
            raise word.fault(f'unknown keyword "{word.text[:30]}". {hint}')
    return _checked(found)


def _checked(found: dict[str, list[Word]]) -> Aux:
    for key in ("N", "M", "OS", "IB"):
        if found[key][1:]:
            raise found[key][1].fault(f"{key} is given twice")
    for count, alias, key, what in (
        ("N", "@NUMVARS", "LC", "follower columns"),
        ("N", "@NUMVARS", "LO", "objective coefficients"),
        ("M", "@NUMCONSTRS", "LR", "follower rows"),
    ):
        if not found[count]:
            raise InputError(f"{count} or {alias}, the number of {what}, is missing.")
        if (declared := found[count][0]).number() != len(found[key]):
            raise declared.fault(
                f"{declared.text} {what} are declared, but {len(found[key])} are listed"
            )
    sense = found["OS"][0] if found["OS"] else Word(0, "1")
    if sense.text.upper() not in _SENSES:
        raise sense.fault(f'the sense is 1 or MIN, or -1 or MAX, not "{sense.text[:30]}"')
    if bool(found["IC"]) != bool(found["IB"]):
        raise InputError("an interdiction needs both IC costs and an IB budget.")
    objective, costs, budget = (
        [word.number() for word in found[key]] for key in ("LO", "IC", "IB")
    )
    return Aux(
        found["LC"],
        found["LR"],
        objective,
        _SENSES[sense.text.upper()],
        costs,
        budget[0] if budget else None,
    )
