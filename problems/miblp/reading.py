"""The follower's part of a model, as its AUX file marks it."""

import re
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from scipy.sparse import block_array, csr_array, diags_array, eye_array

from bilevel import InputError
from bilevel.plugin import located, read_lines

from ..linear.model import Model
from .auxiliary import Aux, Word, parse_aux


def aux_beside(mps: Path) -> Path:
    bare = mps.with_suffix("") if mps.suffix.lower() == ".gz" else mps
    stem = bare.stem if bare is mps or bare.suffix.lower() == ".mps" else bare.name
    for ending in product((".aux", ".txt", ".AUX"), ("", ".gz", ".GZ")):
        if (path := mps.with_name(stem + "".join(ending))).is_file():
            return path
    raise InputError(f"There is no {mps.with_name(stem)}.aux. Name the AUX file with --aux.")


def with_follower(model: Model, row_names: list[str], path: Path) -> Model:
    """Mark the follower's part, as an AUX file gives it."""
    text = "\n".join(read_lines(path))
    with located(path):
        return apply_aux(model, row_names, parse_aux(text))


def apply_aux(model: Model, row_names: list[str], aux: Aux) -> Model:
    if aux.budget is not None:
        row_names = ["budget", *row_names, *(f"interdict {name}" for name in model.names)]
        model = _interdiction(model, aux.costs, aux.budget)
    columns, rows = _places(aux.columns, model.names, "column"), _places(aux.rows, row_names, "row")
    n, m = len(model.names), len(row_names)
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


def _interdiction(model: Model, costs: list[float], budget: float) -> Model:
    """Put a binary x in front for each column y, with a budget on x and rows y + u x <= u."""
    n, upper = len(model.names), model.upper
    if len(costs) != n:
        raise InputError(f"there are {len(costs)} IC costs, but the MPS file has {n} columns.")
    if min(*costs, budget) < 0:
        raise InputError("IC costs and the IB budget cannot be negative.")
    for column in np.flatnonzero(np.isinf(upper))[:1]:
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
        interdiction=True,
    )
