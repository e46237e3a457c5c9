"""Asking a follower that searches, so that another attempt may answer better."""

import hashlib
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

from ...model.problem import Attempt, Problem, SearchingFollower
from ...model.response import Evaluation
from ...spaces import Decision
from ..limits import Meter
from .asker import Asker
from .batches import blaming


def derive_seed(*parts: object) -> int:
    """A seed that follows from its parts alone, on any machine."""
    return int.from_bytes(hashlib.sha256(repr(parts).encode()).digest()[:6], "big")


class Searching(Asker):
    """Seeds each attempt, keeps the follower's memory, and lets its better answer stand."""

    def __init__(self, problem: Problem, meter: Meter, jobs: int, seed: int) -> None:
        super().__init__(problem, meter)
        assert isinstance(problem.follower, SearchingFollower)
        self._follower, self._jobs, self._seed = problem.follower, jobs, seed
        self._retries = Counter[Decision]()
        self.memory = self._follower.new_memory()

    def ask(self, decisions: Sequence[Decision], hint: Any = None) -> Iterator[Evaluation]:
        return (self._attempt(decision, hint) for decision in decisions)

    def retry(self, known: Evaluation, hint: Any, thorough: bool = False) -> Evaluation:
        self._retries[known.decision] += 1
        return self._attempt(known.decision, hint, known, thorough)

    def second_look(self, known: Evaluation) -> Evaluation:
        return self.retry(known, None, thorough=True)

    def _attempt(
        self, decision: Decision, hint: Any, known: Evaluation | None = None, thorough: bool = False
    ) -> Evaluation:
        meter = self.meter
        attempt = Attempt(
            derive_seed(self._seed, decision, self._retries[decision] if known else 0),
            known.response if known else None,
            hint,
            thorough,
            self.memory,
            meter.effort_left,
            meter.seconds_left,
            self._jobs,
            self.problem,
        )
        response = blaming(self.problem, self._follower.attempt, decision, attempt)
        evaluation = self.judge(decision, response)
        meter.charge(response.evaluations)
        meter.check_clock()  # An answer cut short by the clock would flatter the leader.
        if known and not self._follower_prefers(evaluation, known):
            evaluation = known
        self._follower.remember(attempt, evaluation)
        return evaluation

    def _follower_prefers(self, new: Evaluation, old: Evaluation) -> bool:
        a, b = new.response, old.response
        if "failed" in (new.status, old.status):
            return old.status == "failed"
        if self._follower.reconsiders:
            return True
        if "infeasible" in (a.status, b.status):
            return b.status == "infeasible" and (a.status != b.status or a.violation < b.violation)
        if a.value is not None and b.value is not None:
            gain = b.value - a.value if self._follower.sense == "min" else a.value - b.value
            if abs(gain) > self._follower.tie(b.value, self.memory):
                return gain > 0
        return old >= new if self.problem.pessimistic else new >= old
