"""Interdiction that is written out in rows: a budget, and a row x + y <= 1 for each element."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from ..numerics.arrays import Floats
from .model import MatrixModel


class Blocking(NamedTuple):
    """Setting linking column i costs `costs[i]`, and holds the column `blocked[i]` at zero."""

    budget_row: int
    costs: Floats
    budget: float
    blocked: NDArray[np.intp]


def _pairs(model: MatrixModel) -> tuple[NDArray[np.intp], NDArray[np.intp]] | None:
    """Places among the linking columns, and the column that each blocks, if they do no more."""
    linking = model.linking
    own = np.flatnonzero(model.follower_columns)
    binary = model.integer & (model.lower == 0) & (model.upper == 1)
    if not len(linking) or not binary[linking].all():
        return None
    matrix, sides = model.one_sided(model.follower_rows)
    rows = np.flatnonzero(np.diff(matrix[:, linking].indptr))
    on_x, on_y = matrix[rows][:, linking], matrix[rows][:, own]
    if not len(rows) or any((np.diff(part.indptr) != 1).any() for part in (on_x, on_y)):
        return None
    if (on_x.data != sides[rows]).any() or min(on_x.data.min(), on_y.data.min()) <= 0:
        return None
    return None if model.lower[own[on_y.indices]].any() else (on_x.indices, own[on_y.indices])


def find_blocking(model: MatrixModel) -> Blocking | None:
    linking, own = model.linking, model.follower_columns
    if model.interdiction or (pairs := _pairs(model)) is None or len(pairs[0]) != len(linking):
        return None
    budgets, most = model.one_sided(~model.follower_rows)
    if (~model.follower_rows).sum() != 1 or len(most) != 1 or len(linking) != (~own).sum():
        return None
    costs = budgets.toarray()[0]
    if costs[own].any() or costs.min() < 0 or most[0] < 0:
        return None
    row = int(np.flatnonzero(~model.follower_rows)[0])
    return Blocking(row, costs[linking], float(most[0]), pairs[1][np.argsort(pairs[0])])


def droppable(model: MatrixModel) -> Any | None:
    """What the linking columns block, if an answer stays feasible without it, as in a packing.

    The matrix has a row for each linking column, with a 1 at each column that it holds at zero.
    """
    pairs = _pairs(model)
    if pairs is None or model.one_sided(model.follower_rows)[0][:, pairs[1]].min() < 0:
        return None
    return csr_array((np.ones(len(pairs[0])), pairs), (len(model.linking), len(model.cost)))
