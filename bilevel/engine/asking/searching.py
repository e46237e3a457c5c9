"""Asking a follower that searches, so that another attempt may answer better."""

import hashlib
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from ...model.follower import Attempt, SearchingFollower
from ...model.problem import Problem
from ...model.response import Evaluation, Response
from ...spaces import Decision
from ..limits import Meter
from .asker import Asker
from .batches import blaming

# Attempts in one batch learn nothing from each other, so batches grow as the memory fills.
_ATTEMPTS_A_PLACE, _LARGEST_BATCH = 8, 64


def derive_seed(*parts: object) -> int:
    """A seed that follows from its parts alone, on any machine."""
    return int.from_bytes(hashlib.sha256(repr(parts).encode()).digest()[:6], "big")


def follower_prefers(
    follower: SearchingFollower, new: Response, old: Response, memory: Any
) -> bool | None:
    """Whether a later answer should replace an earlier one; None if they tie."""
    if "failed" in (new.status, old.status):
        return old.status == "failed"
    if follower.reconsiders:
        return True
    if "infeasible" in (new.status, old.status):
        nearer = new.status != old.status or new.violation < old.violation
        return old.status == "infeasible" and nearer
    if new.value is not None and old.value is not None:
        gain = old.value - new.value if follower.sense == "min" else new.value - old.value
        if abs(gain) > follower.tie(old.value, memory):
            return gain > 0
    return None


class Searching(Asker):
    """Seeds each attempt, keeps the follower's memory, and lets its better answer stand.

    The memory is frozen for a batch, so that its attempts can be made anywhere and in any order.
    """

    one_by_one = False

    def __init__(self, problem: Problem, meter: Meter, jobs: int, seed: int) -> None:
        super().__init__(problem, meter)
        assert isinstance(problem.follower, SearchingFollower)
        self._follower, self._jobs, self._seed = problem.follower, jobs, seed
        self._retries, self._attempts = Counter[Decision](), 0
        self._past = 0  # A digest of the attempts that the memory has learnt from.
        self.memory = self._follower.new_memory()

    def ask(self, decisions: Sequence[Decision], hint: Any = None) -> Iterator[Evaluation]:
        start = 0
        while start < len(decisions):
            size = min(1 + self._attempts // _ATTEMPTS_A_PLACE, _LARGEST_BATCH, self.meter.room)
            part = decisions[start : (start := start + int(size))]
            yield from self._batch([(decision, self._attempt(decision, hint)) for decision in part])

    def retry(self, known: Evaluation, hint: Any, thorough: bool = False) -> Evaluation:
        self._retries[known.decision] += 1
        attempt = self._attempt(known.decision, hint, known, thorough)
        (evaluation,) = self._batch([(known.decision, attempt)], known)
        return evaluation

    def second_look(self, known: Evaluation) -> Evaluation:
        return self.retry(known, None, thorough=True)

    def _attempt(
        self, decision: Decision, hint: Any, known: Evaluation | None = None, thorough: bool = False
    ) -> Attempt:
        return Attempt(
            derive_seed(self._seed, decision, self._retries[decision] if known else 0),
            known.response if known else None,
            hint,
            thorough,
            self.memory,
            self.meter.effort_left,
            self.meter.seconds_left,
            self._jobs,
            self.problem,
        )

    def _batch(
        self, questions: list[tuple[Decision, Attempt]], known: Evaluation | None = None
    ) -> Iterator[Evaluation]:
        """Gather all the answers first, since taking one up changes the memory."""
        meter, responses, left, fault = self.meter, [], self.meter.effort_left, None
        try:
            for response in self._responses(questions):
                if not meter.seconds_left:  # An answer cut short would flatter the leader.
                    meter.charge(response.evaluations)
                    break
                responses.append(response)
                if (left := left - getattr(response, "evaluations", 0)) <= 0:
                    break
        except BaseException as error:  # The answers before it are not lost.
            fault = error
        for (decision, attempt), response in zip(questions, responses, strict=False):
            evaluation = self.judge(decision, response)
            meter.charge(response.evaluations)
            if known and not self._replaces(evaluation, known):
                evaluation = known
            self._follower.remember(attempt, evaluation)
            self._attempts += 1
            if self.log:
                self._past = derive_seed(self._past, attempt.seed, attempt.thorough)
            yield evaluation
        if fault:
            raise fault
        meter.check_clock()
        if len(responses) < len(questions):
            meter.stop("max_follower_evals")

    def _responses(self, questions: list[tuple[Decision, Attempt]]) -> Iterator[Response]:
        if (log := self.log) is None:
            yield from self._fresh(questions)
            return
        kinds = [f"attempt {derive_seed(self._past, a.seed, a.thorough)}" for _, a in questions]
        known = [log.recall(kind, d) for kind, (d, _) in zip(kinds, questions, strict=True)]
        fresh = self._fresh([q for q, found in zip(questions, known, strict=True) if not found])
        for kind, (decision, attempt), response in zip(kinds, questions, known, strict=True):
            if response is None:
                response = next(fresh)
                # One that a limit cut short must not stand in a run with a higher limit.
                if self.meter.seconds_left and response.evaluations <= attempt.max_evals:
                    log.note(kind, decision, response)
            yield response

    def _fresh(self, questions: list[tuple[Decision, Attempt]]) -> Iterator[Response]:
        done = 0
        if self.copies and self.copies.usable and len(questions) > 1:
            sent = [(d, replace(attempt, problem=None, jobs=1)) for d, attempt in questions]
            for response in self.copies.answer(sent, self.meter, rough=False):
                done += 1
                yield response
        for decision, attempt in questions[done:]:
            if (seconds := self.meter.seconds_left) < attempt.max_seconds:
                attempt = replace(attempt, max_seconds=seconds)
            yield blaming(self.problem, self._follower.attempt, decision, attempt)

    def _replaces(self, new: Evaluation, old: Evaluation) -> bool:
        if "failed" in (new.status, old.status):
            return old.status == "failed"
        verdict = follower_prefers(self._follower, new.response, old.response, self.memory)
        if verdict is None:
            return old >= new if self.problem.pessimistic else new >= old
        return verdict
