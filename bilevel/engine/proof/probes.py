"""Subsets of any size, which a monotone problem's search and its proof both evaluate."""

from collections.abc import Iterator

from ...model.question import Effort
from ...model.response import Evaluation
from ...spaces import Decision
from ..run import Run
from .witness import Witness


class Probes:
    """They count as evaluations, but never enter the ledger. The `witness` sees each."""

    def __init__(self, run: Run) -> None:
        self._run, self.witness = run, Witness(run.problem, run.ledger)

    def evaluate(self, subsets: list[Decision]) -> Iterator[Evaluation]:
        """The follower may answer these roughly."""
        meter = self._run.meter
        meter.check_clock()
        for evaluation in self._run.asker.ask(subsets, effort=Effort.PROBE):
            self.witness.see(evaluation)
            meter.evaluations += 1
            meter.repeats = 0
            yield evaluation
            meter.check_counts()
