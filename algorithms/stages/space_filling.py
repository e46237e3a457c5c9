"""A first look at the whole box, before any descent."""

from typing import Any

from bilevel import Evaluation, Search
from bilevel.numerics.sampling import latin_hypercube

from .answers import Generations

_BATCHES, _BATCH = 5, 8


def space_filling_start(
    search: Search, answers: Generations, known: list[Evaluation]
) -> Evaluation:
    """The best of some known evaluations and a Latin hypercube."""
    box: Any = search.space
    rng, count = search.rng, _BATCHES * _BATCH
    shares = latin_hypercube(rng, count, box.n)
    points = [box.repair(point, rng) for point in box.lower + shares * (box.upper - box.lower)]
    batches = [points[:1], *(points[i : i + _BATCH] for i in range(1, count, _BATCH))]
    return max(known + [member for batch in batches for member in answers.to(batch)])
