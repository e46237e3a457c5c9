"""The checks of the arrays that a user gives: numbers, linear rows and integer flags."""

import sys
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..util.errors import InputError
from .arrays import Flags, Floats


def is_sparse(matrix: object) -> bool:
    """Only a program that has loaded SciPy can hold one of its matrices."""
    sparse = sys.modules.get("scipy.sparse")
    return bool(sparse and sparse.issparse(matrix))


def checked_numbers(name: str, given: Any, may_be_infinite: bool = False) -> Floats:
    try:
        values = np.array(given, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must hold numbers, in rows of equal length.") from None
    if np.count_nonzero(np.isnan(values) if may_be_infinite else ~np.isfinite(values)):
        raise InputError(f"{name} must hold finite numbers.")
    return values


def checked_vector(name: str, values: Floats, size: int, counted: str) -> Floats:
    """`counted` says what there should be one value for."""
    if values.size != size or values.squeeze().ndim > 1:
        raise InputError(f"{name} has the shape {values.shape}, but there are {size} {counted}.")
    return values.ravel()


def checked_rows(kind: str, matrix: Any, sides: Any, n: int) -> tuple[Any, Floats]:
    """Return `A_ub` and `b_ub`, or `A_eq` and `b_eq`, for n variables.

    One row may be a flat list, and a sparse matrix stays sparse. Only `b_ub` may be infinite.
    """
    if (matrix is None) != (sides is None):
        raise InputError(f"A_{kind} and b_{kind} must be given together.")
    if matrix is None:
        return np.empty((0, n)), np.empty(0)
    if is_sparse(matrix):
        from scipy.sparse import csr_array

        matrix = csr_array(matrix, dtype=float, copy=True)
        checked_numbers(f"A_{kind}", matrix.data)
    else:
        matrix = checked_numbers(f"A_{kind}", matrix)
        matrix = np.atleast_2d(matrix) if matrix.size else np.empty((0, n))
    if matrix.ndim != 2 or matrix.shape[1] != n:
        raise InputError(f"A_{kind} has the shape {matrix.shape}, but there are {n} variables.")
    values = checked_numbers(f"b_{kind}", sides, may_be_infinite=kind == "ub")
    return matrix, checked_vector(f"b_{kind}", values, matrix.shape[0], f"rows in A_{kind}")


def checked_flags(name: str, given: ArrayLike, n: int) -> Flags:
    """Return a flag for each of n variables, from one for all. A list of indices is refused."""
    try:
        values = np.array(given, dtype=float).ravel()
    except (TypeError, ValueError):
        values = np.empty(0)
    # One number in a list may be an index, so only a boolean there stands for all.
    is_for_all = values.size == 1 and (not np.ndim(given) or np.asarray(given).dtype == bool)
    if not (is_for_all or values.size == n) or np.count_nonzero(values * (values - 1)):
        raise InputError(
            f"{name} must be true or false, or hold one flag for each of the {n} variables, as "
            "[True, False, False] does for three."
        )
    return np.asarray(np.zeros(n) + values > 0)
