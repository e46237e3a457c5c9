"""SciPy's local solvers, on a function that gives an objective and constraints together."""

import warnings
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

from ...spaces import Box
from .leader import Floats

# Each method's options, and whether it takes a gradient and constraints.
METHODS: dict[str, tuple[dict[str, Any], bool, bool]] = {
    "slsqp": ({"ftol": 1e-12, "maxiter": 100}, True, True),
    "trust-constr": ({"maxiter": 200}, True, True),
    "cobyla": ({"tol": 1e-9, "catol": 1e-9}, False, True),
    "cobyqa": ({"final_tr_radius": 1e-8}, False, True),
    "l-bfgs-b": ({"ftol": 1e-14, "gtol": 1e-7}, True, False),
    "tnc": ({}, True, False),
    "nelder-mead": ({"xatol": 1e-8, "fatol": 1e-12}, False, False),
    "powell": ({"xtol": 1e-8, "ftol": 1e-12}, False, False),
}
_STEP = 1.5e-8


def descend(function: Callable[[Floats], Floats], start: Floats, box: Box, method: str) -> Floats:
    """Minimise `function(y)[0]` subject to `function(y)[1:] >= 0`, moving the real variables."""
    from scipy.optimize import Bounds, minimize

    free = np.flatnonzero(~box.integer & (box.lower < box.upper))
    lower, upper = box.lower[free], box.upper[free]

    def whole(part: Floats) -> Floats:
        point = start.copy()
        point[free] = np.minimum(np.maximum(part, lower), upper)
        return point

    @lru_cache(maxsize=2)
    def values(key: bytes) -> Floats:
        return function(whole(np.frombuffer(key)))

    @lru_cache(maxsize=1)
    def slopes(key: bytes) -> Floats:
        """One set of forward differences serves the objective and the constraints."""
        part, base = np.frombuffer(key), values(key)
        steps = np.minimum(_STEP * np.maximum(1, abs(part)), (upper - lower) / 2)
        steps[part + steps > upper] *= -1
        changes = np.array([function(whole(y)) - base for y in part + np.diag(steps)])
        return np.asarray(changes.T / steps)

    if not len(free) or not np.isfinite(first := values(start[free].tobytes())).all():
        return start
    options, has_gradient, _ = METHODS[method]
    constraint = {"type": "ineq", "fun": lambda y: values(y.tobytes())[1:]}
    if has_gradient:
        constraint["jac"] = lambda y: slopes(y.tobytes())[1:].copy()
    with warnings.catch_warnings(action="ignore"):
        found = minimize(
            lambda y: values(y.tobytes())[0],
            start[free],
            method=method,
            jac=(lambda y: slopes(y.tobytes())[0].copy()) if has_gradient else None,
            bounds=Bounds(lower, upper),
            constraints=[constraint] * (len(first) > 1),
            options=options,
        )
    return whole(found.x) if np.isfinite(found.x).all() else start
