"""Local solves of the follower's problem, which go on another way where one does not converge."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ...numerics.arrays import Floats
from ...numerics.descent import Descent
from ...spaces import Box, Decision
from .lower import Lower, Reply
from .memory import BASIN

# A smaller violation is a solver's imprecision, and no sign that the constraints cannot be met.
_NEARLY_FEASIBLE = 1e-4
# A simplex is slow with more variables than this.
_FEW = 10
# A sum of many terms is uncertain by this share.
_ROUNDING = 1e-14


class _MergedError(Exception):
    """A descent has run into a basin that is known already."""


class Descents:
    """Descends on one `Lower`. `stuck` holds the points at which no solver has converged."""

    def __init__(self, lower: Lower) -> None:
        assert isinstance(lower.space, Box)
        self._lower = lower
        self._box = lower.space
        self._reach = BASIN * (lower.space.upper - lower.space.lower) * ~lower.space.integer
        # For the follower's own problem, slopes come from `jac`, or from one batch.
        self._own: dict[str, Any] = {
            "gradient": lower.gradient if lower.has_gradient else None,
            "many": lower.look_at,
        }
        self.stuck: set[Reply] = set()

    def _values(self, point: Floats) -> Floats:
        return self._lower.look(tuple(point.tolist()))[1]

    def _reply(self, point: Floats) -> Reply:
        return self._lower.reply(self._box.repair(point, self._lower.rng))

    def run(
        self,
        function: Callable[[Floats], Floats],
        start: Decision,
        method: str = "slsqp",
        **slopes: Any,
    ) -> tuple[Reply, bool]:
        """Minimise any function of the follower's decision. Say whether the solver converged."""
        descent = Descent(function, np.array(start, float), self._box, **slopes)
        end, converged = descent.run(method)
        return self._reply(end), converged

    def descend(self, start: Decision, method: str = "slsqp", known: Sequence[Reply] = ()) -> None:
        """Add the local optimum below a start to the replies, unless it is one of the `known`."""
        lower = self._lower
        end = lower.reply(start)
        converged = False
        # SLSQP is slow to give up where nothing is feasible, so it is not asked twice.
        if not (end.violation and lower.replies and min(lower.replies).violation):
            try:
                end, converged = self._solve(start, method, known)
            except _MergedError:
                return
        if 0 < end.violation < math.inf and not self._is_left_to_ipopt:
            inside, converged = self.run(
                lambda point: _shortfall(self._values(point)),
                min(end, lower.reply(start)).y,
                many=lambda points: _shortfall(lower.look_at(points)),
            )
            if inside.violation < min(
                _NEARLY_FEASIBLE, *(r.violation / 2 or 1 for r in lower.replies), 1
            ):
                end, converged = self.run(self._values, inside.y, method, **self._own)
            if inside.violation < end.violation:
                end = inside
                converged = bool(inside.violation)
        first = lower.reply(start)
        if first < end:
            end, converged = first, converged and not lower.apart(start, end.y, BASIN)
        lower.replies.append(end)
        if not converged and not end.violation:
            self.stuck.add(end)

    @property
    def _is_left_to_ipopt(self) -> bool:
        """On a small follower, a dense method may help where IPOPT has stopped."""
        return bool(self._lower.program) and self._lower.is_large

    def _solve(self, start: Decision, method: str, known: Sequence[Reply]) -> tuple[Reply, bool]:
        if self._lower.program:
            return self._lower.solve_program(start)
        return self.run(self._watched(known) if known else self._values, start, method, **self._own)

    def _watched(self, known: Sequence[Reply]) -> Callable[[Floats], Floats]:
        places = np.array([r.y for r in known])
        losses = np.array([r.loss for r in known])
        least = math.inf

        def values(point: Floats) -> Floats:
            nonlocal least
            reply, found = self._lower.look(tuple(point.tolist()))
            if reply.merit < least:
                least = reply.merit
                near = (np.abs(places - point) <= self._reach).all(axis=1)
                if (near & (losses <= least + 1e-12)).any():
                    raise _MergedError
            return found

        return values

    def crawl(self, start: Reply) -> Reply | None:
        """Go on without slopes, as at a kink. Return None if even that does not converge."""
        lower = self._lower
        if lower.has_gradient or self._box.n > _FEW:  # A descent may only have stumbled.
            end, converged = self._solve(start.y, "slsqp", ())
            start = min(start, end)
            if (converged and end == start) or not self.can_improve(start):
                return start
            if lower.has_gradient and lower.is_large:
                return None

        def barred(point: Floats) -> Floats:
            reply = self._lower.reply(point.tolist())
            return np.array([math.inf if reply.violation else reply.merit])

        for _ in range(4):  # A simplex can collapse too early, so it must confirm its own end.
            end, converged = self.run(barred, start.y, "nelder-mead")
            if end.violation or end.merit > start.merit - 1e-10:
                return min(start, end)
            start = min(end, self.run(self._values, end.y, **self._own)[0])
        return start if converged else None

    def refine(self, start: Reply, level: float = 0.0) -> Reply:
        """Go on down to rounding, or until the slope is below `level`."""
        if self._is_left_to_ipopt:
            return start
        point = np.array(start.y, float)
        end = Descent(self._values, point, self._box, **self._own).refine(level)
        refined = self._reply(end)
        if self._lower.is_large and refined.merit > start.merit - _ROUNDING * (
            1 + abs(start.merit)
        ):
            return start
        return min(start, refined)

    def can_improve(self, reply: Reply) -> bool:
        """Whether a step along some axis, or between two, does better than a supposed optimum."""
        box, rng = self._box, self._lower.rng
        ways = np.vstack([np.eye(box.n), rng.normal(size=(2 * min(box.n - 1, 4), box.n))])
        steps = ways * (box.upper - box.lower) * ~box.integer
        trials = (
            self._reply(reply.y + size * step)
            for size in (1e-3, -1e-3, 1e-6, -1e-6)
            for step in steps
        )
        return any(not t.violation and t.merit < reply.merit - 1e-10 for t in trials)


def _shortfall(values: Floats) -> Floats:
    """The squared violation, as the objective of a search for a feasible point."""
    return np.asarray(np.square(np.minimum(values[..., 1:], 0)).sum(axis=-1, keepdims=True))
