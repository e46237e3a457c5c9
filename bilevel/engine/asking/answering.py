"""Asking a follower that has one answer to each decision."""

from collections.abc import Iterator, Sequence
from typing import Any

from ...model.problem import Follower, Problem
from ...model.response import Evaluation
from ...spaces import Decision
from ..limits import Meter
from .asker import Asker
from .batches import Batches, blaming


class Answering(Asker):
    """Asks in slices, on threads where the follower allows."""

    def __init__(self, problem: Problem, meter: Meter, jobs: int) -> None:
        super().__init__(problem, meter)
        self._batches = Batches(problem, jobs)
        self.one_by_one = self._batches.one_by_one
        self.rough = type(problem.follower).respond_roughly is not Follower.respond_roughly
        self._probes = Batches(problem, jobs, rough=True) if self.rough else self._batches

    def ask(self, decisions: Sequence[Decision], hint: Any = None) -> Iterator[Evaluation]:
        return self._ask(self._batches, decisions)

    def probe(self, subsets: Sequence[Decision]) -> Iterator[Evaluation]:
        return self._ask(self._probes, subsets)

    def _ask(self, batches: Batches, decisions: Sequence[Decision]) -> Iterator[Evaluation]:
        meter, start = self.meter, 0
        while start < len(decisions):
            if start:
                meter.check_clock()
            part = decisions[start : (start := start + int(min(batches.size, meter.room)))]
            for decision, response in zip(part, batches.respond(part), strict=True):
                evaluation = self.judge(decision, response)
                if response.status == "failed":  # The follower may have given up for want of time.
                    meter.check_clock()
                meter.charge(response.evaluations)
                yield evaluation

    def second_look(self, known: Evaluation) -> Evaluation:
        response = blaming(
            self.problem, self.problem.follower.verify, known.decision, known.response
        )
        return self.judge(known.decision, response)

    def close(self) -> None:
        self._batches.close()
        self._probes.close()
