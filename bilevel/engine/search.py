"""The one place that calls the follower."""

import hashlib
import math
from collections.abc import Callable, Iterable, Iterator
from time import perf_counter
from typing import Any, NoReturn

import numpy as np

from ..kit.errors import InputError
from ..model.problem import Attempt, Problem, SearchingFollower
from ..model.response import Evaluation, Response
from ..spaces import Decision
from .asking.batches import Batches
from .ledger import Cache
from .limits import Limits, Stop
from .result import Change

_WATCH_SECONDS = 0.1
_REPEATS = 10_000


def derive_seed(*parts: object) -> int:
    """A seed that follows from its parts alone, on any machine."""
    return int.from_bytes(hashlib.sha256(repr(parts).encode()).digest()[:6], "big")


class Search:
    """An algorithm's view of one run: it evaluates, counts, caches, and ends the run at a limit.

    Attributes:
        space: The leader's decisions.
        follower: The problem's follower, to read its `cost` or its kind; do not call it.
        rng: The run's NumPy generator, and an algorithm's only source of randomness.
        limits: `max_evals`, `max_follower_evals`, `max_seconds` and `target`, each perhaps None.
        hint: The hint from the level above, when this run is a nested follower's.
        memory: What a follower that searches has remembered in this run.
        best: The best evaluation so far, feasible or not.
        evaluations: The distinct decisions evaluated.
        follower_evaluations: The sum of the responses' effort.
        failed: The evaluations on which the follower gave up or a value was not finite.
    """

    def __init__(
        self,
        problem: Problem,
        seed: int = 0,
        limits: Limits | None = None,
        *,
        jobs: int = 1,
        hint: Any = None,
        watch: Callable[["Search"], None] | None = None,
    ) -> None:
        self.space = problem.leader.space
        self.follower = follower = problem.follower
        self.rng = np.random.default_rng(seed)
        self.limits = limits = limits or Limits()
        self.hint = hint
        self.best: Evaluation | None = None
        self.evaluations = self.follower_evaluations = self.failed = 0
        self._problem, self._seed, self._jobs, self._watch = problem, seed, jobs, watch
        self._searching = follower if isinstance(follower, SearchingFollower) else None
        self.memory: Any = self._searching.new_memory() if self._searching else None
        self._batches = Batches(problem, jobs)
        self._cache = Cache()
        self._history: list[Change] = []
        self._attempts: dict[Decision, int] = {}
        self._verified: set[Decision] = set()
        self._suggestions: Iterator[Any] | None = None
        self._repeats = 0
        self._count = self.space.count
        self._max_evals = limits.max_evals or math.inf
        self._max_follower_evals = limits.max_follower_evals or math.inf
        sign = 1 if problem.leader.sense == "max" else -1
        self._target = math.inf if limits.target is None else sign * limits.target
        self._start_clock()

    @property
    def seconds(self) -> float:
        """The time since the run began."""
        return perf_counter() - self._started

    @property
    def seconds_left(self) -> float:
        """The time until `max_seconds`; infinite without it."""
        return max(0.0, self._deadline - perf_counter())

    def evaluate(self, decision: Iterable[Any], hint: Any = None) -> Evaluation:
        """Evaluate a decision, or recall it. A follower that searches gets the `hint`."""
        decision = self._canonical(decision)
        self._check_clock()
        if known := self._cache.get(decision):
            self._repeat(1)
            return known
        if self._searching:
            return self._admit(self._attempt(decision, hint))
        return self._admit(self._judge(decision, self._batches.respond((decision,))[0]))

    def evaluate_many(self, decisions: Iterable[Iterable[Any]]) -> list[Evaluation]:
        """Evaluate decisions as if one by one, but on threads where the follower allows."""
        if self._searching or self._batches.one_by_one:
            return [self.evaluate(decision) for decision in decisions]
        wanted = [self._canonical(decision) for decision in decisions]
        found: dict[Decision, Any] = {decision: self._cache.get(decision) for decision in wanted}
        fresh = [decision for decision, known in found.items() if known is None]
        self._check_clock()
        self._repeat(len(wanted) - len(fresh))
        start = 0
        while start < len(fresh):
            room = min(
                self._batches.size,
                self._max_evals - self.evaluations,
                self._max_follower_evals - self.follower_evaluations,
            )
            part = fresh[start : (start := start + int(room))]
            for decision, response in zip(part, self._batches.respond(part), strict=True):
                found[decision] = self._admit(self._judge(decision, response))
            self._check_clock()
        return [found[decision] for decision in wanted]

    def retry(
        self, decision: Iterable[Any], hint: Any = None, thorough: bool = False
    ) -> Evaluation:
        """Ask a follower that searches again. Its better answer stands, even if the leader loses.

        An exact follower is not asked again.
        """
        known = self.evaluate(decision, hint)
        if not self._searching or (thorough and known.decision in self._verified):
            return known
        standing = self._replace(known, self._attempt(known.decision, hint, known, thorough))
        if thorough:
            self._verified.add(known.decision)
        return self._check_ends(standing)

    def suggestions(self) -> Iterator[Decision]:
        """Yield the leader's suggestions, repaired. A later call goes on where the last stopped."""
        if self._suggestions is None:
            self._suggestions = iter(self._problem.leader.suggest(self))
        for suggestion in self._suggestions:
            yield self.space.repair(suggestion, self.rng)

    def stop(self, reason: str) -> NoReturn:
        """End the run. After "finished" or "converged", `restart` starts the algorithm afresh."""
        raise Stop(self, reason)

    def _canonical(self, decision: Iterable[Any]) -> Decision:
        try:
            return self.space.validate(decision)
        except (InputError, TypeError) as error:
            raise ValueError(
                f"The algorithm proposed the invalid decision {decision}: {error}"
            ) from None

    def _judge(self, decision: Decision, response: Response, counted: bool = True) -> Evaluation:
        try:
            evaluation = self._problem.judge(decision, response)
        except Exception as error:
            self._batches.blame(error, decision)
            raise
        if counted:
            self.follower_evaluations += response.evaluations
            if self.follower_evaluations > self._max_follower_evals:
                self.follower_evaluations = int(self._max_follower_evals)
                self.stop("max_follower_evals")
        return evaluation

    def _attempt(
        self, decision: Decision, hint: Any, known: Evaluation | None = None, thorough: bool = False
    ) -> Evaluation:
        assert self._searching
        number = 0
        if known:
            number = self._attempts[decision] = self._attempts.get(decision, 0) + 1
        attempt = Attempt(
            derive_seed(self._seed, decision, number),
            known.response if known else None,
            hint,
            thorough,
            self.memory,
            self._max_follower_evals - self.follower_evaluations,
            self.seconds_left,
            self._jobs,
            self._problem,
        )
        try:
            response = self._searching.attempt(decision, attempt)
        except Exception as error:
            self._batches.blame(error, decision)
            raise
        evaluation = self._judge(decision, response)
        self._check_clock()  # An answer cut short by the clock would flatter the leader.
        if known and not self._follower_prefers(evaluation, known):
            evaluation = known
        self._searching.remember(attempt, evaluation)
        return evaluation

    def _follower_prefers(self, new: Evaluation, old: Evaluation) -> bool:
        assert self._searching
        a, b = new.response, old.response
        if "failed" in (new.status, old.status):
            return old.status == "failed"
        if "infeasible" in (a.status, b.status):
            return b.status == "infeasible" and (a.status != b.status or a.violation < b.violation)
        if a.value is not None and b.value is not None:
            gain = b.value - a.value if self.follower.sense == "min" else a.value - b.value
            if abs(gain) > self._searching.tie(b.value, self.memory):
                return gain > 0
        return old >= new if self._problem.pessimistic else new >= old

    def _admit(self, evaluation: Evaluation) -> Evaluation:
        self.evaluations += 1
        self.failed += evaluation.status == "failed"
        self._repeats = 0
        cache = self._cache
        cache[evaluation.decision] = evaluation
        if len(cache) >= cache.checkpoint:
            cache.tidy()
        if self.best is None or evaluation > self.best:
            self._crown(evaluation)
        return self._check_ends(evaluation)

    def _replace(self, old: Evaluation, new: Evaluation) -> Evaluation:
        self._cache[new.decision] = new
        assert self.best
        if self.best.decision == new.decision and old > new:
            self._crown(max(self._cache.values()))
        elif self.best.decision == new.decision or new > self.best:
            self._crown(new)
        return new

    def _crown(self, best: Evaluation) -> None:
        if best.value != (self.best and self.best.value):
            counts = self.evaluations, self.follower_evaluations
            self._history.append(Change(*counts, self.seconds, best.value))
        self.best = best

    def _second_look(self, known: Evaluation) -> Evaluation:
        decision = known.decision
        if decision in self._verified:
            return known
        if self._searching:
            checked = self._attempt(decision, None, known, thorough=True)
        else:
            began = perf_counter()
            try:
                response = self.follower.verify(decision, known.response)
            except Exception as error:
                self._batches.blame(error, decision)
                raise
            checked = self._judge(decision, response, counted=False)
            if self._on_target(checked):  # Then this was the final check, which is not timed.
                self._started += perf_counter() - began
        self._verified.add(decision)
        self.failed += checked.status == "failed"
        return checked

    def _on_target(self, evaluation: Evaluation) -> bool:
        return evaluation.value is not None and (
            evaluation.fitness >= self._target or bool(self._problem.hit(evaluation))
        )

    def _check_ends(self, evaluation: Evaluation) -> Evaluation:
        if self._on_target(evaluation):
            evaluation = self._replace(evaluation, self._second_look(evaluation))
            if self._on_target(evaluation):
                self.stop("target")
        if self.evaluations >= self._count and self._cache.whole:
            self.stop("exhausted")
        if self.evaluations >= self._max_evals:
            self.stop("max_evals")
        if self.follower_evaluations >= self._max_follower_evals:
            self.stop("max_follower_evals")
        return evaluation

    def _repeat(self, times: int) -> None:
        self._repeats += times
        if self._repeats > _REPEATS + 10 * min(self.evaluations, _REPEATS):
            self.stop("stalled")

    def _start_clock(self) -> None:
        self._started = perf_counter()
        self._deadline = self._started + (self.limits.max_seconds or math.inf)
        self._alarm = self._started if self._watch else self._deadline

    def _check_clock(self) -> None:
        if (now := perf_counter()) >= self._alarm:
            if now >= self._deadline:
                self.stop("max_seconds")
            if self._watch:
                self._watch(self)
            self._alarm = min(self._deadline, now + _WATCH_SECONDS)
