"""Bringing a leader's decisions onto its equalities, which no sample would ever meet."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from ...numerics.arrays import Floats
from ...spaces import Box, Decision, Product, Space

_MOST_STEPS = 30


class _DoneError(Exception):
    """The equalities hold, or there is no way to go on."""


def real_places(space: Space) -> list[tuple[tuple[int, ...], float, float]]:
    """Where each real variable lies in a decision, and its bounds."""
    if isinstance(space, Product):
        parts = enumerate(map(real_places, space.parts.values()))
        return [((i, *path), low, high) for i, places in parts for path, low, high in places]
    if not isinstance(space, Box):
        return []
    free = np.flatnonzero(~space.integer & (space.lower < space.upper)).tolist()
    return [((i,), float(space.lower[i]), float(space.upper[i])) for i in free]


def _get(decision: Decision, path: tuple[int, ...]) -> float:
    return _get(decision[path[0]], path[1:]) if path[1:] else float(decision[path[0]])


def _put(decision: Decision, path: tuple[int, ...], value: float) -> Decision:
    part = _put(decision[path[0]], path[1:], value) if path[1:] else value
    return (*decision[: path[0]], part, *decision[path[0] + 1 :])


class Projection:
    """Moves the real variables, by the shortest Gauss-Newton steps, until every error is within 1.

    `errors` gives None where they are unknown. Slopes are differences over `step` of each range.
    """

    def __init__(
        self, space: Space, errors: Callable[[Decision], Floats | None], step: float
    ) -> None:
        self._space = space
        self._errors = errors
        self._step = step
        self._paths, lower, upper = zip(*real_places(space), strict=True)
        self._lower = np.array(lower)
        self._upper = np.array(upper)

    def __call__(self, decision: Decision) -> Decision:
        from scipy.optimize import least_squares

        width = self._upper - self._lower
        best = decision
        least = np.inf
        rng = np.random.default_rng(0)  # Only a NaN would draw from it.

        def note(moved: Decision) -> Floats:
            nonlocal best, least
            errors = self._errors(moved)
            if errors is None or not np.isfinite(errors).all():
                raise _DoneError
            size = np.abs(errors).max(initial=0)
            if size < least:
                best, least = moved, size
            if size <= 1:
                raise _DoneError
            return errors

        def at(shares: Floats) -> Floats:
            moved = decision
            point = (self._lower + (shares - 1) * width).clip(self._lower, self._upper)
            for path, value in zip(self._paths, point.tolist(), strict=True):
                moved = _put(moved, path, value)
            return note(self._space.repair(moved, rng)) if (shares != start).any() else first

        with suppress(_DoneError), np.errstate(all="ignore"):
            first = note(decision)
            # Shares run from 1 to 2, so that a relative step is never zero.
            start = 1 + ([_get(decision, path) for path in self._paths] - self._lower) / width
            options = {"diff_step": self._step, "max_nfev": _MOST_STEPS, "xtol": 1e-14}
            least_squares(at, start, bounds=(1, 2), method="dogbox", gtol=None, **options)
        return best
