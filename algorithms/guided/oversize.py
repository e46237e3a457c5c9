"""Growing and shrinking. Damage is a needle among legal subsets, but not among oversized ones."""

import heapq
import math

from bilevel import Evaluation, Search, Subset
from bilevel.plugin import Decision

_LEAST_SHARE, _MOST_SHARE = 0.15, 0.6
# Shrinking takes about two evaluations for each element, so a large space adds only so many.
_MOST_ADDED = 60
# An element that accounts for less than this share of a subset's gain is dropped at once.
_NEGLIGIBLE = 1e-3
# The places in the queue that come before every measured loss.
_FREE, _UNMEASURED = -2.0, -1.0
# Answers this expensive are asked for in pairs, which costs a few more of them but feeds two
# processes.
EXPENSIVE_SECONDS = 0.01


def grow_and_shrink(start: Decision, search: Search) -> Evaluation:
    """Add random elements, then drop the one that loses least until the subset is legal again."""
    space, rng = search.space, search.rng
    assert isinstance(space, Subset)
    others = [e for e in rng.permutation(space.n).tolist() if e not in start]
    added = others[
        : math.ceil(min(_MOST_ADDED, rng.uniform(_LEAST_SHARE, _MOST_SHARE) * len(others)))
    ]
    here, empty = search.probe([[*start, *added], []])
    while added and not here.feasible:  # Too much may be more than the follower can answer.
        added = added[: 2 * len(added) // 3]
        (here,) = search.probe([[*start, *added]])

    def without(element: int) -> list[int]:
        return [e for e in here.decision if e != element]

    def entry(element: int, rest: Evaluation) -> tuple[float, float, int, Evaluation]:
        loss = here.fitness - rest.fitness if rest.feasible else math.inf
        gain = here.fitness - empty.fitness if empty.feasible else 0.0
        place = _FREE if loss <= _NEGLIGIBLE * abs(gain) else loss / max(space.costs[element], 1e-9)
        return place, rng.random(), element, rest

    if here.feasible and space.room(here.decision) < 0:
        queue = [(_UNMEASURED, rng.random(), element, here) for element in here.decision]
        heapq.heapify(queue)
        width = 2 if search.follower.cost >= EXPENSIVE_SECONDS else 1
        # Losses are updated lazily: only the least is measured again, until it stays the least.
        while space.room(here.decision) < 0:
            stale: list[int] = []
            while (
                queue and len(stale) < width and len(queue[0][3].decision) != len(here.decision) - 1
            ):
                stale.append(heapq.heappop(queue)[2])
            for renewed in map(entry, stale, search.probe(map(without, stale)) if stale else ()):
                heapq.heappush(queue, renewed)
            if not stale and not (here := heapq.heappop(queue)[3]).feasible:
                break
    return search.evaluate(space.repair(here.decision, rng))
