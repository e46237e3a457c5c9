"""A leader given by functions of `(x, y)`."""

from functools import cached_property
from typing import Any

import numpy as np

from ...engine.search import Search
from ...kit.errors import InputError
from ...model.problem import Function, Leader, Sense
from ...model.response import Evaluation, Response
from ...spaces import Box, Decision, Space
from .local import Descent, Floats

# A polish takes differences over this share of a range, well above the noise of a quick answer.
_POLISH_STEP = 1e-4

# What `math` raises where a function is not defined.
UNDEFINED = (ArithmeticError, ValueError)


def vector(decision: Decision) -> Any:
    """A decision as an array. An empty subset must still work as an index."""
    return np.array(decision, dtype=None if decision else int)


def number(result: Any) -> float:
    """An objective's result, which may have come as an array of one."""
    return float(result.item() if isinstance(result, np.ndarray) else result)


def margins(constraints: Function | None, x: Any, y: Any) -> Floats:
    """The constraints' values, of which none may be negative."""
    result = constraints(x, y) if constraints else ()
    try:
        values = np.asarray(result).ravel()
    except ValueError:  # A list of numbers and arrays.
        values = np.hstack(result)
    if values.dtype == bool:
        raise InputError(
            "A constraint returns a number that must not be negative, such as y - 1 for y >= 1."
        )
    return values.astype(float)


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
    """Its objective is `F(x, y)`, and it needs `G(x, y) >= 0`."""

    def __init__(
        self, space: Space, F: Function, G: Function | None, sense: Sense, answers: Space
    ) -> None:
        self.space, self.objective, self.constraints, self.sense = space, F, G, sense
        self._answers = answers

    @cached_property
    def sizes(self) -> Floats:
        """The usual size of each constraint's value."""
        rng, rows = np.random.default_rng(0), []
        for _ in range(15):
            x, y = self.space.sample(rng), self._answers.sample(rng)
            try:
                with np.errstate(all="ignore"):
                    rows.append(self.margins(x, Response(y)))
            except UNDEFINED:  # The follower may never answer so.
                continue
        return typical_sizes(rows) if rows else np.ones(1)

    def value(self, decision: Decision, response: Response) -> float:
        try:
            return number(self.objective(vector(decision), vector(response.decision)))
        except UNDEFINED as error:
            if isinstance(error, InputError) or not on_edge(self.space, decision):
                raise
            return np.nan

    def margins(self, decision: Decision, response: Response) -> Floats:
        return margins(self.constraints, vector(decision), vector(response.decision))

    def violation(self, decision: Decision, response: Response) -> float:
        if not self.constraints:
            return 0.0
        values = self.margins(decision, response)
        return (
            0.0 if (values >= -tolerances(self.sizes)).all() else float(-values.clip(max=0).sum())
        )

    def polish(self, start: Evaluation, search: Search) -> Evaluation | None:
        """Run SLSQP on the leader's own level. It reaches corners that samples only creep up to."""
        if not isinstance(self.space, Box) or start.response.decision is None:
            return None
        sign, best, blocked = 1 if self.sense == "min" else -1, start, False
        sizes = self.sizes if self.constraints else np.empty(0)

        def values(point: Floats) -> Floats:
            nonlocal best, blocked
            found = search.evaluate(self.space.repair(point, search.rng))
            best, x, response = max(best, found), found.decision, found.response
            if response.decision is None:
                blocked = True
                return np.append(np.inf, 0 * sizes)
            return np.append(sign * self.value(x, response), self.margins(x, response) / sizes)

        descent = Descent(values, np.array(start.decision, float), self.space, _POLISH_STEP)
        return best if descent.run_briefly()[1] and best.feasible and not blocked else None
