"""Iterated local search (Lourenço, Martin and Stützle, 2003)."""

from dataclasses import dataclass

from bilevel import Algorithm, Search

from .common import Count, NonNegative, Patience, first_point
from .operators import swap_search


@dataclass(frozen=True)
class ILS(Algorithm):
    """Iterated local search: kick the local optimum, descend again, and keep the better.

    Args:
        iterations: The number of kicks.
        strength: The most random moves in a kick.
        effort: The most neighbours that one local search tries.
        patience: If given, stop after this many evaluations without progress.
        suggest: Whether to start from the best of the leader's suggestions.
    """

    iterations: NonNegative = 100
    strength: Count = 4
    effort: Count = 2000
    patience: Count | None = None
    suggest: bool = False

    def run(self, search: Search) -> None:
        space, rng = search.space, search.rng
        patience = Patience(search, self.patience) if self.patience else None
        start = first_point(search, self.suggest)
        here = swap_search(start, search, self.effort)
        for _ in range(self.iterations):
            if patience and patience.is_spent(here):
                search.stop("converged")
            kicked = here.decision
            for _ in range(rng.integers(min(2, self.strength), self.strength + 1)):
                kicked = space.neighbour(kicked, rng)
            found = swap_search(search.evaluate(kicked), search, self.effort)
            if found >= here:
                here = found
