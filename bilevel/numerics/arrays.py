"""The kinds of array, and what several methods need to know of a box."""

from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]


class Ranges(Protocol):
    """The bounds of some variables, and which of those are integers. A box of `spaces` is one."""

    lower: Floats
    upper: Floats
    integer: Flags

    @property
    def limits(self) -> tuple[Floats, Floats]: ...

    def __hash__(self) -> int: ...


def as_units(sizes: ArrayLike) -> Floats:
    """Sizes to divide by: 1 stands in for each that is zero or unknown."""
    values = np.asarray(sizes, dtype=float)
    return np.where((values > 0) & np.isfinite(values), values, 1.0)


def widths(box: Ranges) -> Floats:
    """Each variable's range, or 1 if it is fixed."""
    return as_units(box.upper - box.lower)


def first_true(flags: ArrayLike) -> int | None:
    places = np.flatnonzero(flags)
    return int(places[0]) if len(places) else None


def slanted(size: int) -> Floats:
    """A direction whose weights are irrational, so that no edge of a usual model is level in it."""
    return np.asarray(np.sqrt(np.arange(size) + np.pi))
