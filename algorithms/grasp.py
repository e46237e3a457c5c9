"""The greedy randomised adaptive search procedure (Feo and Resende, 1995)."""

import math
from dataclasses import dataclass

from bilevel import Algorithm, Binary, Evaluation, Search, Subset
from bilevel.plugin import Decision

from .common import Count, Share
from .operators import swap_search


@dataclass(frozen=True)
class GRASP(Algorithm):
    """GRASP: build a decision by nearly greedy choices, improve it, and repeat.

    Args:
        iterations: The number of decisions built.
        alpha: The share of the best candidates among which each choice is random.
        candidates: The most elements weighed for one choice.
        effort: The most neighbours that one local search tries.
    """

    spaces = (Subset, Binary)

    iterations: Count = 30
    alpha: Share = 0.15
    candidates: Count = 40
    effort: Count = 2000

    def run(self, search: Search) -> None:
        for _ in range(self.iterations):
            swap_search(self._construct(search), search, self.effort)

    def _construct(self, search: Search) -> Evaluation:
        """Add elements one by one. Only whole decisions have a value, so filler completes each."""
        space, rng = search.space, search.rng
        subset = space if isinstance(space, Subset) else Subset(space.n, budget=space.n)
        filler = rng.permutation(space.n).tolist() if subset.size else []

        def whole(elements: list[int]) -> Decision:
            taken = set(subset.fill(elements + filler))
            return (
                tuple(taken) if space is subset else tuple(int(e in taken) for e in range(space.n))
            )

        chosen: list[int] = []
        best = search.evaluate(whole(chosen))
        while True:
            room = subset.room(chosen)
            order = rng.permutation(space.n).tolist()
            fitting = [e for e in order if e not in chosen and subset.costs[e] <= room]
            fitting = fitting[: self.candidates]
            if not fitting:
                return best
            trials = search.evaluate_many(whole([*chosen, element]) for element in fitting)
            ranked = sorted(range(len(trials)), key=trials.__getitem__, reverse=True)
            choice = ranked[rng.integers(max(1, math.ceil(self.alpha * len(ranked))))]
            chosen.append(fitting[choice])
            best = max(best, trials[choice])
