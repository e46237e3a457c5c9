"""The leader's suggestions as starting points."""

from itertools import islice

from bilevel import Evaluation, Search

_MOST = 200


def suggested(search: Search, wanted: bool, most: int | None = None) -> list[Evaluation]:
    """Evaluate the suggestions one by one, since each may depend on the answer to the last."""
    return [
        search.evaluate(decision)
        for decision in islice(search.suggestions(), (most or _MOST) * wanted)
    ]
