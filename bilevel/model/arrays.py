"""Decisions as the arrays that a user's functions of `(x, y)` are given."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..spaces import Box, Decision, Space


def vector(decision: Decision) -> Any:
    """A decision as an array, or a `Product`'s as a named tuple of arrays."""
    if type(decision) is not tuple and hasattr(decision, "_make"):
        return decision._make(map(vector, decision))
    try:
        return np.array(decision, dtype=None if decision else int)  # Empty, it is still an index.
    except ValueError:  # The parts of a user's own space may differ in length.
        return decision


def stacked(vectors: Sequence[Any]) -> Any:
    """An array with a row for each vector. A `Product` has one for each of its parts, and vectors
    that differ in length stay a list."""
    first = vectors[0]
    if isinstance(first, tuple) and hasattr(first, "_make"):
        return first._make(map(stacked, zip(*vectors, strict=True)))
    is_even = isinstance(first, np.ndarray) and len({np.shape(row) for row in vectors}) == 1
    return np.array(vectors) if is_even else list(vectors)


def on_edge(space: Space, point: Any) -> bool:
    """Whether a point touches its bounds, where a logarithm or a quotient may be undefined."""
    return isinstance(space, Box) and bool(((space.lower == point) | (space.upper == point)).any())
