"""A subset search that uses what a bilevel problem knows and a black box does not."""

from dataclasses import dataclass
from itertools import count
from math import inf

from bilevel import Algorithm, Evaluation, Search, Subset

from ..common import Count, Patience, affordable, starting_points, suggested
from ..operators import swap_search
from .oversize import grow_and_shrink
from .scored_moves import ScoredMoves

_ELITE, _MANY = 12, 500
# The default patience, for each element.
_PATIENCE, _PATIENCE_IF_SUGGESTED = 200, 45
_VERY_EXPENSIVE_SECONDS = 0.1
# Blind swaps that come before the later suggestions take no more than this share of a time limit.
_EARLY_SHARE = 0.1


@dataclass(frozen=True)
class Guided(Algorithm):
    """Start from the leader's suggestions, move by the follower's scores, and recombine the best.

    Args:
        suggest: Whether to use the leader's suggestions.
        scores: Whether to use the follower's scores.
        patience: The evaluations without progress after which it stops. The default follows from
            the number of elements and the follower's stated cost.
        effort: The tries without progress after which one climb ends.
        grow: Whether to grow and shrink oversized subsets, if the problem is monotone.
    """

    spaces = (Subset,)

    suggest: bool = True
    scores: bool = True
    patience: Count | None = None
    effort: Count = 32
    grow: bool = True

    def run(self, search: Search) -> None:
        space, rng = search.space, search.rng
        moves = ScoredMoves(search, self.scores)
        # Beside responses this expensive, suggestions cost nothing, so all of them come first.
        most = None if search.follower.cost >= _VERY_EXPENSIVE_SECONDS else 1
        first = starting_points(search, self.suggest, most)
        usual = affordable(search, (_PATIENCE_IF_SUGGESTED if first else _PATIENCE) * space.n)
        if first and search.monotone and search.prove is True:
            usual = max(30, usual // 5)  # The proof that follows finds any better decision itself.
        patience = Patience(search, self.patience or usual)
        elite: list[Evaluation] = []
        # Among very many elements, a few random ones add nothing to what the hooks know.
        growing = self.grow and search.monotone and not (first and space.n > _MANY)
        if first:
            climbed = moves.climb(search.evaluate(max(first).decision), self.effort)
            seconds = _EARLY_SHARE * (search.limits.max_seconds or inf)
            swaps = min(patience.evaluations // 4, seconds / max(search.follower.cost, 1e-9))
            elite = [_plain_swaps(climbed, search, int(swaps))]

        for turn in count():
            effort = self.effort
            # Suggestions may be expensive, so they are drawn at ever longer intervals.
            is_due = turn in (0, 1, 4, 12, 36) or turn % 100 == 99
            if offered := suggested(search, self.suggest and is_due, most=1):
                start = offered[0]
            elif growing and rng.random() < (0.25 if moves.scored else 0.98):
                kept = _favourite(elite, search).decision if elite and rng.random() < 0.7 else ()
                start = grow_and_shrink(kept, search)
                if not moves.scored and elite and not start > elite[0]:
                    effort = 0  # Blind swaps seldom better what shrinking has left.
            elif len(elite) < 3 or (draw := rng.random()) < 0.25:
                start = moves.rebuild(search.evaluate(space.sample(rng)), share=1.0)
            elif draw < 0.55:
                start = moves.recombine(_favourite(elite, search), _favourite(elite, search, 1))
            else:
                start = moves.rebuild(_favourite(elite, search), share=rng.uniform(0.1, 0.7))
            elite = _admit(elite, moves.climb(start, effort))

            if patience.is_spent(elite[0]):
                # Scores can mislead, so the last word goes to plain swaps.
                polished = _plain_swaps(elite[0], search, patience.evaluations // 2)
                if not polished > elite[0]:
                    search.stop("converged")
                elite = _admit(elite, polished)


def _plain_swaps(start: Evaluation, search: Search, effort: int) -> Evaluation:
    """Blind swaps pay only where a fair share of them can be tried."""
    worthwhile = 10 * effort >= len(start.decision) * search.space.n
    return swap_search(start, search, effort) if worthwhile else start


def _favourite(elite: list[Evaluation], search: Search, bias: int = 2) -> Evaluation:
    return elite[int(len(elite) * search.rng.random() ** bias)]


def _admit(elite: list[Evaluation], found: Evaluation) -> list[Evaluation]:
    """Keep the best decisions, the newest of each value, so that a plateau cannot fill the list."""
    others = [member for member in elite if member > found or found > member]
    return sorted([found, *others], reverse=True)[:_ELITE]
