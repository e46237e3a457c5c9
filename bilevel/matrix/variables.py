"""An answer under the names of a model's variables."""

from typing import Any

import numpy as np

from ..numerics.arrays import Flags, Floats, Ints
from ..spaces import Box, Space
from ..spaces.names import Names

# The terminal lists so many variables of each level.
_MOST_SHOWN = 12


def give_names(space: Space, names: list[str], searched: Ints, follows: Flags) -> None:
    others = np.setdiff1d(np.flatnonzero(~follows), searched)
    if isinstance(space, Box):
        space._name(Names(*([names[column] for column in each] for each in (searched, others))))


def by_level(names: list[str], point: Floats, integer: Flags, follows: Flags) -> dict[str, Any]:
    numbers = zip(point.tolist(), integer, strict=True)
    values = [round(number) if is_integer else number for number, is_integer in numbers]
    return {
        level: {names[column]: values[column] for column in np.flatnonzero(columns)}
        for level, columns in (("leader", ~follows), ("follower", follows))
    }


def in_words(details: dict[str, Any]) -> dict[str, str]:
    """The terminal's lines for each level's variables that are not zero."""
    lines = {level.capitalize(): _listed(details[level]) for level in ("leader", "follower")}
    return lines | {"Follower value": f"{details['follower_value']:.10g}"}


def _listed(values: dict[str, float]) -> str:
    settings = [f"{name} = {value:.10g}" for name, value in values.items() if value]
    if len(settings) > _MOST_SHOWN:
        more = len(settings) - _MOST_SHOWN
        settings[_MOST_SHOWN:] = [f"and {more:,} more that are not zero; --json and --csv have all"]
    return ", ".join(settings) or "all zero"
