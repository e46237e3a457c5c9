"""A `watch` for `solve` that lets a watchdog save the best so far."""

from collections.abc import Callable
from typing import cast

from ..model import algorithm
from ..parallel.watchdog import Watchdog
from .result import Result
from .run import Run
from .search import Search


class Guard(Watchdog):
    """`report` gets the result of a run that is stuck. That may be late by some `leeway`.

    Attributes:
        run: The run, once it has begun.
    """

    def __init__(self, report: Callable[[Result], int], leeway: float = 0.0) -> None:
        super().__init__(lambda stop: report(cast(Run, self.run).salvage(stop)))
        self.run: Run | None = None
        self._leeway = leeway

    def watch(self, search: algorithm.Search) -> None:
        self.run = cast(Search, search).run
        self.expect_end(search.limits.promised_seconds - search.seconds + self._leeway)
