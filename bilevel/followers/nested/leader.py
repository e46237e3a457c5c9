"""A leader given by functions of `(x, y)`."""

from collections.abc import Callable
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from ...engine.search import Search
from ...kit.errors import InputError
from ...model.leader import Leader
from ...model.problem import Function
from ...model.response import Evaluation, Response, Sense, number
from ...spaces import Box, Decision, Space
from .functions import UNDEFINED, Constraints, vector
from .local import Descent, Floats
from .projection import Projection, real_places

# A polish takes differences over this share of a range, well above the noise of a quick answer.
_POLISH_STEP = 1e-4
# An equality that holds the follower's answer has that answer's noise, so it is this much looser.
_NOISE = 100


def on_edge(space: Space, point: Decision) -> bool:
    """Whether a point touches its bounds, where a logarithm or a quotient may be undefined."""
    return isinstance(space, Box) and bool(((space.lower == point) | (space.upper == point)).any())


def typical_sizes(rows: list[Floats]) -> Floats:
    """The usual size of each constraint's value among some samples; 1 where that is unknown."""
    sizes = np.median(np.abs([row for row in rows if np.isfinite(row).all()] or rows), axis=0)
    return np.where((sizes > 0) & np.isfinite(sizes), sizes, 1.0)


def tolerances(sizes: Floats) -> Floats:
    """By how much each constraint may be missed, since rounding falls on either side of it.

    That is 1e-8, but less for one whose values are tiny, and more for one whose values are huge.
    """
    return np.asarray(np.clip(1e-8, 1e-12 * sizes, 1e-8 * sizes))


class FunctionLeader(Leader):
    """Its objective is `F(x, y)`, and it needs `G(x, y) >= 0` and `H(x, y) = 0`."""

    def __init__(
        self,
        space: Space,
        F: Function,
        G: Function | None,
        H: Function | None,
        sense: Sense,
        answers: Space,
    ) -> None:
        self.space, self.objective, self.sense, self._answers = space, F, sense, answers
        self.constraints, self._has_equalities = Constraints(G, H, "GH"), H is not None

    def _sampled(self, function: Callable[[Any, Any], Any]) -> list[Any]:
        rng, rows = np.random.default_rng(0), []
        for _ in range(15):
            x, y = self.space.sample(rng), self._answers.sample(rng)
            try:
                with np.errstate(all="ignore"):
                    rows.append(function(vector(x), vector(y)))
            except UNDEFINED as error:  # The follower may never answer so.
                if isinstance(error, InputError):
                    raise
        return rows

    @cached_property
    def sizes(self) -> Floats:
        """The usual size of each constraint's value."""
        return typical_sizes(rows) if (rows := self._sampled(self.constraints)) else np.ones(1)

    @cached_property
    def _equalities(self) -> tuple[int, Any]:
        """How many there are, and any y at which to evaluate them if none depends on y."""
        errors, y = (
            self.constraints.equalities,
            vector(self._answers.sample(np.random.default_rng(1))),
        )
        pairs = self._sampled(lambda x, other: (errors(x, y), errors(x, other)))
        is_free = pairs and all(np.array_equal(*pair) for pair in pairs)
        return len(pairs[0][0]) if pairs else 0, y if is_free else None

    @cached_property
    def _tolerances(self) -> Floats:
        allowed = tolerances(self.sizes)
        if self._has_equalities and self._equalities[1] is None:
            allowed[len(allowed) - 2 * self._equalities[0] :] *= _NOISE
        return allowed

    def value(self, decision: Decision, response: Response) -> float:
        x, y = vector(decision), vector(response.decision)
        try:
            return number(self.objective(x, y), "The leader's objective F(x, y)", x=x, y=y)
        except UNDEFINED as error:
            if isinstance(error, InputError) or not on_edge(self.space, decision):
                raise
            return np.nan

    def margins(self, decision: Decision, response: Response) -> Floats:
        return self.constraints(vector(decision), vector(response.decision))

    def violation(self, decision: Decision, response: Response) -> float:
        if not self.constraints:
            return 0.0
        values = self.margins(decision, response)
        return 0.0 if (values >= -self._tolerances).all() else float(-values.clip(max=0).sum())

    def onto_equalities(self, search: Search) -> Callable[[Decision], Decision] | None:
        if not (self._has_equalities and real_places(self.space) and self._equalities[0]):
            return None
        count, any_y = self._equalities
        aim = self._tolerances[-count:] / 10

        def errors(x: Decision) -> Floats | None:
            y = any_y
            if any_y is None:  # Then each step costs an evaluation.
                if (answer := search.evaluate(x).response.decision) is None:
                    return None
                y = vector(answer)
            try:
                return self.constraints.equalities(vector(x), y) / aim
            except UNDEFINED as error:
                if isinstance(error, InputError):
                    raise
                return None

        step = _POLISH_STEP / 10 if any_y is None else 1e-8
        return lru_cache(maxsize=4096)(Projection(self.space, errors, step))

    def polish(self, start: Evaluation, search: Search) -> Evaluation | None:
        """Run SLSQP on the leader's own level. It reaches corners that samples only creep up to."""
        if not isinstance(self.space, Box) or start.response.decision is None:
            return None
        sign, best, blocked = 1 if self.sense == "min" else -1, start, False
        sizes = self.sizes if self.constraints else np.empty(0)
        if self._has_equalities:  # The search brings every point onto them.
            sizes = sizes[: len(sizes) - 2 * self._equalities[0]]

        def values(point: Floats) -> Floats:
            nonlocal best, blocked
            found = search.evaluate(self.space.repair(point, search.rng))
            best, x, response = max(best, found), found.decision, found.response
            if response.decision is None:
                blocked = True
                return np.append(np.inf, 0 * sizes)
            margins = self.constraints.inequalities(vector(x), vector(response.decision))
            return np.append(sign * self.value(x, response), margins / sizes)

        descent = Descent(values, np.array(start.decision, float), self.space, _POLISH_STEP)
        return best if descent.run_briefly()[1] and best.feasible and not blocked else None
