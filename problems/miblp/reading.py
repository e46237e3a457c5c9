"""A model from an MPS file and its AUX file."""

import re
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import highspy
import numpy as np
from scipy.sparse import block_array, csc_array, csr_array, diags_array, eye_array

from bilevel import InputError
from bilevel.plugin import located, plain, read_text

from .auxiliary import Aux, Word, parse_aux
from .model import Model


def aux_beside(mps: Path) -> Path:
    for suffix in (".aux", ".txt", ".AUX"):
        if (path := mps.with_suffix(suffix)).is_file():
            return path
    raise InputError(f"There is no {mps.with_suffix('.aux')}. Name the AUX file with --aux.")


def read_mps(path: Path) -> tuple[Model, list[str]]:
    """Return a file's model, with no follower yet, and its rows' names."""
    text = plain(read_text(path))
    if not re.search(r"^[ \t]*ENDATA", text, re.MULTILINE | re.IGNORECASE):
        raise InputError(f"{path} has no ENDATA line: it is truncated, or not an MPS file.")
    if re.search(r"(?im)^[ \t][^\n]*[ \t][-+]?nan[ \t]*$", text):
        raise InputError(f"{path} has a NaN among its bounds or coefficients.")
    # Some versions of HiGHS read a word in place of a bound as zero.
    if bad := re.search(
        r"(?m)^[ \t]+(?:UP|LO|FX|UI|LI)(?:[ \t]+\S+){2}[ \t]+(?![-+.\d]|[iI]nf)(\S+)$", text
    ):
        raise InputError(f'{path}: the bound "{bad[1][:30]}" is not a number.')
    highs = highspy.Highs()
    # HiGHS goes by a file's suffix, and reads neither a byte-order mark nor UTF-16.
    with tempfile.TemporaryDirectory() as folder:
        copy, log = Path(folder, "model.mps"), Path(folder, "log")
        copy.write_text(text + "\n", encoding="utf-8")
        highs.setOptionValue("log_to_console", False)
        highs.setOptionValue("log_file", str(log))
        status = highs.readModel(str(copy))
        highs.setOptionValue("log_file", "")
        messages = log.read_text(errors="replace").replace(str(copy), path.name)
    # HiGHS passes over entries that name no row or column, which would change the problem.
    faults = re.findall(
        r"ERROR: +(.*)|WARNING: +(.*(?:not defined|same name|undefined rows|duplicate nonzero).*)",
        messages,
    )
    lp = highs.getLp()
    if status == highspy.HighsStatus.kError or faults or not lp.num_col_:
        cause = "".join(faults[0]).removesuffix(": ignored") if faults else "it holds no model"
        raise InputError(f"{path} cannot be read as MPS: {cause}.")
    kinds = [int(kind) for kind in lp.integrality_] or [0] * lp.num_col_
    if max(kinds) > 1 or highs.getHessianNumNz():
        raise InputError(f"{path} has semi-continuous or quadratic parts; miblp takes neither.")
    sign, a = -1 if lp.sense_ == highspy.ObjSense.kMaximize else 1, lp.a_matrix_
    model = Model(
        list(lp.col_names_),
        sign * np.array(lp.col_cost_),
        csr_array(csc_array((a.value_, a.index_, a.start_), shape=(lp.num_row_, lp.num_col_))),
        np.array(lp.row_lower_),
        np.array(lp.row_upper_),
        np.array(lp.col_lower_),
        np.array(lp.col_upper_),
        integer=np.array(kinds, dtype=bool),
        follower_columns=np.zeros(lp.num_col_, dtype=bool),
        follower_rows=np.zeros(lp.num_row_, dtype=bool),
        follower_cost=np.zeros(lp.num_col_),
        offset=sign * lp.offset_,
        sign=sign,
    )
    return model, list(lp.row_names_)


def with_follower(model: Model, row_names: list[str], path: Path) -> Model:
    """Mark the follower's part, as an AUX file gives it."""
    text = read_text(path)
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
