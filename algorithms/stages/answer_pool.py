"""A pool of a discrete follower's past answers, which stands in for its search."""

import math
from itertools import islice
from typing import Any

import numpy as np

from bilevel import Search
from bilevel.plugin import Decision

from ..acceptance import Merit

# The pool is read in batches that grow, since its first few answers mostly settle the matter.
_FIRST_BATCH, _GROWTH, _MOST_ANSWERS = 3, 3, 400
# A descent tries so many neighbours at a time, and at most so many for each element in a row.
_BATCH, _TRIES = 24, 10
# The real search kicks the best answer so many times, by so many random moves.
_KICKS, _STRENGTH = 3, 3

WORST = Merit(math.inf, math.inf)


class AnswerPool:
    """Answers that have been the best at some decision, the most lately useful first.

    While the leader's loss has always been a falling line in the follower's, the problem is taken
    to be zero-sum. One answer that is bad enough for the leader then rules a decision out. In any
    other problem a better answer may help the leader, so each pooled one is improved by a descent.
    """

    def __init__(self, search: Search) -> None:
        self._search = search
        self._answers = list[Decision]()
        self._first: tuple[float, float] | None = None  # The two losses at one pair.
        self._slope: float | None = None

    @property
    def _is_zero_sum(self) -> bool:
        return self._slope is not None and self._slope < 0

    def _on_line(self, theirs: float) -> float:
        assert self._first and self._slope is not None
        return self._first[1] + self._slope * (theirs - self._first[0])

    def _observe(self, theirs: float, ours: float) -> None:
        """A slope of zero stands for a pair that was off the line."""
        first = self._first = self._first or (theirs, ours)
        if self._slope is None and theirs != first[0]:
            self._slope = (ours - first[1]) / (theirs - first[0])
        elif not math.isclose(ours, first[1] if self._slope is None else self._on_line(theirs)):
            self._slope = 0.0

    def add(self, y: Decision) -> None:
        if y in self._answers:
            self._answers.remove(y)
        self._answers[:] = [y, *self._answers[:_MOST_ANSWERS]]

    def _best_of(self, x: Decision, ys: list[Decision]) -> tuple[Merit, Decision]:
        merits = Merit.of(self._search.lower([x] * len(ys), ys))
        place = merits.order()[0]
        return Merit(*map(float, merits.at(place))), ys[place]

    def _rules_out(self, theirs: Merit, bar: Merit) -> bool:
        return self._is_zero_sum and not theirs.violation and (0, self._on_line(theirs.loss)) > bar

    def _for_leader(self, x: Decision, y: Decision, theirs: Merit, bar: Merit) -> Merit:
        self.add(y)
        if self._rules_out(theirs, bar):
            return Merit(0.0, self._on_line(theirs.loss))
        scores = self._search.upper([x], [y])
        if not theirs.violation and np.isfinite(scores.fitness[0]):
            self._observe(theirs.loss, -float(scores.fitness[0]))
        return Merit(float(scores.violation[0]) + theirs.violation, -float(scores.fitness[0]))

    def answer(self, x: Decision, bar: Merit = WORST) -> tuple[Merit, Decision]:
        """Return the leader's merit under the pool's best answer, or any merit above the `bar`."""
        best = None
        start = 0
        size = _FIRST_BATCH
        while (ys := self._answers[start : start + size]) and not (
            best and self._rules_out(best[0], bar)
        ):
            found = self._best_of(x, ys)
            best = found if best is None or found[0] < best[0] else best
            if start and not self._is_zero_sum:
                break  # A descent follows, which gains more than further batches would.
            start += size
            size *= _GROWTH
        assert best
        best = best if self._is_zero_sum else self._descend(x, best[1], bar)
        return self._for_leader(x, best[1], best[0], bar), best[1]

    def improve(
        self, x: Decision, y: Decision, bar: Merit, kicks: int = _KICKS
    ) -> tuple[Merit, Decision]:
        """Search from an answer by iterated local search, and pool what that finds."""
        space, rng = self._search.lower_space, self._search.rng
        best = self._descend(x, y, bar)
        for kick in range(kicks):
            if self._rules_out(best[0], bar):
                break
            y = best[1]
            for _ in range(_STRENGTH):
                y = space.neighbour(y, rng)
            y = space.sample(rng) if kick % 2 else y  # Every other kick is a fresh start.
            best = min(best, self._descend(x, y, bar), key=lambda found: found[0])
        return self._for_leader(x, best[1], best[0], bar), best[1]

    def _descend(self, x: Decision, y: Decision, bar: Merit) -> tuple[Merit, Decision]:
        space, rng = self._search.lower_space, self._search.rng
        best = self._best_of(x, [y])
        while not self._rules_out(best[0], bar):
            around: Any = space.neighbours(best[1])
            order = iter(rng.permutation(len(around))[: _TRIES * space.n].tolist())
            while ys := [around[i] for i in islice(order, _BATCH)]:
                found = self._best_of(x, ys)
                if found[0] < best[0]:
                    best = found
                    break
            else:
                break
        return best
