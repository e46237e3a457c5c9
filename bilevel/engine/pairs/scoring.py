"""`search.upper` and `search.lower`: within the limits, logged, and perhaps in other processes."""

import math
from collections import deque
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ...model.calls import NO_COUNTER, CallCounter, counting
from ...model.level import Scores
from ...model.lower_solver import Effort, LowerSolver, Request
from ...model.response import signs_of
from ...model.searching import Attempt
from ...numerics.arrays import Floats
from ...spaces import Decision
from ..budget import Budget
from ..checkpoint import Checkpoint
from ..solvers.levels import Callers, Levels, LevelValue
from ..solvers.logged import Logged
from ..solvers.parallel import Parallel
from ..solvers.worker_pool import WorkerPool
from .rows import Batch, RowReader, arguments, places_of

UPPER, LOWER = Effort.UPPER, Effort.LOWER
# An offer is looked for in so many of the last batches of F, before it costs a call of its own.
_RECENT = 128
# Beyond so many, the leader's decisions are forgotten, and one that returns is counted again.
_MOST_KNOWN = 2_000_000


class Scorer:
    """Scores pairs for one run. A batch that would pass a limit is cut there, and ends the run."""

    def __init__(self, callers: Callers, budget: Budget) -> None:
        assert budget.counter
        self._levels = Levels(callers)
        self._solver: LowerSolver = self._levels
        self._budget = budget
        self._counter: CallCounter = budget.counter
        self._xs = RowReader(callers[0].level.space, "x")
        self._ys = RowReader(callers[1].level.space, "y")
        self._latest: Batch | None = None
        self._known = set[int]()
        self._recent = deque[tuple[Batch, Batch, Floats, Floats]](maxlen=_RECENT)

    def use(self, log: Checkpoint | None, pool: WorkerPool | None) -> None:
        """Wrap the levels as the follower is."""
        if pool:
            self._solver = Parallel(self._solver, pool, self._budget)
        if log:
            self._solver = Logged(self._solver, self._levels, log, None)

    def pair(self, X: Batch, Y: Batch, place: int = 0) -> tuple[Decision, Decision]:
        return self._xs.decision(X, place), self._ys.decision(Y, place)

    def read(self, X: Any, Y: Any) -> tuple[Batch, Batch]:
        X = self._xs.read(X)
        Y = self._ys.read(Y)
        if len(X) != len(Y):
            raise ValueError(
                f"The algorithm gave {len(X)} rows of x and {len(Y)} of y. Each pair needs both."
            )
        return X, Y

    def score(self, side: Effort, X: Batch, Y: Batch) -> Scores:
        """Score batches that have been `read`."""
        budget = self._budget
        budget.check_clock()
        if not len(X):
            return Scores(np.empty(0), np.empty(0), np.empty((0, 0)), np.empty(0))
        self._latest = X
        count = len(X)
        reason = None
        if count > self._counter.left:
            count = int(self._counter.left)
            reason = "max_calls"
        if side is LOWER and count > budget.effort_left:
            count = int(budget.effort_left)
            reason = "max_follower_evals"
        if side is UPPER and (fitting := self._count_decisions(X[:count])) < count:
            count, reason = fitting, "max_evals"
        if side is LOWER:
            budget.follower_evaluations += count
        if reason:
            if count:
                self._values(side, X[:count], Y[:count])
            budget.stop(reason)
        scores = self._scores(side, *self._values(side, X, Y))
        if side is UPPER:
            self._recent.append((X, Y, scores.value.copy(), scores.violation.copy()))
        return scores

    def gradients(self, X: Batch, Y: Batch) -> Floats:
        caller = self._levels.caller(LOWER)
        if not caller.level.jac:
            raise ValueError("The algorithm asked for gradients, and the problem has no jac.")
        self._budget.check_clock()
        if len(X) > self._budget.effort_left:
            self._budget.stop("max_follower_evals")
        if len(X) > self._counter.left:
            self._budget.stop("max_calls")
        self._budget.charge(len(X))
        is_vectorized = caller.level.vectorized
        return caller.gradients(arguments(X, is_vectorized), arguments(Y, is_vectorized), len(X))

    def promising(self) -> Decision | None:
        """The x of the best recent call of F, or else of the latest call of f."""
        best = None
        for X, _, values, violations in self._recent:
            fitness = self._scores(UPPER, values, np.empty((len(X), 0))).fitness
            losses = -fitness.reshape(len(X), -1).sum(axis=1)
            place = int(np.lexsort((losses, violations))[0])
            if best is None or (violations[place], losses[place]) < best[0]:
                best = (violations[place], losses[place]), self._xs.decision(X, place)
        if best:
            return best[1]
        return None if self._latest is None else self._xs.decision(self._latest, 0)

    def has_counted(self, decision: Decision) -> bool:
        """Whether F has been called at a decision, which then counts as an evaluation already."""
        reader = self._xs
        return bool(self._known) and reader.keys(reader.read([decision]))[0] in self._known

    def note_counted(self, decision: Decision) -> None:
        """A decision has been counted elsewhere, so a call of F at it counts for no other."""
        self._known.update(self._xs.keys(self._xs.read([decision])))

    def _count_decisions(self, X: Batch) -> int:
        """Count the new decisions as evaluations. Return how many rows fit within `max_evals`."""
        budget = self._budget
        limits = self._budget.limits
        known = self._known
        if len(known) > _MOST_KNOWN:
            known.clear()
        keys = self._xs.keys(X) if len(X) else []
        before = len(known)
        left = budget.evals_left
        if len(keys) <= left:
            known.update(keys)
        else:
            for place, key in enumerate(keys):
                if key not in known and len(known) - before >= left:
                    keys = keys[:place]
                    break
                known.add(key)
        budget.evaluations += len(known) - before
        if len(known) > before:
            budget.repeats = 0
        elif not (limits.max_calls or limits.max_follower_evals or limits.max_seconds):
            budget.repeat(len(keys))  # No other limit would end a search that only changes y.
        return len(keys)

    def _scores(self, side: Effort, values: Floats, margins: Floats) -> Scores:
        sense = self._levels.caller(side).level.sense
        if type(sense) is tuple:
            values = np.broadcast_to(values.reshape(len(values), -1), (len(values), len(sense))) + 0
            fitness = -signs_of(sense) * values
            summed = fitness.sum(axis=1)
        else:
            summed = fitness = values.copy() if sense == "max" else -values
        violation = np.zeros(len(values))
        if margins.shape[1]:
            violation -= np.minimum(margins, 0.0).sum(axis=1)
        if not math.isfinite((summed - violation).sum()):
            broken = ~(np.isfinite(summed) & np.isfinite(violation))
            # An objective may be undefined where the constraints are broken by a known amount.
            violation[broken & ~(violation > 0)] = np.inf
            fitness[broken] = -np.inf
        return Scores(values, fitness, margins, violation)

    def recall_upper(self, x: Batch, y: Batch) -> Scores | None:
        """The leader's scores at a pair of one-row batches, if they are recent. Their constraints
        are left out."""
        for X, Y, values, violations in reversed(self._recent):
            same = places_of(x, X)
            if same.any() and (same := same & places_of(y, Y)).any():
                place = [same.argmax()]
                found = self._scores(UPPER, values[place], np.empty((1, 0)))
                return found._replace(violation=violations[place])
        return None

    def call(self, side: Effort, X: Batch, Y: Batch) -> Scores:
        """Score batches in this process, whatever the clock says."""
        return self._scores(side, *self._called(side, X, Y, lambda: None))

    def _values(self, side: Effort, X: Batch, Y: Batch) -> tuple[Floats, Floats]:
        check_clock = self._budget.check_clock
        if self._solver is self._levels:  # For cheap functions, requests would cost the most.
            return self._called(side, X, Y, check_clock)
        with counting(NO_COUNTER):
            return _as_arrays(self._requested(side, X, Y), check_clock)

    def _called(
        self, side: Effort, X: Batch, Y: Batch, between: Callable[[], None]
    ) -> tuple[Floats, Floats]:
        caller = self._levels.caller(side)
        if caller.level.vectorized:
            return caller.many(arguments(X, True), arguments(Y, True), len(X))
        found = self._levels.one_by_one(caller, arguments(X, False), arguments(Y, False))
        return _as_arrays(found, between)

    def _requested(self, side: Effort, X: Batch, Y: Batch) -> Iterator[LevelValue]:
        """Each response is one call, wherever it has come from."""
        blank = Attempt()
        pairs = (self.pair(X, Y, place) for place in range(len(X)))
        response: Any
        for response in self._solver.solve([Request(x, side, blank, y) for x, y in pairs]):
            self._counter.take(self._levels.caller(side), 1)
            yield response.value, response.scores


def _as_arrays(found: Iterator[LevelValue], between: Callable[[], None]) -> tuple[Floats, Floats]:
    """Gather outcomes, and call a function after each."""
    values: Any = []
    rows = []
    for value, margins in found:
        values.append(value)
        rows.append(margins)
        between()
    if len(set(map(type, values))) > 1:
        values = np.broadcast_arrays(*values)  # One NaN stands for all of several objectives.
    unknown = np.full(next((len(row) for row in rows if row is not None), 0), np.nan)
    if not len(unknown):
        return np.array(values), np.empty((len(values), 0))
    return np.array(values), np.array([unknown if row is None else row for row in rows])
