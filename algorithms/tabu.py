"""Tabu search (Glover, 1989), with a candidate list and aspiration."""

from dataclasses import dataclass

from bilevel import Algorithm, Binary, Search, Subset
from bilevel.plugin import Decision

from .kinds import Count


@dataclass(frozen=True)
class Tabu(Algorithm):
    """Tabu search: always take the best move that does not undo a recent one.

    Args:
        iterations: The number of moves.
        tenure: The most moves for which an element that changed must stay as it is.
        candidates: The most neighbours weighed for one move.
    """

    spaces = (Subset, Binary)

    iterations: Count = 200
    tenure: Count = 7
    candidates: Count = 100

    def run(self, search: Search) -> None:
        space, rng = search.space, search.rng

        def changed(a: Decision, b: Decision) -> set[int]:
            if isinstance(space, Subset):
                return set(a) ^ set(b)
            return {i for i in range(space.n) if a[i] != b[i]}

        here = best = search.evaluate(space.sample(rng))
        free_from = [0] * space.n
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
                for element in changed(here.decision, there.decision):
                    free_from[element] = iteration + 1 + int(rng.integers(1, self.tenure + 1))
                here, best = there, max(best, there)
