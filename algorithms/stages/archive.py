"""Every evaluation so far, as the smooth functions that a model-based search asks for."""

from functools import cached_property
from typing import Any

import numpy as np

from bilevel import Evaluation, Search
from bilevel.numerics.arrays import Floats
from bilevel.numerics.scaling import power_of_two

from .derivatives import terms_of

# A constraint is aimed at from this share of its greatest violation inside.
_INSIDE = 1e-9
# A guess rests on so many of the nearest evaluations for each variable.
_NEIGHBOURS = 3
_CANDIDATES = 200
# Distinct decisions may round to one point. They are weighed as if this far apart.
_SAME_PLACE = 1e-12


class Archive:
    """A *point* holds the variables that are not fixed, each as a share of its range.

    An infeasible decision has a violation and no value, a feasible one the reverse, and a failure
    neither. What is missing is guessed from the neighbours, and only guides the search.
    """

    def __init__(self, search: Search) -> None:
        self._search = search
        space: Any = search.space
        self._space = space
        self._free = space.upper > space.lower
        self._width = (space.upper - space.lower)[self._free]
        self.n = int(self._free.sum())
        self.known: list[Evaluation] = []
        self._terms: dict[bytes, Floats] = {}
        self.add(search.ranking())

    @property
    def best(self) -> Evaluation:
        return max(self.known)

    @cached_property
    def unit(self) -> float:
        """That of the losses: the spread of the values when a search first asks for one."""
        values = [known.fitness for known in self.known if known.feasible]
        spread = np.ptp(values) if values else 0.0
        return float(power_of_two(spread)) if spread else 1.0

    @property
    def has_violations(self) -> bool:
        return any(0 < known.violation < np.inf for known in self.known)

    def place(self, known: Evaluation) -> Floats:
        return np.asarray((np.array(known.decision) - self._space.lower)[self._free] / self._width)

    def add(self, evaluations: list[Evaluation]) -> None:
        self.known = list({known.decision: known for known in self.known + evaluations}.values())

    def evaluate(self, points: Floats) -> list[Evaluation]:
        search, space = self._search, self._space
        X = np.tile(space.lower, (len(points), 1))
        X[:, self._free] += points * self._width
        found = search.evaluate_many([space.repair(x, search.rng) for x in X])
        self.add(found)
        return found

    def farthest(self) -> Evaluation:
        """Evaluate a point that is far from all the known ones."""
        points = self._search.rng.uniform(0.1, 0.9, (_CANDIDATES, self.n))
        known = np.array(list(map(self.place, self.known)))
        distances = [np.linalg.norm(known - point, axis=1).min() for point in points]
        return self.evaluate(points[[np.argmax(distances)]])[0]

    def linear_rows(self) -> list[Any]:
        from scipy.optimize import LinearConstraint

        if not self._space._polytope:
            return []
        (below, most), (equal, sides) = self._space._polytope.rows()
        lower = self._space.lower
        rows = (below, -np.inf, most), (equal, sides, sides)
        return [
            LinearConstraint(A[:, self._free] * self._width, low - A @ lower, high - A @ lower)
            for A, low, high in rows
            if len(A)
        ]

    def terms(self, point: Floats) -> Floats:
        """The loss, and then a margin that is negative where a decision is infeasible."""
        if point.tobytes() not in self._terms:
            (found,) = self.evaluate(point[None])
            loss, margin = self._from_level(found) or (self._loss(found), self._margin(found))
            self._terms[point.tobytes()] = np.array([loss / self.unit, margin])
        return self._terms[point.tobytes()]

    def _from_level(self, found: Evaluation) -> tuple[float, float] | None:
        """A leader that is given by functions has a value and margins on both sides."""
        upper, y = self._search.levels and self._search.levels[0], found.response.decision
        if (
            not (upper and upper.constraints and self.has_violations)
            or upper.equalities
            or y is None
        ):
            return None
        assert self._search.lower_space
        y = self._search.lower_space.repair(y, self._search.rng)  # A solver may round past a bound.
        loss, *margins = terms_of(self._search.upper([found.decision], [y]))[0]
        return (loss, min(margins)) if np.isfinite(loss + min(margins)) else None

    def _loss(self, found: Evaluation) -> float:
        if found.feasible:
            return -found.fitness
        feasible = [known for known in self.known if known.feasible]
        losses = np.array([-known.fitness for known in feasible])
        if not feasible:
            return 0.0
        if found.violation < np.inf:
            return self._guess(found, feasible, losses, curved=True)
        nearest = self._nearest(found, feasible)[0][: self.n + 1]
        return float(losses[nearest].max() + np.ptp(losses[nearest]))

    def _margin(self, found: Evaluation) -> float:
        outside = [known for known in self.known if 0 < known.violation < np.inf]
        margins = np.array([-known.violation for known in outside])
        if not outside:
            return 0.0
        inside = -_INSIDE * float(margins.min())
        if 0 < found.violation < np.inf:
            return -found.violation - inside
        return max(0.0, self._guess(found, outside, margins, curved=False)) - inside

    def _nearest(self, found: Evaluation, others: list[Evaluation]) -> tuple[Any, Floats]:
        offsets = np.array(list(map(self.place, others))) - self.place(found)
        order = np.linalg.norm(offsets, axis=1).argsort()
        return order, offsets[order]

    def _guess(
        self, found: Evaluation, others: list[Evaluation], values: Floats, curved: bool
    ) -> float:
        """Fit the nearest values by least squares, about the very nearest."""
        order, offsets = self._nearest(found, others)
        count = (self.n + 1) * (self.n + 2) // 2 + self.n if curved else _NEIGHBOURS * self.n
        values, steps = values[order][:count], offsets[:count] - offsets[0]
        steps = np.vstack([steps[1:], -offsets[:1]])
        lengths = np.linalg.norm(steps, axis=1, keepdims=True).clip(_SAME_PLACE)
        design = steps
        if curved:
            first, second = np.triu_indices(self.n)
            design = np.hstack([steps, steps[:, first] * steps[:, second]])
        weights = lengths[:-1] ** -2
        fit = np.linalg.lstsq(
            design[:-1] * weights, (values[1:] - values[0]) * weights[:, 0], 1e-10
        )[0]
        return float(values[0] + design[-1] @ fit)
