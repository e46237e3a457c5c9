"""The leader and the follower of `Problem.from_functions`."""

from typing import Any

from ..model.follower import Follower
from ..model.leader import Leader
from ..model.level import Level
from .efficient import EfficientFollower
from .nested import FunctionLeader, NestedFollower


def from_levels(
    upper: Level, lower: Level, algorithm: Any, max_evals: int | None
) -> tuple[Leader, Follower]:
    """`algorithm` and `max_evals` are the follower's."""
    leader = FunctionLeader(upper, lower.space)
    names = ("constraints", "equalities", "sense", "vectorized", "jac")
    options = {name: getattr(lower, name) for name in names}
    options |= {"algorithm": algorithm, "max_evals": max_evals}
    if type(lower.sense) is tuple:
        return leader, EfficientFollower(lower.space, lower.objective, upper.space, **options)
    return leader, NestedFollower(lower.space, lower.objective, **options)
