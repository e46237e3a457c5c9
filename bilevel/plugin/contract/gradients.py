"""Whether a follower's `jac` agrees with finite differences."""

import numpy as np

from ...model.arrays import vector
from ...model.problem import Problem, callers_of
from ...spaces import Box
from ...util.plain_data import shown

_PAIRS = 5
# Central differences go over these shares of each range. A slope must agree with one of them.
_STEPS = (1e-4, 1e-6, 1e-8)
_AGREEMENT, _ROUNDING = 1e-4, 1e-15


def wrong_gradient(problem: Problem) -> str | None:
    """Return the first disagreement at a few random pairs, in words."""
    callers, rng = callers_of(problem), np.random.default_rng(0)
    assert callers
    lower, box = callers[1], callers[1].level.space
    assert isinstance(box, Box)
    width = box.upper - box.lower
    for _ in range(_PAIRS):
        x, y = vector(problem.leader.space.sample(rng)), np.array(box.sample(rng), dtype=float)
        slopes = lower.gradient(x, y)
        for i in np.flatnonzero(~box.integer & (width > 0)):
            estimates, agrees = [], False
            for share in _STEPS:
                step = share * width[i] * (np.arange(box.n) == i)
                above, below = np.minimum(y + step, box.upper), np.maximum(y - step, box.lower)
                high, low, length = lower.at(x, above)[0], lower.at(x, below)[0], (above - below)[i]
                estimates.append(estimate := (high - low) / length)
                noise = _ROUNDING * (abs(high) + abs(low)) / length
                is_near = abs(estimate - slopes[i]) <= _AGREEMENT * abs(estimate) + noise
                agrees = agrees or is_near or not np.isfinite(estimate)
            if not agrees:
                return (
                    f"jac disagrees with finite differences. At x = {shown(x)}, y = {shown(y)}, "
                    f"its entry {i} is {slopes[i]:.6g}, but the slope of f is {estimates[1]:.6g}."
                )
    return None
