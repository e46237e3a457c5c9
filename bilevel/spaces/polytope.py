"""The linear constraints of a `Real` space, and the nearest point that keeps them."""

from typing import Any

import numpy as np
from numpy.random import Generator

from ..numerics.arrays import Floats, as_units, first_true
from ..numerics.checks import checked_numbers, checked_rows, is_sparse
from ..numerics.least_distance import least_step
from ..util.errors import InputError

# A row may be missed by this share of its terms, since rounding falls on either side of it.
_ROUNDING = 1e-10
# A point's projection is mended by so many more, which each take up the last one's rounding.
_PASSES = 3


def dense_rows(kind: str, matrix: Any, sides: Any, n: int) -> tuple[Floats, Floats]:
    """Return checked rows as a `Polytope` takes them."""
    matrix, sides = checked_rows(kind, matrix, sides, n)
    return matrix.toarray() if is_sparse(matrix) else matrix, checked_numbers(f"b_{kind}", sides)


class Polytope:
    """The points of a box with `below[0] @ x <= below[1]` and `equal[0] @ x == equal[1]`.

    Distances are in shares of the variables' ranges.
    """

    def __init__(
        self,
        box: tuple[Floats, Floats],
        integer: Any,
        below: tuple[Floats, Floats],
        equal: tuple[Floats, Floats],
    ) -> None:
        from scipy.linalg import null_space

        self._box = box
        self._integer = integer
        self._width = box[1] - box[0]
        self._inequalities = len(below[1])
        self._matrix = np.vstack([below[0], equal[0]])
        self._sides = np.r_[np.full(len(below[1]), -np.inf), equal[1]], np.r_[below[1], equal[1]]
        self._slack = _ROUNDING * abs(self._matrix) @ np.abs(box).max(axis=0)
        centre = self._nearest_by_program(box[0] + self._width / 2)
        if centre is None:
            raise InputError("No point within the bounds keeps the linear constraints.")
        self._centre = centre
        scaled = self._matrix * self._width
        self._norms = as_units(np.linalg.norm(scaled, axis=1))
        rows, equalities = np.split(scaled / self._norms[:, None], [self._inequalities])
        self._inverse = np.linalg.pinv(equalities)
        self._along = null_space(equalities) if len(equalities) else np.eye(len(centre))
        self._normals = np.vstack([-rows @ self._along, self._along, -self._along])

    def holds(self, points: Any) -> Any:
        """Whether a point, or each of some rows, keeps the constraints."""
        return (self._excess(points) <= self._slack).all(axis=-1)

    def _excess(self, points: Any) -> Floats:
        activity = points @ self._matrix.T
        return np.asarray(np.maximum(activity - self._sides[1], self._sides[0] - activity))

    def rows(self) -> tuple[tuple[Floats, Floats], tuple[Floats, Floats]]:
        """The inequalities and the equalities, as they were given."""
        matrix = self._matrix
        sides = self._sides[1]
        count = self._inequalities
        return (matrix[:count], sides[:count]), (matrix[count:], sides[count:])

    def check(self, point: Any) -> None:
        excess = self._excess(np.array(point))
        if (row := first_true(excess > self._slack)) is not None:
            after = row - self._inequalities
            name = f"{row} of A_ub" if after < 0 else f"{after} of A_eq"
            raise InputError(f"The decision misses row {name} by {excess[row]:.3g}.")

    def nearest(self, point: Floats, kept: int | None = None) -> Floats:
        """The Euclidean projection of a point of the box.

        With integer variables it goes by the 1-norm, and moves the variable `kept` last of all.
        """
        moved = point
        for _ in range(0 if self._integer.any() else _PASSES):
            if self.holds(moved):
                return moved
            moved = (moved + self._width * self._step(moved)).clip(*self._box)
        found = moved if self.holds(moved) else self._nearest_by_program(point, kept)
        return self._centre if found is None else found

    def draw_in(self, point: Floats, rng: Generator) -> Floats:
        """Projected samples would crowd the faces, so each is drawn some way towards the centre."""
        if self.holds(point) or self._integer.any():
            return self.nearest(point)
        share = rng.random() ** (1 / max(1, self._along.shape[1]))
        inside = self._centre + share * (self.nearest(point) - self._centre)
        return self.nearest(inside.clip(*self._box))

    def _step(self, point: Floats) -> Floats:
        """Go onto the equalities, and then along them by the least distance."""
        count = self._inequalities
        width = as_units(self._width)
        onto = self._inverse @ ((self._sides[1] - self._matrix @ point) / self._norms)[count:]
        there = point + self._width * onto
        rows = ((self._sides[1] - self._matrix @ there) / self._norms)[:count]
        room = np.r_[rows, (there - self._box[0]) / width, (self._box[1] - there) / width]
        if room.min() >= 0 or not self._along.size:
            return np.asarray(onto)
        return np.asarray(onto + least_step(self._normals, room, self._along))

    def _nearest_by_program(self, point: Floats, kept: int | None = None) -> Floats | None:
        from ..numerics.exact import ExactProgram

        n = len(point)
        eye = np.eye(len(point))
        (lower, upper) = self._box
        per_step = 1 / as_units(self._width)
        if kept is not None:
            per_step[kept] = 2 * per_step.sum()
        program = ExactProgram(
            np.r_[np.zeros(n), per_step, per_step],
            np.vstack([np.pad(self._matrix, ((0, 0), (0, 2 * n))), np.hstack([eye, eye, -eye])]),
            (np.r_[self._sides[0], point], np.r_[self._sides[1], point]),
            (np.r_[lower, np.zeros(2 * n)], np.r_[upper, self._width, self._width]),
            np.r_[self._integer, np.zeros(2 * n, bool)],
        )
        if program.solve() != "optimal":
            return None
        found = program.x[:n].clip(lower, upper)
        return found if self.holds(found) else None
