"""The one protocol between the engine and a follower, and its adapters to a follower's hooks."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from enum import Enum
from functools import singledispatch
from typing import Any, NamedTuple

from ..parallel.deadline import seconds_left
from ..spaces import Decision
from .follower import Follower
from .response import Evaluation, Response, Tied
from .searching import Attempt, SearchingFollower


class Effort(Enum):
    """How hard a follower should try. The values name the answers in a checkpoint.

    `THOROUGH` is re-evaluation. `UPPER` and `LOWER` only call that level at a given y.
    """

    PROBE = "probe"
    QUICK = "answer"
    THOROUGH = "look"
    UPPER = "upper"
    LOWER = "lower"


class Request(NamedTuple):
    """`attempt` holds the start, which is the previous answer or a hint. Its `problem` is the
    leader's preference: the objective, the constraints and the position."""

    decision: Decision
    effort: Effort
    attempt: Attempt
    y: Decision | None = None


class LowerSolver(ABC):
    """Whatever answers requests: a follower's adapter, or a wrapper round another solver."""

    @abstractmethod
    def solve(self, requests: Sequence[Request]) -> Iterator[Response]:
        """Answer requests of one effort, in order. An error belongs to the one whose turn it is."""

    def observe(self, request: Request, kept: Evaluation) -> None:  # noqa: B027
        """Learn what stands after a request. Only this may change a memory."""

    def size(self, effort: Effort) -> float:
        """How many requests to give it at once, if the clock is to be read in between."""
        return 1


class Adapter(LowerSolver):
    """A follower as the engine knows it.

    Attributes:
        searches: Whether it starts from earlier answers, and may do better if it is asked again.
        batched: Whether it gains by getting several requests at once.
        rough: Whether a probe may get another answer than a quick request.
        direct: If a quick answer depends on the decision alone, the function that gives it.
    """

    searches = batched = rough = False
    direct: Callable[[Decision], Response] | None = None

    def is_exact(self, response: Response) -> bool:
        """Whether there is no better answer or, if this one is `infeasible`, none at all."""
        return response.status == "optimal"

    def can_check(self, response: Response) -> bool:
        """Whether a thorough request would really re-evaluate an inexact answer."""
        return self.searches

    def takes_batches(self, effort: Effort) -> bool:
        return effort is Effort.PROBE or (self.batched and effort is Effort.QUICK)

    def new_memory(self) -> Any:
        return None

    def prefers(self, new: Response, old: Response, memory: Any) -> bool | None:
        """Whether a later answer should replace an earlier one; None if they tie."""
        return True


@singledispatch
def adapt(follower: Follower) -> Adapter:
    """Only this asks what kind of follower it has. Another kind registers its adapter here."""
    return _Attempts(follower) if isinstance(follower, SearchingFollower) else Hooks(follower)


def overrides(part: object, base: type, name: str) -> bool:
    """Whether an object has a method of its own, from its class or set on itself."""
    return getattr(getattr(part, name), "__func__", None) is not getattr(base, name)


def later_stands(verdict: bool | None, new: Evaluation, old: Evaluation, pessimistic: bool) -> bool:
    """Apply the follower's verdict on two answers. In a tie, the leader's position decides."""
    if verdict is None:
        return old >= new if pessimistic else new >= old
    return verdict


def up_to_the_culprit(
    solver: LowerSolver, requests: Sequence[Request], error: Exception
) -> Iterator[Response]:
    """Ask a batch that raised again, one by one. Yield the answers before the fault, and raise."""
    answers: list[Response] = []
    try:
        for request in requests if len(requests) > 1 else ():
            answers += solver.solve([request])
    except Exception as own:
        yield from answers
        raise own from own.__cause__
    raise error


class Hooks(Adapter):
    """A follower with one answer to each decision. It is taken at its word.

    It has had the leader's position since `facing_leader`, so its hooks work outside a run too.
    """

    def __init__(self, follower: Follower) -> None:
        self._follower = follower
        self.batched = overrides(follower, Follower, "respond_many")
        self.rough = overrides(follower, Follower, "respond_roughly")
        self.direct = None if self.batched else follower.respond

    def solve(self, requests: Sequence[Request]) -> Iterator[Response]:
        follower = self._follower
        effort = requests[0].effort
        if effort is Effort.THOROUGH:
            for decision, _, attempt, _ in requests:
                yield follower.verify(decision, attempt.previous or follower.respond(decision))
            return
        if not self.takes_batches(effort):
            for request in requests:  # `map` would take a follower's StopIteration for its end.
                yield follower.respond(request.decision)
            return
        many = follower.respond_roughly if effort is Effort.PROBE else follower.respond_many
        try:
            responses = list(many([request.decision for request in requests]))
        except Exception as error:
            yield from up_to_the_culprit(self, requests, error)
        if len(responses) != len(requests):
            raise ValueError(f"respond_many gave {len(responses)} responses for {len(requests)}.")
        yield from responses

    def is_exact(self, response: Response) -> bool:
        if response.status == "infeasible":  # It may have passed on what a search did not find.
            return not isinstance(response, Tied) or response.complete
        return response.status == "optimal"

    def can_check(self, response: Response) -> bool:
        return overrides(self._follower, Follower, "verify")


class _Attempts(Adapter):
    """A follower that searches. Finding no answer does not show that there is none."""

    searches = True

    def __init__(self, follower: SearchingFollower) -> None:
        self._follower = follower

    def solve(self, requests: Sequence[Request]) -> Iterator[Response]:
        for decision, _, attempt, _ in requests:
            seconds = seconds_left()
            told = attempt if seconds == math.inf else replace(attempt, max_seconds=seconds)
            yield self._follower.attempt(decision, told)

    def is_exact(self, response: Response) -> bool:
        if response.status == "infeasible":
            return isinstance(response, Tied) and response.complete
        return response.status == "optimal"

    def new_memory(self) -> Any:
        return self._follower.new_memory()

    def observe(self, request: Request, kept: Evaluation) -> None:
        self._follower.remember(request.attempt, kept)

    def prefers(self, new: Response, old: Response, memory: Any) -> bool | None:
        follower = self._follower
        if "failed" in (new.status, old.status):
            return old.status == "failed"
        if follower.reconsiders:
            return True
        if "infeasible" in (new.status, old.status):
            nearer = new.status != old.status or new.violation < old.violation
            return old.status == "infeasible" and nearer
        if new.value is not None and old.value is not None and type(follower.sense) is str:
            gain = old.value - new.value if follower.sense == "min" else new.value - old.value
            if abs(gain) > follower.tie(old.value, memory):
                return gain > 0
        return None
