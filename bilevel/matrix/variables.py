"""An answer under the names of a model's variables."""

from typing import Any

import numpy as np

from ..numerics.arrays import Flags, Floats


def by_level(names: list[str], point: Floats, integer: Flags, follows: Flags) -> dict[str, Any]:
    numbers = zip(point.tolist(), integer, strict=True)
    values = [round(number) if is_integer else number for number, is_integer in numbers]
    return {
        level: {names[column]: values[column] for column in np.flatnonzero(columns)}
        for level, columns in (("leader", ~follows), ("follower", follows))
    }


def in_words(details: dict[str, Any]) -> dict[str, str]:
    """The terminal's lines for each level's variables that are not zero."""
    lines = {
        level.capitalize(): ", ".join(
            f"{name} = {v:.10g}" for name, v in details[level].items() if v
        )
        or "all zero"
        for level in ("leader", "follower")
    }
    return lines | {"Follower value": f"{details['follower_value']:.10g}"}
