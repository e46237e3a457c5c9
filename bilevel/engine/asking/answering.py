"""Asking a follower that has one answer to each decision."""

import math
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from typing import Any

from ...model.follower import Follower
from ...model.problem import Problem
from ...model.response import Evaluation, Response
from ...spaces import Decision
from ..limits import Meter, seconds_left
from .asker import Asker
from .batches import Batches, blame, blaming
from .copies import Copies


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

    def ask_one(self, decision: Decision, hint: Any = None) -> Evaluation:
        if self.log or not self.one_by_one:
            return super().ask_one(decision, hint)
        # For a cheap follower, slicing a batch of one would cost more than the answer.
        problem = self.problem
        try:
            evaluation = problem.judge(decision, problem.follower.respond(decision))
        except (Exception, KeyboardInterrupt) as error:
            blame(error, problem, decision)
            raise
        return self._charged(evaluation)

    def probe(self, subsets: Sequence[Decision]) -> Iterator[Evaluation]:
        return self._ask(self._probes, subsets)

    def _ask(self, batches: Batches, decisions: Sequence[Decision]) -> Iterator[Evaluation]:
        meter, start = self.meter, 0
        while start < len(decisions):
            if start:
                meter.check_clock()
            size = len(decisions) if self.copies and self.copies.usable else batches.size
            part = decisions[start : (start := start + int(min(size, meter.room)))]
            responses = self._recalled(batches, part) if self.log else self._fresh(batches, part)
            for decision, response in zip(part, responses, strict=True):
                yield self._charged(self.judge(decision, response))

    def _charged(self, evaluation: Evaluation) -> Evaluation:
        response = evaluation.response
        if response.status == "failed":  # The follower may have given up for want of time.
            self.meter.check_clock()
        self.meter.charge(response.evaluations)
        return evaluation

    def _fresh(self, batches: Batches, decisions: Sequence[Decision]) -> Iterable[Response]:
        if self.copies and self.copies.usable:
            return self._from_copies(self.copies, batches, decisions)
        return batches.respond(decisions)

    def _from_copies(
        self, copies: Copies, batches: Batches, decisions: Sequence[Decision]
    ) -> Iterator[Response]:
        rough, done = batches is not self._batches, 0
        for response in copies.answer([(d, None) for d in decisions], self.meter, rough):
            done += 1
            yield response
            if done < len(decisions):
                self.meter.check_clock()
        for decision in decisions[done:]:
            self.meter.check_clock()
            yield from batches.respond([decision])

    def _recalled(self, batches: Batches, decisions: Sequence[Decision]) -> Iterable[Response]:
        """Take what the checkpoint has, and add the rest to it as it comes."""
        log, kind = self.log, "answer" if batches is self._batches else "probe"
        assert log
        known = [log.recall(kind, d, partial(self._again, batches, d)) for d in decisions]
        missing = [d for d, response in zip(decisions, known, strict=True) if response is None]
        fresh = self._fresh(batches, missing) if missing else []
        noted = map(partial(log.note, kind), missing, fresh)
        answers = iter(list(noted)) if isinstance(fresh, list) else noted
        return (next(answers) if response is None else response for response in known)

    def _again(self, batches: Batches, decision: Decision) -> Response:
        return batches.respond([decision])[0]

    def second_look(self, known: Evaluation) -> Evaluation:
        problem, decision, log = self.problem, known.decision, self.log
        look = partial(blaming, problem, problem.follower.verify, decision, known.response)
        # Under a time limit a look may be cut short, and should not stand in a later run.
        if not log or type(problem.follower).verify is Follower.verify or seconds_left() < math.inf:
            return self.judge(decision, look())
        response = log.recall("look", decision, look) or log.note("look", decision, look())
        return self.judge(decision, response)

    def close(self) -> None:
        self._batches.close()
        self._probes.close()
