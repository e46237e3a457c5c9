"""Tabu search (Glover, 1989), with a candidate list and aspiration."""

from collections import Counter
from collections.abc import Hashable
from dataclasses import dataclass

from bilevel import Algorithm, Search

from .common import Count, first_point


@dataclass(frozen=True)
class Tabu(Algorithm):
    """Tabu search: always take the best move that does not undo a recent one.

    Args:
        iterations: The number of moves.
        tenure: The most moves for which an element that changed must stay as it is.
        candidates: The most neighbours weighed for one move.
    """

    iterations: Count = 200
    tenure: Count = 7
    candidates: Count = 100

    def run(self, search: Search) -> None:
        space, rng = search.space, search.rng
        here = best = first_point(search)
        changed = space.changes
        free_from = Counter[Hashable]()
        for iteration in range(self.iterations):
            neighbours = space.neighbours(here.decision)
            order = rng.permutation(len(neighbours))[: self.candidates]
            moves = search.evaluate_many(neighbours[i] for i in order)
            allowed = [
                move
                for move in moves
                if move > best
                or all(free_from[e] <= iteration for e in changed(here.decision, move.decision))
            ]
            if allowed:
                there = max(allowed)
                for element in sorted(changed(here.decision, there.decision), key=repr):
                    free_from[element] = iteration + 1 + int(rng.integers(1, self.tenure + 1))
                here = there
                best = max(best, there)
