"""The follower's problem for one decision of the leader."""

import math
from collections.abc import Iterable, Sequence
from time import perf_counter
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ...engine.algorithm import Algorithm, drive
from ...engine.limits import Limits
from ...engine.search import Search
from ...model.problem import Attempt, Follower, Leader, Problem
from ...model.response import Response
from ...spaces import Box, Decision
from .leader import Floats, margins, number, shortfall, vector
from .local import descend

if TYPE_CHECKING:
    from .follower import NestedFollower


class SpentError(Exception):
    """The evaluations or the time ran out."""


class Reply(NamedTuple):
    """A point of the follower's. The least is the best; `loss` is its objective, to minimise."""

    violation: float
    loss: float
    y: Decision


class Lower(Follower):
    """Counts evaluations, runs searches on them, and keeps each search's result in `replies`."""

    cost = 2e-5

    def __init__(self, follower: "NestedFollower", x: Decision, attempt: Attempt) -> None:
        self._nested, self.x, self._attempt = follower, x, attempt
        self.space, self.rng = follower.space, np.random.default_rng(attempt.seed)
        # A loss of 1 in the follower's own terms, so that tolerances suit its scale.
        self.unit = (1 if follower.sense == "min" else -1) * (attempt.memory.scale or 1.0)
        self.evaluations, self.allowance = 0, math.inf
        self.replies: list[Reply] = []
        self._seen: dict[Decision, tuple[Reply, Floats]] = {}
        self._deadline = perf_counter() + attempt.max_seconds

    def spend(self) -> None:
        if self.evaluations >= self.allowance:
            raise SpentError
        if self.evaluations >= self._attempt.max_evals or perf_counter() > self._deadline:
            self.allowance = -1
            raise SpentError
        self.evaluations += 1

    def look(self, y: Decision) -> tuple[Reply, Floats]:
        if (known := self._seen.get(y)) is None:
            self.spend()
            nested, x, point = self._nested, vector(self.x), vector(y)
            loss = number(nested.objective(x, point)) / self.unit
            room = margins(nested.constraints, x, point)
            violation = shortfall(room)
            if not math.isfinite(loss + violation):
                loss = violation = math.inf
            known = self._seen[y] = Reply(violation, loss, y), np.concatenate([[loss], room])
        return known

    def reply(self, y: Iterable[Any]) -> Reply:
        return self.look(tuple(y))[0]

    def measure(self) -> None:
        """Find how much the objective varies. If that is below 1, make it the unit of loss."""
        losses = [self.reply(self.space.sample(self.rng)).loss for _ in range(8)]
        spread = float(np.ptp([loss for loss in losses if loss < math.inf] or [0]))
        if 0 < spread < 1:  # A power of two, so that scaling back is exact.
            self.unit *= 2.0 ** math.floor(math.log2(spread))
            self._seen.clear()

    def best_seen(self) -> list[Reply]:
        return sorted(reply for reply, _ in self._seen.values())[:1]

    def respond(self, decision: Decision) -> Response:
        reply = self.reply(decision)
        status: Any = "infeasible" if reply.violation else "optimal"
        return Response(None, reply.loss, status, violation=reply.violation)

    def search(
        self, algorithm: Algorithm, evals: int, hint: Any, starts: Sequence[Decision] = ()
    ) -> bool:
        """Run an algorithm, and say whether it covered every point."""
        seed = int(self.rng.integers(2**31))
        run = Search(
            Problem(_Chooser(self, starts), self), seed, Limits(max_evals=evals), hint=hint
        )
        stop = drive(algorithm.prepare(run), run)
        if run.best:
            found = run.ranking()[: None if self.space.count < math.inf else 1] or [run.best]
            self.replies += [self.reply(known.decision) for known in found]
        return stop == "exhausted"

    def descend(self, start: Decision, method: str) -> Reply:
        """Run a local solver. Its last point is kept, unless the start was better."""
        assert isinstance(self.space, Box)
        end = descend(
            lambda y: self.look(tuple(y.tolist()))[1], np.array(start, float), self.space, method
        )
        reply = min(self.reply(start), self.reply(self.space.repair(end, self.rng)))
        self.replies.append(reply)
        return reply

    def response(self, reply: Reply, status: Any = "feasible") -> Response:
        if reply.violation:
            status = "infeasible" if reply.violation < math.inf else "failed"
            return Response(status=status, evaluations=self.evaluations, violation=reply.violation)
        value = self.unit * reply.loss
        details = {"follower_decision": list(reply.y), "follower_value": value}
        return Response(reply.y, value, status, details, evaluations=self.evaluations)

    def tied(self) -> list[Reply]:
        """The best reply, and those that are as good."""
        best = min(self.replies)
        limit = best.loss + self._nested.tie(best.loss, None)
        return sorted({r for r in self.replies if not r.violation and r.loss <= limit}) or [best]


class _Chooser(Leader):
    """The follower as the leader of its own search."""

    def __init__(self, lower: Lower, starts: Sequence[Decision]) -> None:
        self.space, self._starts = lower.space, starts

    def value(self, decision: Decision, response: Response) -> float | None:
        return response.value

    def suggest(self, search: Any) -> Sequence[Decision]:
        return self._starts
