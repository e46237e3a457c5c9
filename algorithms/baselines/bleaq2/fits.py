"""Least-squares models of up to second degree, and the SQP that solves problems made of them."""

import warnings
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from bilevel.numerics.arrays import Floats, as_units
from bilevel.numerics.differences import forward_differences

_DIFFERENCE = 1e-7
# An error this far below the values themselves is rounding, and no reason for more terms.
_EXACT = 1e-12


def quadratic_terms(k: int) -> int:
    """Q(k), the number of terms of a full quadratic in k variables."""
    return (k + 1) * (k + 2) // 2


class Fit:
    """For each column of `values`: the linear, diagonal or full quadratic model with the least
    p ln(s) / s + 2 ln(MSE), for p terms and s samples. Samples that are not finite are left out.

    Attributes:
        error: The mean squared error on the samples, over all the columns.
    """

    def __init__(self, points: Floats, values: Floats) -> None:
        finite = np.isfinite(values).all(axis=1)
        points, values = (
            (points[finite], values[finite]) if finite.any() else (points, np.zeros(values.shape))
        )
        (s, k) = points.shape
        self._centre = points.mean(axis=0)
        spread = points.std(axis=0)
        self._unit = as_units(spread)
        self._pairs = np.triu_indices(k, 1)
        design = self._terms(points)
        least = np.full(values.shape[1], np.inf)
        self._weights = np.zeros((design.shape[1], values.shape[1]))
        for p in (1 + k, 1 + 2 * k, quadratic_terms(k)):
            weights = np.linalg.lstsq(design[:, :p], values, rcond=1e-10)[0]
            error = ((design[:, :p] @ weights - values) ** 2).mean(axis=0)
            error += (_EXACT * abs(values).max(axis=0)) ** 2 + 1e-300
            score = p * np.log(s) / s + 2 * np.log(error)
            better = score < least
            self._weights[:p, better] = weights[:, better]
            least[better] = score[better]
        self.error = self.error_on(points, values)

    def _terms(self, points: Floats) -> Floats:
        z = (points - self._centre) / self._unit
        return np.hstack(
            [np.ones((len(z), 1)), z, z * z, z[:, self._pairs[0]] * z[:, self._pairs[1]]]
        )

    def __call__(self, points: Floats) -> Floats:
        return np.asarray(self._terms(points) @ self._weights)

    def error_on(self, points: Floats, values: Floats) -> float:
        return float(((self(points) - values) ** 2).mean())


def sqp(
    function: Callable[[Floats], Floats], start: Floats, lower: Floats, upper: Floats
) -> Floats:
    """Minimise a function's first column, and keep its others from being negative.

    It takes a row for each point, so that the differences for a gradient are one batch.
    """
    from scipy.optimize import Bounds, minimize

    @lru_cache(maxsize=1)
    def values(key: bytes) -> Floats:
        return np.asarray(function(np.frombuffer(key).clip(lower, upper)[None])[0])

    @lru_cache(maxsize=1)
    def slopes(key: bytes) -> Floats:
        point = np.frombuffer(key).clip(lower, upper)
        found = forward_differences(function, point, values(key), _DIFFERENCE, (lower, upper))
        return np.ascontiguousarray(found)

    rows = {"fun": lambda z: values(z.tobytes())[1:], "jac": lambda z: slopes(z.tobytes())[1:]}
    start = start.clip(lower, upper)
    with warnings.catch_warnings(action="ignore"):
        found = minimize(
            lambda z: values(z.tobytes())[0],
            start,
            jac=lambda z: slopes(z.tobytes())[0],
            method="SLSQP",
            bounds=Bounds(lower, upper),
            constraints=([rows | {"type": "ineq"}] if len(values(start.tobytes())) > 1 else []),
            options={"ftol": 1e-9},
        )
    return np.asarray(found.x.clip(lower, upper) if np.isfinite(found.x).all() else start)
