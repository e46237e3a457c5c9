"""Whether a follower's `jac` agrees with finite differences."""

import numpy as np

from ...model.arrays import vector
from ...model.level import Caller
from ...model.problem import Problem, callers_of
from ...numerics.arrays import Flags, Floats, widths
from ...numerics.differences import central_differences
from ...spaces import Box
from ...util.plain_data import shown

_PAIRS = 5
# Central differences go over these shares of each range. A slope must agree with one of them.
_STEPS = (1e-4, 1e-6, 1e-8)
_AGREEMENT, _ROUNDING = 1e-4, 1e-15


def wrong_gradient(problem: Problem) -> str | None:
    """Return the first disagreement at a few random pairs, in words."""
    callers = callers_of(problem)
    assert callers
    lower = callers[1]
    box = lower.level.space
    assert isinstance(box, Box)
    rng = np.random.default_rng(0)
    for _ in range(_PAIRS):
        x = vector(problem.leader.space.sample(rng))
        y = np.array(box.sample(rng), dtype=float)
        slopes = lower.gradient(x, y)
        estimates, agreements = zip(
            *(_compare(lower, box, x, y, slopes, share) for share in _STEPS), strict=True
        )
        for i in np.flatnonzero(~np.any(agreements, axis=0)):
            return (
                f"jac disagrees with finite differences. At x = {shown(x)}, y = {shown(y)}, "
                f"its entry {i} is {slopes[i]:.6g}, but the slope of f is {estimates[1][i]:.6g}."
            )
    return None


def _compare(
    lower: Caller, box: Box, x: Floats, y: Floats, slopes: Floats, share: float
) -> tuple[Floats, Flags]:
    """Estimate the slopes, and say which agree. One that cannot be measured does."""

    def values(points: Floats) -> Floats:
        return np.array([[lower.at(x, point)[0]] for point in points]).reshape(-1, 1)

    here = values(y[None])[0]
    steps = share * widths(box)
    bounds = box.lower, box.upper
    estimate = central_differences(values, y, here, steps * ~box.integer, bounds)[0]
    allowed = _AGREEMENT * abs(estimate) + _ROUNDING * abs(here) / steps
    return estimate, ~(abs(estimate - slopes) > allowed) | ~np.isfinite(estimate)
