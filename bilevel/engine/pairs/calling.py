"""A level's values at a batch of pairs, worked out in this process."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from ...model.arrays import on_edge
from ...model.level import Caller, if_defined
from ...numerics.arrays import Floats
from ...util.plain_data import shown
from .rows import arguments

Callers = tuple[Caller, Caller]
# A value, and its margins. They are None where the functions are undefined.
LevelValue = tuple[Any, Floats | None]


def one_by_one(callers: Callers, side: int, X: Any, Y: Any) -> Iterator[LevelValue]:
    """On a bound, a plain function may be undefined, as a logarithm is at zero."""
    upper, lower = (caller.level.space for caller in callers)
    at = callers[side].at

    def is_on_edge(x: Any, y: Any) -> bool:
        return on_edge(upper, x) or on_edge(lower, y)

    for x, y in zip(arguments(X, False), arguments(Y, False), strict=True):
        try:
            outcome = if_defined(at, x, y, is_on_edge)
        except (Exception, KeyboardInterrupt) as error:
            error.add_note(f"The pair was x = {shown(x)}, y = {shown(y)}.")
            raise
        yield outcome or (math.nan, None)


def together(caller: Caller, X: Any, Y: Any) -> tuple[Floats, Floats]:
    return caller.many(arguments(X, True), arguments(Y, True), len(X))


def outcomes(callers: Callers, side: int, X: Any, Y: Any) -> Iterator[LevelValue]:
    if not callers[side].level.vectorized:
        return one_by_one(callers, side, X, Y)
    values, margins = together(callers[side], X, Y)
    return zip(values.tolist(), margins, strict=True)


def in_a_worker(side: int, copy: Any, pairs: Sequence[tuple[Any, Any]]) -> Iterator[LevelValue]:
    """The job of another process. A pair holds two rows of batches."""
    batches: list[Any] = []
    for rows in zip(*pairs, strict=True):
        batches.append(np.array(rows) if isinstance(rows[0], np.ndarray) else list(rows))
    yield from outcomes(copy.callers, side, *batches)


def as_arrays(found: Iterator[LevelValue], between: Callable[[], None]) -> tuple[Floats, Floats]:
    """Gather outcomes, and call a function after each."""
    values: Any = []
    rows = []
    for value, margins in found:
        values.append(value)
        rows.append(margins)
        between()
    if len(set(map(type, values))) > 1:
        values = np.broadcast_arrays(*values)  # One NaN stands for all of several objectives.
    unknown = np.full(next((len(row) for row in rows if row is not None), 0), np.nan)
    if not len(unknown):
        return np.array(values), np.empty((len(values), 0))
    return np.array(values), np.array([unknown if row is None else row for row in rows])
