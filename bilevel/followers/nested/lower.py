"""The follower's problem for one decision of the leader, in units that suit its scale."""

import math
from collections.abc import Iterable, Sequence
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

from ...engine.search import Search, drive
from ...model.algorithm import Algorithm
from ...model.arrays import on_edge, stacked, vector
from ...model.calls import COUNTER
from ...model.follower import Follower
from ...model.leader import Leader
from ...model.level import Caller, if_defined
from ...model.limits import Limits
from ...model.problem import Problem
from ...model.response import Response
from ...model.searching import Attempt
from ...numerics.arrays import Floats
from ...numerics.descent import merit
from ...numerics.ipopt import SmoothProgram
from ...parallel.deadline import seconds_left
from ...spaces import Decision
from .leader import tolerances, typical_sizes
from .memory import Scales, apart

# Losses within this share of their scale are tied: a local solver's noise, or else mere rounding.
TIE, EXACT_TIE = 1e-11, 4e-15
# The scales come from so many decisions of the leader's, each with so many of the follower's.
_SAMPLED_X, _SAMPLED_Y = 3, 7
# With more variables than this, only methods that use slopes are worth their calls.
LARGE = 30


class SpentError(Exception):
    """The evaluations or the time ran out."""


class Reply(NamedTuple):
    """A point of the follower's. The least is the best; `loss` is its objective, to minimise."""

    violation: float
    merit: float
    loss: float
    y: Decision


class Lower(Follower):
    """Counts evaluations, runs searches on them, and keeps each search's result in `replies`.

    Attributes:
        allowance: The evaluations at which the step in hand must end.
        is_cut_short: Whether one of the run's limits has ended the whole attempt.
    """

    cost = 2e-5
    scales: Scales

    def __init__(
        self, caller: Caller, x: Decision, attempt: Attempt, program: SmoothProgram | None = None
    ) -> None:
        self.program = program
        self._functions = caller
        self._attempt = attempt
        self.x = x
        self.space = caller.level.space
        self.rng = np.random.default_rng(attempt.seed)
        self.evaluations = 0
        self.allowance = math.inf
        self.is_cut_short = False
        self.replies: list[Reply] = []
        self._seen: dict[Decision, tuple[Reply, Floats]] = {}
        self._deadline = perf_counter() + min(attempt.max_seconds, seconds_left())
        self._sign = 1 if caller.level.sense == "min" else -1

    @property
    def unit(self) -> float:
        """A loss of 1 in the follower's own terms."""
        return self._sign * self.scales.loss

    def spend(self) -> None:
        if self.is_cut_short or self.evaluations >= self.allowance:
            raise SpentError
        if self.evaluations >= self._attempt.max_evals or perf_counter() > self._deadline:
            self.is_cut_short = True
            raise SpentError
        self.evaluations += 1

    def _call(self, x: Decision, y: Decision) -> tuple[float, Floats]:
        self.spend()
        return self._functions.at(vector(x), vector(y))

    def gradient(self, y: Floats) -> Floats:
        """The slope of the loss, from the user's `jac`."""
        self.spend()
        return self._functions.gradient(vector(self.x), y) / self.unit

    def solve_program(self, start: Decision, nudge: float = 0.0) -> tuple[Reply, bool]:
        """Run IPOPT, and say whether it converged. A `nudge` weighs the leader's objective in."""
        assert self.program
        self.spend()
        parameters = np.r_[self.x, 1 / self.unit, nudge]
        point, has_converged, calls = self.program.solve(parameters, np.array(start, float))
        self.evaluations += calls
        COUNTER.get().take(self._functions, calls + 1)
        return self.reply(self.space.repair(point, self.rng)), has_converged

    @property
    def is_large(self) -> bool:
        return self.space.n > LARGE

    @property
    def has_equalities(self) -> bool:
        return bool(self._functions.level.equalities)

    @property
    def has_gradient(self) -> bool:
        return bool(self._functions.level.jac)

    def measure(self) -> Scales:
        """Sample both levels. The samples are the same in every run, and so are the scales."""
        rng = np.random.default_rng(0)
        problem = self._attempt.problem
        xs = [problem.leader.space.sample(rng) for _ in range(_SAMPLED_X)] if problem else [self.x]
        losses = []
        wishes = []
        rows = []
        for x in xs:
            own, theirs = [], []
            for y in [self.space.sample(rng) for _ in range(_SAMPLED_Y)]:
                terms = if_defined(self._call, x, y)  # No search need ever come here.
                if terms is None:
                    continue
                value, margins = terms
                own.append(self._sign * value)
                rows.append(margins)
                if problem:
                    theirs.append(if_defined(problem.leader.value, x, self._response(y, value)))
            losses.append(own)
            wishes.append(theirs)
        sizes = typical_sizes(rows or [self._call(self.x, y)[1]])
        return Scales(_spread(losses), _spread(wishes), sizes, tolerances(sizes) / sizes)

    def look(self, y: Decision) -> tuple[Reply, Floats]:
        """Return a point's reply, and its loss followed by its constraints' margins."""
        known = self._seen.get(y)
        if known is not None:
            return known
        scales = self.scales
        (value, room) = self._call_defined(vector(self.x), vector(y))
        loss = charged = value / self.unit
        values = np.array([loss])
        violation = 0.0
        if len(room):
            values = np.concatenate([values, room / scales.constraints])
            if not values[1:].min() >= 0:
                charged = merit(values)
                if not (values[1:] >= -scales.tolerances).all():
                    violation = float(-values[1:].clip(max=0).sum())
        if not math.isfinite(loss + violation):
            loss = charged = violation = values[0] = math.inf
        known = self._seen[y] = Reply(violation, charged, loss, y), values
        return known

    def look_at(self, points: Floats) -> Floats:
        """Return a row for each of some points of a box: its loss, and then its margins."""
        caller = self._functions
        count = len(points)
        scales = self.scales
        room = min(self.allowance, self._attempt.max_evals) - self.evaluations
        if caller.level.vectorized and count <= room:
            self.spend()
            self.evaluations += count - 1
            values, margins = caller.many(self._repeated(count), points.copy(), count)
        else:
            x = vector(self.x)
            values = np.empty(count)
            margins = np.empty((count, len(scales.constraints)))
            for i, y in enumerate(points.copy()):
                values[i], margins[i] = self._call_defined(
                    x.copy() if type(x) is np.ndarray else vector(self.x), y
                )
        rows = np.column_stack([values / self.unit, margins / scales.constraints])
        rows[~np.isfinite(rows).all(axis=1), 0] = np.inf
        return rows

    def _repeated(self, count: int) -> Any:
        x = vector(self.x)
        return x[None].repeat(count, axis=0) if type(x) is np.ndarray else stacked([x] * count)

    def ranks(self, points: Floats) -> Any:
        """Each point's place by Deb's feasibility rules; 0 is the best."""
        rows = self.look_at(points)
        broken = np.nan_to_num(-rows[:, 1:].clip(max=0).sum(axis=1), nan=np.inf)
        return np.lexsort((rows[:, 0], broken)).argsort()

    def _call_defined(self, x: Any, y: Any) -> tuple[float, Floats]:
        """On a bound, a function may be undefined."""
        self.spend()
        terms = if_defined(self._functions.at, x, y, self._is_on_edge)
        return terms or (math.nan, self.scales.constraints)

    def _is_on_edge(self, x: Any, y: Any) -> bool:
        problem = self._attempt.problem
        return on_edge(self.space, y) or bool(problem and on_edge(problem.leader.space, self.x))

    def reply(self, y: Iterable[Any]) -> Reply:
        return self.look(y if isinstance(y, tuple) else tuple(y))[0]

    def best_seen(self) -> list[Reply]:
        return sorted(reply for reply, _ in self._seen.values())[:1]

    def apart(self, a: Decision, b: Decision, share: float) -> bool:
        return apart(self.space, a, b, share)

    def distinct(self, replies: Iterable[Reply], share: float) -> list[Reply]:
        """Leave out each reply that lies near an earlier one."""
        kept: list[Reply] = []
        for reply in replies:
            if all(self.apart(reply.y, other.y, share) for other in kept):
                kept.append(reply)
        return kept

    def respond(self, decision: Decision) -> Response:
        reply = self.reply(decision)
        status: Any = "infeasible" if reply.violation else "optimal"
        return Response(None, reply.loss, status, violation=reply.violation)

    def search(
        self,
        algorithm: Algorithm,
        evals: int,
        hint: Any,
        starts: Sequence[Decision] = (),
        restart: bool = False,
    ) -> bool:
        """Run an algorithm, and say whether it covered every point."""
        seed = int(self.rng.integers(2**31))
        run = Search(
            Problem(_Chooser(self, starts), self), seed, Limits(max_evals=evals), hint=hint
        )
        stop = drive(algorithm.prepare(run), run, restart)
        if run.best:
            found = run.ranking()[: None if self.space.count < math.inf else 1] or [run.best]
            self.replies += [self.reply(known.decision) for known in found]
        return stop == "exhausted"

    def response(self, reply: Reply, status: Any = "feasible") -> Response:
        if reply.violation:
            status = "infeasible" if reply.violation < math.inf else "failed"
            return Response(status=status, violation=reply.violation)
        return self._response(reply.y, self.unit * reply.loss, status)

    def _response(self, y: Decision, value: float, status: Any = "feasible") -> Response:
        return Response(y, value, status, {"follower_decision": list(y), "follower_value": value})

    def tied(self) -> list[Reply]:
        """The best reply, and those that are as good."""
        best = min(self.replies)
        tie = EXACT_TIE if self.space.count < math.inf else TIE
        limit = best.merit + tie + min(tie, 1e-13) * abs(best.loss)
        return sorted({r for r in self.replies if not r.violation and r.loss <= limit}) or [best]


def _spread(groups: list[list[Any]]) -> float:
    """How far the middle of a group lies above its least. A power of two scales exactly."""
    spreads = []
    for group in groups:
        finite = sorted({float(v) for v in group if v is not None and math.isfinite(v)})
        if len(finite) > 1:
            spreads.append(finite[len(finite) // 2] - finite[0])
    return float(2.0 ** round(math.log2(np.median(spreads)))) if spreads else 1.0


class _Chooser(Leader):
    """The follower as the leader of its own search."""

    def __init__(self, lower: Lower, starts: Sequence[Decision]) -> None:
        self.space = lower.space
        self._starts = starts

    def value(self, decision: Decision, response: Response) -> float | None:
        return response.value

    def suggest(self, search: Any) -> Sequence[Decision]:
        return self._starts
