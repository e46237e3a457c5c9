"""BL-CMA-ES (He, Zhou and Chen, 2019): one CMA-ES model, shared by both levels."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from bilevel import Algorithm, Search
from bilevel.numerics.arrays import Floats
from bilevel.plugin import Strategies

from ..acceptance import Merit
from ..common import Count
from .common import OnRealPairs, best_of_each, boxes, lower_merits, uniform

# The authors' caps and stall windows, in calls, for up to so many variables in all.
_PROTOCOL = {5: (2500, 350, 250, 25), 10: (3500, 500, 350, 35), math.inf: (5000, 750, 500, 50)}
_FIRST_STEP = 0.3
_LEADER_STALL = 1e-6
_FOLLOWER_STALL = 1e-5
_FOLLOWER_RELATIVE_STALL = 1e-4
_FOLLOWER_STEPS = (1e-2, 1e2)


class _Individual(NamedTuple):
    x: Floats
    y: Floats
    upper: Merit
    lower: Merit
    converged: bool


@dataclass(frozen=True)
class BLCMAES(OnRealPairs):
    """BL-CMA-ES: the leader's model covers x and y, and each follower starts from its marginal.

    The limits count calls. By default they are the authors' for the problem's size.

    Args:
        leader_cap: The most calls of F.
        leader_window: It stops if the elite's F stalls over so many.
        follower_cap: The most calls of f in one solve.
        follower_window: A solve has converged if its best f stalls over so many.
    """

    leader_cap: Count | None = None
    leader_window: Count | None = None
    follower_cap: Count | None = None
    follower_window: Count | None = None

    def prepare(self, search: Search) -> Algorithm:
        super().prepare(search)
        size = sum(box.n for box in boxes(search))
        usual = next(limits for most, limits in _PROTOCOL.items() if size <= most)
        names = ("leader_cap", "leader_window", "follower_cap", "follower_window")
        return replace(
            self, **{k: getattr(self, k) or v for k, v in zip(names, usual, strict=True)}
        )

    def run(self, search: Search) -> None:
        assert self.leader_cap and self.leader_window
        (xs, ys) = boxes(search)
        rng = search.rng
        lower = np.hstack([xs.lower, ys.lower])
        upper = np.hstack([xs.upper, ys.upper])
        start = np.hstack([uniform(xs, rng, 1), uniform(ys, rng, 1)])
        model = Strategies(start, np.eye(len(lower)), _FIRST_STEP * np.median(upper - lower) or 1)
        window = max(2, math.ceil(self.leader_window / model.population))
        elite = None
        record = list[float]()
        calls = 0
        while calls < self.leader_cap:
            X = model.sample_within(rng, lower, upper)[0, :, : xs.n]
            pairs = _with_leader(search, X, *self._solve_followers(search, model, X))

            top = min(range(len(X)), key=lambda i: (not pairs[i].converged, pairs[i].upper))
            if elite is None or pairs[top].upper <= elite.upper or rng.random() < 0.5:
                pairs[top], is_new = self._refined(search, model, pairs[top])
                elite = pairs[top] if elite is None or pairs[top].upper <= elite.upper else elite
            else:
                elite, is_new = self._refined(search, model, elite)
            calls += len(X)
            if is_new:
                calls += 1
            for pair in (pairs[top], elite):  # Either may meet the target.
                search.offer(pair.x, pair.y)

            order = sorted(range(len(X)), key=lambda i: pairs[i].upper)
            model.update(np.array([[[*pair.x, *pair.y] for pair in pairs]]), np.array([order]))
            record.append(float(elite.upper.loss))
            if len(record) >= window:
                moved = abs(record[-1] - record[-window])
                size = abs(record[0]) + abs(record[-1])
                if moved < _LEADER_STALL * min(1, size) or not moved:
                    search.stop("converged")

    def _refined(
        self, search: Search, model: Strategies, pair: _Individual
    ) -> tuple[_Individual, bool]:
        """Solve the follower again. Adopt an answer that is no worse for it, and say if so."""
        Y, merits, converged = self._solve_followers(search, model, pair.x[None])
        if merits.at(0) > pair.lower:
            return pair, False
        return _with_leader(search, pair.x[None], Y, merits, converged)[0], True

    def _solve_followers(
        self, search: Search, model: Strategies, X: Floats
    ) -> tuple[Floats, Merit, Floats]:
        """Run a CMA-ES on y for each x. Return the best points, and whether each has converged."""
        assert self.follower_cap and self.follower_window
        ys = search.lower_space
        n = X.shape[1]
        step = model.step[0]
        Y = np.tile(model.mean[0, n:], (len(X), 1))
        searches = Strategies(Y, step**2 * model.covariance[0, n:, n:])
        searches.path[:] = step * model.path[0, n:]
        window = max(2, math.ceil(self.follower_window / searches.population))
        best = Merit(*np.full((2, len(X)), np.inf))
        record = []
        running = np.arange(len(X))
        for _ in range(math.ceil(self.follower_cap / searches.population)):
            points = searches.sample_within(search.rng, ys.lower, ys.upper)
            merits = lower_merits(search, X[running], points)
            searches.update(points, merits.order())
            found, merit = best_of_each(points, merits)
            better = merit.no_worse(best.at(running))
            Y[running[better]] = found[better]
            best.put(running[better], merit.at(better))

            record.append(best.loss.copy())
            ended = (searches.step < _FOLLOWER_STEPS[0]) | (searches.step > _FOLLOWER_STEPS[1])
            if len(record) >= window:
                with np.errstate(invalid="ignore"):
                    moved = abs(record[-1] - record[-window])
                    size = abs(record[0]) + abs(record[-1])
                ended |= (moved < np.maximum(_FOLLOWER_STALL, _FOLLOWER_RELATIVE_STALL * size))[
                    running
                ]
            if ended.any():
                running, searches = running[~ended], searches[~ended]
            if not len(running):
                break
        return Y, best, np.isin(np.arange(len(X)), running, invert=True)  # type: ignore[return-value]


def _with_leader(
    search: Search, X: Floats, Y: Floats, lower: Merit, converged: Floats
) -> list[_Individual]:
    upper = Merit.of(search.upper(X, Y), lower.violation)
    return [_Individual(X[i], Y[i], upper.at(i), lower.at(i), converged[i]) for i in range(len(X))]
