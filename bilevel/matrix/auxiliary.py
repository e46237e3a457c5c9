"""MibS's AUX files, which mark the follower's part of an MPS file. All four dialects are read."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import block_array, csr_array, diags_array, eye_array

from ..numerics.arrays import first_true
from ..util.errors import InputError, advice, located
from ..util.files import plain, read_lines
from .model import MatrixModel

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
            value = float(self.text)
            if math.isfinite(value):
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
        words = line.split()
        if not words or words[0][0] in "#*":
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
        key = word.text.upper()
        if key in _VALUES:
            found[_VALUES[key]].append(take(word))
        elif key == "@VARSBEGIN":
            while in_section("LC", "N"):
                name = words.pop()._replace(is_name=True)
                found["LC"].append(name)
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
        declared = found[count][0]
        if declared.number() != len(found[key]):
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


def aux_beside(mps: Path) -> Path:
    bare = mps.with_suffix("") if mps.suffix.lower() == ".gz" else mps
    stem = bare.stem if bare is mps or bare.suffix.lower() == ".mps" else bare.name
    for ending in product((".aux", ".txt", ".AUX"), ("", ".gz", ".GZ")):
        path = mps.with_name(stem + "".join(ending))
        if path.is_file():
            return path
    raise InputError(f"There is no {mps.with_name(stem)}.aux. Name the AUX file with --aux.")


def with_follower(model: MatrixModel, row_names: list[str], path: Path) -> MatrixModel:
    """Mark the follower's part, as an AUX file gives it."""
    text = "\n".join(read_lines(path))
    with located(path):
        return apply_aux(model, row_names, parse_aux(text))


def apply_aux(model: MatrixModel, row_names: list[str], aux: Aux) -> MatrixModel:
    if aux.budget is not None:
        row_names = ["budget", *row_names, *(f"interdict {name}" for name in model.names)]
        model = _interdiction(model, aux.costs, aux.budget)
    columns = _places(aux.columns, model.names, "column")
    rows = _places(aux.rows, row_names, "row")
    n = len(model.names)
    m = len(row_names)
    if model.interdiction and (sorted(columns), sorted(rows)) != (
        [*range(n // 2, n)],
        [*range(1, m)],
    ):
        raise InputError(
            f"in this interdiction LC must list {n // 2} to {n - 1}, and LR 1 to {m - 1}."
        )
    cost = np.zeros(n)
    cost[columns] = aux.sense * np.array(aux.objective)
    return replace(
        model,
        follower_columns=np.isin(np.arange(n), columns),
        follower_rows=np.isin(np.arange(m), rows),
        follower_cost=cost,
        follower_unit=aux.sense,
        row_names=row_names,
    )


def _places(words: list[Word], names: list[str], what: str) -> list[int]:
    index = {name: place for place, name in enumerate(names)}
    if all(re.fullmatch("[0-9]+", word.text) and not word.is_name for word in words):
        index = {str(place): place for place in range(len(names))}
    places: dict[int, None] = {}
    for word in words:
        if word.text not in index:
            span = f"{len(names)} {what}s, numbered from 0"
            raise word.fault(f'the MPS file has no {what} "{word.text[:30]}". It has {span}')
        if index[word.text] in places:
            raise word.fault(f"{what} {word.text} is listed twice")
        places[index[word.text]] = None
    return list(places)


def _interdiction(model: MatrixModel, costs: list[float], budget: float) -> MatrixModel:
    """Put a binary x in front for each column y, with a budget on x and rows y + u x <= u."""
    n = len(model.names)
    upper = model.upper
    if len(costs) != n:
        raise InputError(f"there are {len(costs)} IC costs, but the MPS file has {n} columns.")
    if min(*costs, budget) < 0:
        raise InputError("IC costs and the IB budget cannot be negative.")
    if (column := first_true(np.isinf(upper))) is not None:
        raise InputError(f"{model.names[column]} needs a finite upper bound to be interdicted.")

    def joined(*parts: Any) -> Any:
        return np.concatenate([np.full(n, part) if np.ndim(part) == 0 else part for part in parts])

    blocks = [[csr_array([costs]), None], [None, model.matrix], [diags_array(upper), eye_array(n)]]
    return replace(
        model,
        names=[f"interdict {name}" for name in model.names] + model.names,
        cost=joined(0.0, -model.cost),
        matrix=block_array(blocks, format="csr"),
        row_lower=joined([-np.inf], model.row_lower, -np.inf),
        row_upper=joined([budget], model.row_upper, upper),
        lower=joined(0.0, model.lower),
        upper=joined(1.0, upper),
        integer=joined(True, model.integer),
        offset=-model.offset,
        sign=1,
        products=None,
        follower_products=None,
        duals=None,
        searched=np.arange(n),
        interdiction=True,
    )
