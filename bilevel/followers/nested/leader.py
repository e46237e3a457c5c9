"""A leader given by functions of `(x, y)`."""

import math
from collections.abc import Callable
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from ...model.algorithm import Search
from ...model.arrays import on_edge, vector
from ...model.level import Caller, Level, if_defined
from ...model.response import Evaluation, Response
from ...model.upper import Upper
from ...numerics.arrays import Floats, as_units
from ...numerics.descent import Descent
from ...spaces import Box, Decision, Space
from .projection import Projection, real_places

# A polish takes differences over this share of a range, well above the noise of a quick answer.
_POLISH_STEP = 1e-4
# An equality that holds the follower's answer has that answer's noise, so it is this much looser.
_NOISE = 100
_SAMPLES = 15


def typical_sizes(rows: list[Floats]) -> Floats:
    """The usual size of each constraint's value among some samples; 1 where that is unknown."""
    sizes = np.median(np.abs([row for row in rows if np.isfinite(row).all()] or rows), axis=0)
    return as_units(sizes)


def tolerances(sizes: Floats) -> Floats:
    """By how much each constraint may be missed, since rounding falls on either side of it.

    That is 1e-8, but less for one whose values are tiny, and more for one whose values are huge.
    """
    return np.asarray(np.clip(1e-8, 1e-12 * sizes, 1e-8 * sizes))


class _Scale(NamedTuple):
    """What samples show of the leader's constraints.

    Attributes:
        sizes: The usual size of each margin.
        tolerances: By how much each may be missed.
        any_y: A y at which to evaluate the equalities, if none of them depends on y.
    """

    sizes: Floats
    tolerances: Floats
    any_y: Any = None


class FunctionLeader(Upper):
    """Its objective is `F(x, y)`, and it needs `G(x, y) >= 0` and `H(x, y) = 0`."""

    _caller: Caller

    def __init__(self, level: Level, answers: Space) -> None:
        self.space = level.space
        self.sense = level.sense
        self._caller = Caller(level)
        self._answers = answers

    def _definition(self) -> dict[str, Any]:
        return {"level": self._caller.level, "space": self.space, "sense": self.sense}

    def measure(self) -> None:
        vars(self)["_scale"] = self._sampled()

    @cached_property
    def _scale(self) -> _Scale:
        return self._sampled()

    def _sampled(self) -> _Scale:
        caller = self._caller
        if not caller.is_constrained:
            return _Scale(np.empty(0), np.empty(0))
        rng = np.random.default_rng(0)
        any_y = vector(self._answers.sample(np.random.default_rng(1)))
        rows, twins = [], []
        for _ in range(_SAMPLES):
            x = vector(self.space.sample(rng))
            y = vector(self._answers.sample(rng))
            with np.errstate(all="ignore"):  # The follower may never answer so.
                here = if_defined(caller.at, x, y)
                there = if_defined(caller.at, x, any_y) if here and caller.equality_count else None
            if here:
                rows.append(here[1])
            if here and there:
                twins.append((here[1], there[1]))
        sizes = typical_sizes(rows) if rows else np.ones(1)
        allowed = tolerances(sizes)
        both = 2 * caller.equality_count
        if twins and all(np.array_equal(a[-both:], b[-both:]) for a, b in twins):
            return _Scale(sizes, allowed, any_y)
        allowed[len(allowed) - both :] *= _NOISE
        return _Scale(sizes, allowed)

    def _at(self, decision: Decision, response: Response) -> tuple[float, Floats]:
        x = vector(decision)
        y = vector(response.decision)
        with np.errstate(all="ignore"):
            terms = if_defined(self._caller.at, x, y, self._is_on_edge)
        return terms or (math.nan, 0 * self._scale.sizes)

    def _is_on_edge(self, x: Any, y: Any) -> bool:
        return on_edge(self.space, x)

    def terms(self, decision: Decision, response: Response) -> tuple[float, Floats]:
        value, margins = self._at(decision, response)
        return value, margins / self._scale.sizes if len(margins) else margins

    def appraise(
        self, decision: Decision, for_constraints: Response, for_objective: Response
    ) -> tuple[float, float]:
        value, margins = self._at(decision, for_objective)
        if not len(margins):
            return 0.0, value
        _ = for_constraints.decision  # They have read it too.
        is_kept = (margins >= -self._scale.tolerances).all()
        return 0.0 if is_kept else float(-margins.clip(max=0).sum()), value

    def value(self, decision: Decision, response: Response) -> float:
        return self._at(decision, response)[0]

    def violation(self, decision: Decision, response: Response) -> float:
        is_constrained = self._caller.is_constrained
        return self.appraise(decision, response, response)[0] if is_constrained else 0.0

    def onto_equalities(self, search: Search) -> Callable[[Decision], Decision] | None:
        caller = self._caller
        if not (caller.level.equalities and real_places(self.space)):
            return None

        def errors(x: Decision) -> Floats | None:
            y, count = self._scale.any_y, caller.equality_count
            if y is None:  # Then each step costs an evaluation.
                answer = search.evaluate(x).response.decision
                if answer is None:
                    return None
                y = vector(answer)
            terms = if_defined(caller.at, vector(x), y)
            if terms is None:
                return None
            return -terms[1][-count:] / (self._scale.tolerances[-count:] / 10)

        @lru_cache(maxsize=4096)
        def project(decision: Decision) -> Decision:
            step = _POLISH_STEP / 10 if self._scale.any_y is None else 1e-8
            return (
                Projection(self.space, errors, step)(decision)
                if caller.equality_count
                else decision
            )

        return project

    def polish(self, start: Evaluation, search: Search) -> Evaluation | None:
        """Run SLSQP on the leader's own level. It reaches corners that samples only creep up to."""
        if not isinstance(self.space, Box) or start.response.decision is None:
            return None
        sign = 1 if self.sense == "min" else -1
        best = start
        blocked = False
        # The search brings every point onto the equalities.
        kept = len(self._scale.sizes) - 2 * self._caller.equality_count

        def values(point: Floats) -> Floats:
            nonlocal best, blocked
            found = search.evaluate(self.space.repair(point, search.rng))
            best = max(best, found)
            x = found.decision
            response = found.response
            if response.decision is None:
                blocked = True
                return np.append(np.inf, np.zeros(kept))
            if found.value is not None and not kept:
                return np.array([sign * found.value])
            value, margins = self.terms(x, response)
            return np.append(sign * value, margins[:kept])

        descent = Descent(values, np.array(start.decision, float), self.space, _POLISH_STEP)
        return best if descent.run_briefly()[1] and best.feasible and not blocked else None
