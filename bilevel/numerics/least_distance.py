"""The shortest step d with `room + normals @ d >= 0`, by Lawson and Hanson's least squares."""

import numpy as np

from .arrays import Floats, as_units

# What the fit leaves of its target is zero if no step keeps the constraints.
_LEAST_LEFT = 1e-10


def _fit(normals: Floats, room: Floats) -> tuple[Floats, Floats]:
    """Return the reduction's matrix, and its weights. They are zero if the solver fails."""
    from scipy.optimize import nnls

    system = np.vstack([normals.T, -room])
    try:
        return system, nnls(system, np.eye(len(system))[-1])[0]
    except (RuntimeError, ValueError):
        return system, np.zeros(len(room))


def least_step(normals: Floats, room: Floats, basis: Floats) -> Floats:
    """Return `basis @ d`."""
    system, weights = _fit(normals, room)
    fitted = system @ weights
    return np.asarray(basis @ fitted[:-1] / max(1 - fitted[-1], _LEAST_LEFT))


def multipliers_in(metric: Floats, normals: Floats, room: Floats) -> Floats:
    """Return the multipliers u of the least step in another metric, d = metric @ normals.T @ u.

    They are zero if there is no step.
    """
    variances, axes = np.linalg.eigh(metric)
    turned = normals @ axes * np.sqrt(variances.clip(0))
    lengths = as_units(np.linalg.norm(turned, axis=1))
    farthest = float((-room / lengths).max())
    system, weights = _fit(turned / lengths[:, None], room / farthest / lengths)
    left = 1 - system[-1] @ weights
    return np.asarray(farthest * weights / lengths / left if left > 10 * _LEAST_LEFT else 0 * room)
