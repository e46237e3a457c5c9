"""`search.upper` and `search.lower`: within the limits, logged, and perhaps in other processes."""

import math
from collections import deque
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from ...model.calls import CallCounter
from ...model.level import Scores
from ...model.response import Response, signs_of
from ...numerics.arrays import Floats
from ..budget import Budget
from ..evaluator.sources import Sources
from .calling import Callers, LevelValue, as_arrays, in_a_worker, one_by_one, outcomes, together
from .rows import RowReader, arguments, places_of

UPPER, LOWER = 0, 1
# An offer is looked for in so many of the last batches of F, before it costs a call of its own.
_RECENT = 128
# Beyond so many, the leader's decisions are forgotten, and one that returns is counted again.
_MOST_KNOWN = 2_000_000


class Scorer:
    """Scores pairs for one run. A batch that would pass a limit is cut there, and ends the run."""

    def __init__(self, callers: Callers, budget: Budget, sources: Sources) -> None:
        assert budget.counter
        self._callers = callers
        self._budget = budget
        self._sources = sources
        self._counter: CallCounter = budget.counter
        self.readers = (
            RowReader(callers[UPPER].level.space, "x"),
            RowReader(callers[LOWER].level.space, "y"),
        )
        self._known = set[int]()
        self._recent = deque[tuple[Any, Any, Floats, Floats]](maxlen=_RECENT)

    def read(self, X: Any, Y: Any) -> tuple[Any, Any]:
        X = self.readers[UPPER].read(X)
        Y = self.readers[LOWER].read(Y)
        if len(X) != len(Y):
            raise ValueError(
                f"The algorithm gave {len(X)} rows of x and {len(Y)} of y. Each pair needs both."
            )
        return X, Y

    def score(self, side: int, X: Any, Y: Any) -> Scores:
        """Score batches that have been `read`."""
        budget = self._budget
        budget.check_clock()
        if not len(X):
            return Scores(np.empty(0), np.empty(0), np.empty((0, 0)), np.empty(0))
        count = len(X)
        reason = None
        if count > self._counter.left:
            count = int(self._counter.left)
            reason = "max_calls"
        if side == LOWER and count > budget.effort_left:
            count = int(budget.effort_left)
            reason = "max_follower_evals"
        if side == UPPER and (fitting := self._count_decisions(X[:count])) < count:
            count, reason = fitting, "max_evals"
        if side == LOWER:
            budget.follower_evaluations += count
        if reason:
            if count:
                self._values(side, X[:count], Y[:count])
            budget.stop(reason)
        scores = self.scores(side, *self._values(side, X, Y))
        if side == UPPER:
            self._recent.append((X, Y, scores.value.copy(), scores.violation.copy()))
        return scores

    def gradients(self, X: Any, Y: Any) -> Floats:
        caller = self._callers[LOWER]
        if not caller.level.jac:
            raise ValueError("The algorithm asked for gradients, and the problem has no jac.")
        self._budget.check_clock()
        self._budget.charge(len(X))
        is_vectorized = caller.level.vectorized
        return caller.gradients(arguments(X, is_vectorized), arguments(Y, is_vectorized), len(X))

    def has_counted(self, decision: Any) -> bool:
        """Whether F has been called at a decision, which then counts as an evaluation already."""
        reader = self.readers[UPPER]
        return bool(self._known) and hash(reader.keys(reader.read([decision]))[0]) in self._known

    def _count_decisions(self, X: Any) -> int:
        """Count the new decisions as evaluations. Return how many rows fit within `max_evals`."""
        budget = self._budget
        limits = self._budget.limits
        known = self._known
        if len(known) > _MOST_KNOWN:
            known.clear()
        keys = list(map(hash, self.readers[UPPER].keys(X))) if len(X) else []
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

    def scores(self, side: int, values: Floats, margins: Floats) -> Scores:
        sense = self._callers[side].level.sense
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

    def recall_upper(self, x: Any, y: Any) -> tuple[Any, float] | None:
        """The leader's value and violation at a pair of one-row batches, if they are recent."""
        for X, Y, values, violations in reversed(self._recent):
            same = places_of(x, X)
            if same.any() and (same := same & places_of(y, Y)).any():
                return values[same][0].tolist(), float(violations[same][0])
        return None

    def _values(self, side: int, X: Any, Y: Any) -> tuple[Floats, Floats]:
        sources, clock = self._sources, self._budget.check_clock
        if sources.log:
            return as_arrays(self._logged(side, X, Y), clock)
        if sources.in_workers:
            return as_arrays(self._fresh(side, X, Y), clock)
        if self._callers[side].level.vectorized:
            return together(self._callers[side], X, Y)
        return as_arrays(one_by_one(self._callers, side, X, Y), clock)

    def _fresh(self, side: int, X: Any, Y: Any) -> Iterator[LevelValue]:
        done, workers = 0, self._sources.workers
        if workers and workers.usable and len(X) > 1:
            for outcome in workers.map(
                partial(in_a_worker, side), list(zip(X, Y, strict=True)), self._budget
            ):
                self._counter.take(self._callers[side], 1)
                done += 1
                yield outcome
        if done < len(X):
            yield from outcomes(self._callers, side, X[done:], Y[done:])

    def _logged(self, side: int, X: Any, Y: Any) -> Iterator[LevelValue]:
        """The checkpoint holds each call as a response: its value, and its margins as scores."""
        log = self._sources.log
        (xs, ys) = self.readers
        assert log
        name = "upper" if side == UPPER else "lower"
        asked = [(f"{name} {ys.decision(Y, i)!r}", xs.decision(X, i)) for i in range(len(X))]
        known = [log.recall(*key) for key in asked]
        missing = [place for place, response in enumerate(known) if response is None]
        fresh = self._fresh(side, _picked(X, missing), _picked(Y, missing))
        for key, response in zip(asked, known, strict=True):
            if response is None:
                value, margins = next(fresh)
                log.note(*key, Response(value=value, scores=margins), is_pair=True)
                yield value, margins
            else:
                self._counter.take(self._callers[side], 1)
                yield response.value, response.scores  # type: ignore[misc]


def _picked(batch: Any, places: list[int]) -> Any:
    return [batch[place] for place in places] if isinstance(batch, list) else batch[places]
