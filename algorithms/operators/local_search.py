"""Local search, which stands in for mutation in the paper's algorithm."""

from bilevel import Evaluation, Search

# Neighbours are evaluated this many at a time, so that threads have work whatever their number.
_BATCH = 8


def swap_search(start: Evaluation, search: Search, effort: int | None = None) -> Evaluation:
    """Try neighbours in random order, and move as soon as one is better.

    It ends at a local optimum or after `effort` tries, and never returns worse than `start`.
    """
    here, left = start, effort
    while left != 0:
        neighbours = search.space.neighbours(here.decision)
        order = search.rng.permutation(len(neighbours))[:left].tolist()
        for first in range(0, len(order), _BATCH):
            tried = search.evaluate_many(neighbours[i] for i in order[first : first + _BATCH])
            if left is not None:
                left -= len(tried)
            if (best := max(tried)) > here:
                here = best
                break
        else:
            break
    return here
