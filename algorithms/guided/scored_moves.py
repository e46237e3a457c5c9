"""Moves on a subset, ordered by the follower's scores for each unit of cost."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from bilevel import Evaluation, Search, Subset
from bilevel.plugin import Decision

from .oversize import EXPENSIVE_SECONDS

_BATCH = 4


class ScoredMoves:
    """What the follower relies on enters a decision; what it missed least leaves.

    An element inside a decision has no score there, so it keeps the one with which it entered.
    Without scores, every order is random.
    """

    def __init__(self, search: Search, use_scores: bool) -> None:
        assert isinstance(search.space, Subset)
        self._search = search
        self._space = search.space
        self._rng = search.rng
        self._use_scores = use_scores
        costs = np.array(search.space.costs)
        self._price = np.log(np.maximum(costs, 1e-6 * costs.max() or 1.0))
        self._remembered = np.zeros(search.space.n)
        self.scored = False
        # An expensive follower may run in several processes, which a small batch would leave idle.
        is_expensive = search.follower.cost >= EXPENSIVE_SECONDS and not search.follower.threadsafe
        self._batch = 2 * _BATCH if is_expensive else _BATCH

    def _appeal(self, here: Evaluation) -> NDArray[np.float64]:
        """The logarithm of each element's score for its cost."""
        scores = here.response.scores if self._use_scores else None
        if scores is None:
            return np.zeros(self._space.n)
        values = np.array(scores, dtype=float)
        if values.shape != (self._space.n,):
            raise ValueError(f"scores needs one number for each of the {self._space.n} elements.")
        values[~np.isfinite(values)] = 0.0
        values -= min(0.0, values.min())
        relied = values > 0
        relied[list(here.decision)] = False
        appeal = np.log(values + (1e-3 * values.max() or 1.0)) - self._price
        if not self.scored:
            self._remembered[:] = appeal.max()
            self.scored = True
        self._remembered[relied] = appeal[relied]
        return np.asarray(appeal)

    def _order(self, appeal: NDArray[np.float64], noise: float) -> list[int]:
        """Draw elements without replacement, each with odds of exp(appeal / noise)."""
        keys = appeal + noise * self._rng.gumbel(size=len(appeal))
        return np.argsort(-keys).tolist()  # type: ignore[no-any-return]

    def _by_worth(self, elements: Iterable[int], noise: float) -> list[int]:
        members = list(elements)
        return [members[i] for i in self._order(self._remembered[members], noise)]

    def _swap(
        self, here: Decision, appeal: NDArray[np.float64], keep: list[int], noise: float
    ) -> Decision:
        """Let one element in, keep as many of `keep` as fit, and spend what is left."""
        space = self._space
        inside = set(here)
        entering = [e for e in self._order(appeal, noise) if e not in inside]
        if space.size is None and self._rng.random() < 0.1:  # More is not always better.
            return tuple(space.fill(keep[:-1] if self._rng.random() < 0.5 else entering[:1] + keep))
        return tuple(space.fill(entering[:1] + keep + entering[1:]))

    def climb(self, here: Evaluation, effort: int) -> Evaluation:
        """Swap until `effort` tries bring nothing better. Equal decisions count as moves too."""
        failures = 0
        while failures < effort:
            # The longer the scores have misled, the less closely they are followed.
            appeal = self._appeal(here)
            noise = 0.3 + failures / effort
            tries = min(self._batch + failures // 2, effort - failures)
            orders = [self._by_worth(here.decision, noise) for _ in range(tries)]
            best = max(
                self._search.evaluate_many(
                    self._swap(here.decision, appeal, keep, noise) for keep in orders
                )
            )
            failures = 0 if best > here else failures + tries
            if best >= here:
                here = best
        return here

    def rebuild(self, here: Evaluation, share: float) -> Evaluation:
        """Replace a share of a decision one element at a time, whatever that does to its value.

        Each newcomer is what the follower turned to after the last, which leads across plateaus.
        """
        old = self._by_worth(here.decision, noise=2.0)
        leaving = max(1, round(share * len(old)))
        new: list[int] = []
        # Without scores no step waits for the answer to the last, so they make one batch.
        is_blind = not self.scored and (here.response.scores is None or not self._use_scores)
        path = [here.decision]
        for _ in range(leaving):
            moved = self._swap(path[-1], self._appeal(here), new + old, noise=0.5)
            new += [e for e in moved if e not in path[-1]]
            path.append(moved)
            here = here if is_blind else self._search.evaluate(moved)
        return self._search.evaluate_many(path[1:])[-1] if is_blind else here

    def recombine(self, first: Evaluation, second: Evaluation) -> Evaluation:
        """Keep what two decisions share, and return the best of a few mixtures of the rest."""
        a, b = set(first.decision), set(second.decision)
        shared = sorted(a & b)
        rest = sorted(a ^ b)
        spare = self._order(self._appeal(first), 0.5)
        return max(
            self._search.evaluate_many(
                self._space.fill(shared + self._by_worth(rest, 2.0) + spare)
                for _ in range(2 * _BATCH)
            )
        )
