"""Finite differences within bounds, with all the points of a Jacobian in one batch.

A function takes a row for each point, and gives a row of values for each. A Jacobian has a row for
each value and a column for each variable. It is not finite where the function is not.
"""

from collections.abc import Callable

import numpy as np

from .arrays import Floats

OnRows = Callable[[Floats], Floats]


def inwards(points: Floats, steps: Floats | float, upper: Floats, unit: Floats | float) -> Floats:
    """Steps of so many units, each turned back if it would pass its upper bound."""
    return np.where(points + steps * unit <= upper, steps, -steps)


def forward_differences(
    function: OnRows,
    points: Floats,
    values: Floats,
    steps: Floats | float,
    bounds: tuple[Floats, Floats],
    unit: Floats | float = 1.0,
) -> Floats:
    """The Jacobian at a point whose `values` are known, or at each of several, for each `unit`."""
    signed = inwards(points, steps, bounds[1], unit)[..., None, :]
    beside = points[..., None, :] + signed * unit * np.eye(points.shape[-1])
    changes = function(beside.clip(*bounds)) - values[..., None, :]
    return np.asarray(changes.mT / signed)


def central_differences(
    function: OnRows, point: Floats, values: Floats, steps: Floats, bounds: tuple[Floats, Floats]
) -> Floats:
    """The Jacobian at one point. One side does alone where the other is out of bounds, or where
    the first value is infinite there."""
    n = len(point)
    up = np.where(point + steps <= bounds[1], steps, 0.0)
    down = np.where(point - steps >= bounds[0], -steps, 0.0)
    moves = np.concatenate([up, down])
    taken = np.flatnonzero(moves)
    sides = values[None].repeat(2 * n, axis=0)
    sides[taken] = function(point + moves[taken, None] * np.eye(n)[taken % n])
    is_undefined = sides[:, 0] == np.inf
    sides[is_undefined] = values
    moves[is_undefined] = 0.0
    with np.errstate(all="ignore"):
        return np.asarray((sides[:n] - sides[n:]).T / (moves[:n] - moves[n:]))


def finite(slopes: Floats) -> Floats:
    """A slope that could not be measured counts as zero."""
    return np.ascontiguousarray(np.where(np.isfinite(slopes), slopes, 0.0))
