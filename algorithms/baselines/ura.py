"""URA-CMA-ES (Ong and Akimoto, 2026): followers are solved only until the ranking settles."""

from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np

from bilevel import Real, Search, Within
from bilevel.numerics.arrays import Floats
from bilevel.plugin import Strategies

from ..acceptance import Merit
from ..common import Count
from ..stages.restarts import usual_population
from .common import OnRealPairs, best_of_each, boxes, lower_merits, mirrored, uniform

_SLOTS_A_SAMPLE = 3
# A slot's score: what it gains by being used and loses otherwise, and where it is drawn anew.
_GAIN, _LOSS, _LEAST_SCORE = 0.4, 0.05, 0.1
_LEAST_DEVIATION, _MOST_CONDITION = 1e-4, 1e7
_STALL = 1e-6


@dataclass(frozen=True)
class URA(OnRealPairs):
    """URA-CMA-ES: CMA-ES on x, over follower searches that are kept, and run in rounds.

    Args:
        threshold: Rounds end when Kendall's tau between two rankings is above this.
        calls: The most calls of both levels, over all restarts.
        leader_window: It restarts when the best F stalls over so many generations.
        follower_cap: The most generations of a follower's search, for one sample.
        follower_window: The least, before small deviations may end it.
    """

    threshold: Annotated[float, Within(-1, 1)] = 0.7
    calls: Count = 10_000_000
    leader_window: Count = 60
    follower_cap: Count = 50
    follower_window: Count = 10

    def _numbers_held(self, nx: int, ny: int) -> float:
        """Each slot has a covariance and its axes, and both are copied for a round."""
        return 4 * (_SLOTS_A_SAMPLE * usual_population(nx) * ny**2 + nx**2)

    def run(self, search: Search) -> None:
        most = search.calls + self.calls
        kept = None
        while search.calls < most:
            kept = self._descend(search, most, kept)

    def _descend(self, search: Search, most: int, kept: Any) -> Any:
        """Run until a stall. Return the last merit and pair, or those `kept` if they are better."""
        (xs, ys) = boxes(search)
        rng = search.rng
        leader = fresh(xs, rng, 1)
        record = list[float]()
        slots = fresh(ys, rng, _SLOTS_A_SAMPLE * leader.population)
        answers = mirrored(slots.sample(rng)[:, 0], ys)
        scores = np.ones(len(slots.mean))
        while True:
            points = leader.sample(rng)
            X = mirrored(points[0], xs)
            tried = lower_merits(search, X, np.tile(answers, (len(X), 1, 1)))
            used = tried.order()[:, 0]
            searches = slots[used]
            Y = answers[used]
            lower = tried.at((np.arange(len(X)), used))
            upper = self._rounds(search, X, Y, lower, searches)

            order = upper.order()
            owned, first = np.unique(used[order], return_index=True)
            slots[owned] = searches[order[first]]
            answers[owned] = Y[order[first]]
            scores = rescored(scores, owned)
            spent = scores <= _LEAST_SCORE + 1e-9
            if spent.any():
                slots[spent] = fresh(ys, rng, spent.sum())
                scores[spent] = 1.0
                answers[spent] = mirrored(slots[spent].sample(rng)[:, 0], ys)
            leader.update(points, order[None])

            latest = upper.at(order[0]), X[order[0]], Y[order[0]]
            best = latest if kept is None or latest[0] <= kept[0] else kept
            search.offer(*best[1:])
            record.append(float(latest[0].loss))
            recent = record[-self.leader_window :]
            has_stalled = (
                len(record) >= self.leader_window and not max(recent) - min(recent) >= _STALL
            )
            if has_stalled or search.calls >= most:
                return best

    def _rounds(
        self, search: Search, X: Floats, Y: Floats, lower: Merit, searches: Strategies
    ) -> Merit:
        """Improve the answers Y in place until the leader's ranking settles. Return its merits."""
        ys = search.lower_space
        generations = np.zeros(len(X), int)
        upper = Merit.of(search.upper(X, Y), lower.violation)
        ended = np.zeros(len(X), bool)
        while not ended.all():
            running = moved = np.flatnonzero(~ended)
            while len(running):  # Each goes on until one generation matches or improves its best.
                part = searches[running]
                points = part.sample(search.rng)
                inside = mirrored(points, ys)
                merits = lower_merits(search, X[running], inside)
                part.update(points, merits.order())
                generations[running] += 1
                ended[running] = self._ends(part, generations[running], ys)
                searches[running] = part
                found, merit = best_of_each(inside, merits)
                better = merit.no_worse(lower.at(running))
                Y[running[better]] = found[better]
                lower.put(running[better], merit.at(better))
                running = running[~better & ~ended[running]]
            before = upper.order().argsort()
            upper.put(moved, Merit.of(search.upper(X[moved], Y[moved]), lower.violation[moved]))
            if kendall(before, upper.order().argsort()) > self.threshold:
                break
        return upper

    def _ends(self, searches: Strategies, generations: Any, ys: Real) -> Any:
        """Say which searches end, and leave those fit to be taken up again."""
        widest = searches.deviations.max(axis=1)
        is_narrow = (widest < _LEAST_DEVIATION) & (generations >= self.follower_window)
        searches.step[is_narrow] *= _LEAST_DEVIATION / widest[is_narrow]
        is_flat = (searches.lengths[:, -1] / searches.lengths[:, 0]) ** 2 > _MOST_CONDITION
        if is_flat.any():
            searches[is_flat] = Strategies(
                searches.mean[is_flat], np.eye(ys.n) * widest[is_flat, None, None] ** 2
            )
        return is_narrow | is_flat | (generations >= self.follower_cap)


def fresh(box: Real, rng: np.random.Generator, count: int) -> Strategies:
    """Searches that start anywhere, with deviations of a quarter of each range."""
    return Strategies(uniform(box, rng, count), np.diag((box.upper - box.lower) / 4) ** 2)


def rescored(scores: Floats, used: Any) -> Floats:
    is_used = np.isin(np.arange(len(scores)), used)
    return np.where(is_used, np.minimum(1, scores + _GAIN), scores - _LOSS)


def kendall(a: Any, b: Any) -> float:
    """Kendall's tau between two rankings without ties."""
    agreement = np.sign(a[:, None] - a) * np.sign(b[:, None] - b)
    return float(agreement.sum() / (len(a) * (len(a) - 1)))
