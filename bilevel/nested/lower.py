"""The follower's problem for one decision of the leader."""

import math
from collections.abc import Iterable, Sequence
from contextlib import suppress
from time import perf_counter
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..algorithm import Algorithm
from ..limits import Limits
from ..problem import Attempt, Follower, Leader, Problem
from ..response import Response
from ..run import Run
from ..spaces import Box, Decision
from .leader import Floats, FunctionLeader, margins, number, shortfall
from .local import descend

if TYPE_CHECKING:
    from .follower import NestedFollower

# The weight of the leader's objective beside the follower's, when looking along a tie.
_NUDGE = 0.03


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
        self.sign = 1 if follower.sense == "min" else -1
        self.evaluations, self.allowance = 0, math.inf
        self.replies: list[Reply] = []
        self._seen: dict[Decision, tuple[Reply, Floats]] = {}
        self._deadline = perf_counter() + attempt.max_seconds

    def _spend(self) -> None:
        if self.evaluations >= self.allowance:
            raise SpentError
        if self.evaluations >= self._attempt.max_evals or perf_counter() > self._deadline:
            self.allowance = -1
            raise SpentError
        self.evaluations += 1

    def _look(self, y: Decision) -> tuple[Reply, Floats]:
        if (known := self._seen.get(y)) is None:
            self._spend()
            nested, x, point = self._nested, np.array(self.x), np.array(y)
            loss = self.sign * number(nested.objective(x, point))
            room = margins(nested.constraints, x, point)
            violation = shortfall(room)
            if not math.isfinite(loss + violation):
                loss = violation = math.inf
            known = self._seen[y] = Reply(violation, loss, y), np.concatenate([[loss], room])
        return known

    def reply(self, y: Iterable[Any]) -> Reply:
        return self._look(tuple(y))[0]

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
        run = Run(Problem(_Chooser(self, starts), self), seed, Limits(max_evals=evals), hint=hint)
        stop = run.drive(algorithm.prepare(run))
        if run.best:
            found = run.ranking()[: None if self.space.count < math.inf else 1] or [run.best]
            self.replies += [self.reply(known.decision) for known in found]
        return stop == "exhausted"

    def descend(self, start: Decision, method: str) -> Reply:
        """Run a local solver. Its last point is kept, unless the start was better."""
        assert isinstance(self.space, Box)
        end = descend(
            lambda y: self._look(tuple(y.tolist()))[1], np.array(start, float), self.space, method
        )
        reply = min(self.reply(start), self.reply(self.space.repair(end, self.rng)))
        self.replies.append(reply)
        return reply

    def lean(self, start: Decision, method: str) -> Reply:
        """Descend with a nudge from the leader, then without: only a move along a tie survives."""
        problem, x = self._attempt.problem, self.x
        assert problem
        assert isinstance(self.space, Box)
        leader = problem.leader
        side = 1 if (leader.sense == "min") != problem.pessimistic else -1

        def both(y: Floats) -> tuple[Floats, float]:
            own = self._look(tuple(y.tolist()))[1]
            self._spend()
            response = Response(tuple(y.tolist()), self.sign * own[0])
            if (
                isinstance(leader, FunctionLeader)
                and leader.constraints
                and not problem.pessimistic
            ):
                own = np.concatenate([own, leader.margins(x, response)])
            return own, side * float(leader.value(x, response))

        def nudged(y: Floats) -> Floats:
            own, theirs = both(y)
            return np.concatenate([[own[0] + weight * theirs], own[1:]])

        point = np.array(start, float)
        own, theirs = both(point)
        weight = _NUDGE * min(1.0, (1 + abs(own[0])) / (1 + abs(theirs)))
        return self.descend(
            self.space.repair(descend(nudged, point, self.space, "slsqp"), self.rng), method
        )

    def response(self, reply: Reply, status: Any = "feasible") -> Response:
        if reply.violation:
            status = "infeasible" if reply.violation < math.inf else "failed"
            return Response(status=status, evaluations=self.evaluations, violation=reply.violation)
        value = self.sign * reply.loss
        details = {"follower_decision": list(reply.y), "follower_value": value}
        return Response(reply.y, value, status, details, evaluations=self.evaluations)

    def choice(self) -> Reply:
        """The best reply. Among ties it is the leader's favourite, or its least if pessimistic."""
        best, problem = min(self.replies), self._attempt.problem
        limit = best.loss + self._nested.tie(best.loss)
        ties = sorted({r for r in self.replies if not r.violation and r.loss <= limit})
        if len(ties) < 2 or problem is None:
            return best
        worth = {}
        with suppress(SpentError):
            for reply in ties:
                self._spend()
                worth[reply] = problem.judge(self.x, self.response(reply))
        return (min if problem.pessimistic else max)(worth, key=worth.__getitem__, default=best)


class _Chooser(Leader):
    """The follower as the leader of its own search."""

    def __init__(self, lower: Lower, starts: Sequence[Decision]) -> None:
        self.space, self._starts = lower.space, starts

    def value(self, decision: Decision, response: Response) -> float | None:
        return response.value

    def suggest(self, search: Any) -> Sequence[Decision]:
        return self._starts
