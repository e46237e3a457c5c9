"""A follower's linear constraints, as the functions that its local solvers take."""

from dataclasses import replace
from typing import Any

from ...model.level import Function, Level
from ...numerics.arrays import Floats
from ...spaces import Real


def on_a_plain_box(level: Level) -> Level:
    """Move the rows of a `Real` space into the level's constraints and equalities."""
    space = level.space
    if not (isinstance(space, Real) and space._polytope):
        return level
    below, equal = space._polytope.rows()
    return replace(
        level,
        space=Real(space.lower, space.upper, space.integer),
        constraints=_beside(level.constraints, *below),
        equalities=_beside(level.equalities, *equal),
    )


def _beside(function: Function | None, matrix: Floats, sides: Floats) -> Function | None:
    def both(x: Any, y: Any) -> Any:
        own = function(x, y) if function else []
        return [*(own if isinstance(own, list | tuple) else [own]), *(sides - y @ matrix.T).T]

    return both if len(sides) else function
