"""Interdiction that is written out in rows: a budget, and a row x + y <= 1 for each element."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .model import Floats, Model


class Blocking(NamedTuple):
    """Setting linking column i costs `costs[i]`, and holds the column `blocked[i]` at zero."""

    budget_row: int
    costs: Floats
    budget: float
    blocked: NDArray[np.intp]


def find_blocking(model: Model) -> Blocking | None:
    linking, own = model.linking, model.follower_columns
    binary = model.integer & (model.lower == 0) & (model.upper == 1)
    if model.interdiction or not len(linking) or not binary[linking].all():
        return None
    budgets, most = model.one_sided(~model.follower_rows)
    if (~model.follower_rows).sum() != 1 or len(most) != 1 or len(linking) != (~own).sum():
        return None
    costs = budgets.toarray()[0]
    if costs[own].any() or costs.min() < 0 or most[0] < 0:
        return None
    matrix, sides = model.one_sided(model.follower_rows)
    rows = np.flatnonzero(np.diff(matrix[:, linking].indptr))
    on_x, on_y = matrix[rows][:, linking], matrix[rows][:, np.flatnonzero(own)]
    is_paired = all((np.diff(part.indptr) == 1).all() for part in (on_x, on_y))
    if not is_paired or len(rows) != len(linking):
        return None
    blocked = np.flatnonzero(own)[on_y.indices]
    if (on_x.data != sides[rows]).any() or min(on_x.data.min(), on_y.data.min()) <= 0:
        return None
    if model.lower[blocked].any():
        return None
    row = int(np.flatnonzero(~model.follower_rows)[0])
    return Blocking(row, costs[linking], float(most[0]), blocked[np.argsort(on_x.indices)])
