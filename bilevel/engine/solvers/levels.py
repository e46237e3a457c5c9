"""A level's values at pairs (x, y) that an algorithm has chosen."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from ...model.arrays import on_edge, stacked, vector
from ...model.level import Caller, means_undefined
from ...model.lower_solver import Adapter, Effort, Request
from ...model.response import Response
from ...numerics.arrays import Floats
from ...util.plain_data import shown

Callers = tuple[Caller, Caller]
# A value, and its margins. They are None where the functions are undefined.
LevelValue = tuple[Any, Floats | None]


class Levels(Adapter):
    """Answers a request with one call at its y. A response's `scores` are the margins."""

    def __init__(self, callers: Callers) -> None:
        self._callers = callers

    def caller(self, level: Effort) -> Caller:
        return self._callers[0] if level is Effort.UPPER else self._callers[1]

    def solve(self, requests: Sequence[Request]) -> Iterator[Response]:
        caller = self.caller(requests[0].effort)
        X = [vector(request.decision) for request in requests]
        Y = [vector(request.y or ()) for request in requests]
        if caller.level.vectorized:
            values, rows = caller.many(stacked(X), stacked(Y), len(X))
            found: Iterable[LevelValue] = zip(values.tolist(), rows, strict=True)
        else:
            found = self.one_by_one(caller, X, Y)
        for value, margins in found:
            yield Response(value=value, scores=margins)

    def one_by_one(
        self, caller: Caller, X: Iterable[Any], Y: Iterable[Any]
    ) -> Iterator[LevelValue]:
        """Call a plain function on vectors. On a bound it may be undefined, as a logarithm is."""
        at = caller.at
        for x, y in zip(X, Y, strict=True):
            try:
                outcome: LevelValue = at(x, y)
            except (Exception, KeyboardInterrupt) as error:
                if not (means_undefined(error) and self._is_on_edge(x, y)):
                    error.add_note(f"The pair was x = {shown(x)}, y = {shown(y)}.")
                    raise
                outcome = math.nan, None
            yield outcome

    def _is_on_edge(self, x: Any, y: Any) -> bool:
        upper, lower = self._callers
        return on_edge(upper.level.space, x) or on_edge(lower.level.space, y)
