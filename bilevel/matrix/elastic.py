"""The follower's violation and its duals at one decision, each from an LP with elastic rows."""

from typing import Any

import numpy as np
from scipy.sparse import block_array, eye_array, hstack

from ..numerics.arrays import Floats
from ..numerics.highs import Program
from ..numerics.quadratic import ArrayBounds
from .model import MatrixModel

# A bound within this share of its terms is tight.
_TIGHT = 1e-6


def follower_violation(model: MatrixModel) -> float:
    """By how much the follower's rows are broken at least, with every variable taken as real."""
    rows = model.follower_rows
    sides = model.row_lower[rows], model.row_upper[rows]
    return _least_missed(model.matrix[rows], sides, (model.lower, model.upper))[1]


def row_duals(model: MatrixModel, z: Floats) -> Floats:
    """Each row's dual at a real follower's answer. They agree with the columns that are duals."""
    own, named = model.follower_columns, model.dual_columns
    controlled = model.matrix if model.own_matrix is None else model.own_matrix
    matrix = block_array([[controlled[:, own].T, eye_array(own.sum())], [model.duals[named], None]])
    sides = np.r_[(model.follower_cost + model.follower_products @ z)[own], z[named]]
    rows = model.without_rows(~model.follower_rows)
    levels = np.r_[model.matrix @ z, z[own]]
    near = _TIGHT * (1 + np.r_[abs(model.matrix) @ abs(z), abs(z[own])])
    at_lower = levels <= np.r_[rows.row_lower, model.lower[own]] + near
    at_upper = levels >= np.r_[rows.row_upper, model.upper[own]] - near
    signs = np.where(at_upper, -np.inf, 0.0), np.where(at_lower, np.inf, 0.0)
    return _least_missed(matrix, (sides, sides), signs)[0][: len(model.row_lower)]


def _least_missed(matrix: Any, rows: ArrayBounds, columns: ArrayBounds) -> tuple[Floats, float]:
    m, n = matrix.shape
    eye = eye_array(m)
    program = Program(
        np.r_[np.zeros(n), np.ones(2 * m)],
        hstack([matrix, eye, -eye], format="csr"),
        rows,
        (np.r_[columns[0], np.zeros(2 * m)], np.r_[columns[1], np.full(2 * m, np.inf)]),
    )
    if program.solve() != "optimal":
        return np.full(n, np.nan), np.inf
    return program.x[:n], program.value
