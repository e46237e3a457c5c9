"""An algorithm's rows of decisions, checked and made ready for a level's functions."""

from functools import lru_cache
from typing import Any

import numpy as np

from ...model.arrays import stacked, vector
from ...numerics.arrays import Flags, Floats
from ...spaces import Box, Decision, Space
from ...spaces.polytope import Polytope
from ...util.errors import InputError
from ...util.plain_data import shown

# One array for a box, and else a list of decisions.
Batch = Floats | list[Decision]


class RowReader:
    """Turns rows into a batch of valid decisions."""

    def __init__(self, space: Space, letter: str) -> None:
        self.space = space
        self._letter = letter
        self._box = box = space if isinstance(space, Box) else None
        self._integer = np.flatnonzero(box.integer) if box else np.empty(0, int)

    def read(self, rows: Any) -> Batch:
        """The batch is a copy, so that the algorithm may go on to change its own rows."""
        if box := self._box:
            try:
                batch = np.array(rows, dtype=float, order="C")
            except (TypeError, ValueError):
                batch = np.empty(0)
            lower, upper = box.limits
            if batch.shape[1:] == (box.n,) and ((batch >= lower) & (batch <= upper)).all():
                if box._polytope:
                    batch = self._projected(batch, box._polytope)
                if not len(self._integer):
                    return batch
                if not (batch[:, self._integer] % 1).any():
                    return batch.astype(int) if len(self._integer) == box.n else batch
        return [self._valid(row, place) for place, row in enumerate(rows)]

    def _projected(self, batch: Floats, polytope: Polytope) -> Floats:
        """The field's algorithms know only bounds, so a row stands for its nearest decision."""
        outside = ~polytope.holds(batch)
        if outside.any():
            rows, places = np.unique(batch[outside], axis=0, return_inverse=True)
            batch[outside] = np.array([_nearest(polytope, row.tobytes()) for row in rows])[places]
        return batch

    def _valid(self, row: Any, place: int) -> Decision:
        try:
            return self.space.validate(row)
        except (InputError, TypeError) as error:
            why = (
                error if np.iterable(row) else f"{self._letter.upper()} needs a row for each pair."
            )
            raise ValueError(
                f"The algorithm proposed the invalid {self._letter} = {shown(row)}, in row "
                f"{place}: {why}"
            ) from None

    def keys(self, batch: Batch) -> list[int]:
        """Equal decisions have equal keys. A number's own hash will not do: -1 has that of -2."""
        if isinstance(batch, list):
            return [hash(repr(decision)) for decision in batch]
        return list(map(hash, (batch + 0).view(f"V{batch.strides[0]}").ravel().tolist()))

    def decision(self, batch: Batch, place: int) -> Decision:
        return self.space.validate(
            batch[place] if isinstance(batch, list) else batch[place].tolist()
        )


@lru_cache(maxsize=1024)
def _nearest(polytope: Polytope, row: bytes) -> Any:
    return polytope.nearest(np.frombuffer(row))


def arguments(batch: Batch, vectorized: bool) -> Any:
    """A fresh copy of a batch for a function: stacked if that is vectorised, or else its rows."""
    if not isinstance(batch, list):
        return batch.copy()
    vectors = list(map(vector, batch))
    return stacked(vectors) if vectorized else vectors


def places_of(single: Batch, batch: Batch) -> Flags:
    """Flags for the rows of a batch that equal the one row of another."""
    if isinstance(batch, list):
        return np.array([row == single[0] for row in batch])
    return np.asarray((batch == single).all(axis=1))
