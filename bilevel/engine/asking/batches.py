"""Calls to a follower: in slices, on threads, and with the decision named if one raises."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from time import perf_counter
from typing import Any, TypeVar

from ...model.follower import Follower
from ...model.problem import Problem
from ...model.response import Response
from ...spaces import Decision

T = TypeVar("T")

# A slice is short enough for the clock and Ctrl-C, and long enough that threads seldom idle.
_SLICE_SECONDS = 0.12
_THREAD_SECONDS = 3e-4
_LARGEST = 2048


def blame(error: BaseException, problem: Problem, decision: Decision) -> None:
    """Add the decision that was being evaluated to an error's traceback."""
    error.add_note(
        f"The decision was {problem.leader.space.format(decision)}, in Python {decision}."
    )


def blaming(problem: Problem, call: Callable[..., T], decision: Decision, *rest: Any) -> T:
    """Call a plugin about a decision, and name that decision if it raises."""
    try:
        return call(decision, *rest)
    except (Exception, KeyboardInterrupt) as error:
        blame(error, problem, decision)
        raise


class Batches:
    """Asks one follower for responses, on up to `jobs` threads."""

    def __init__(self, problem: Problem, jobs: int, rough: bool = False) -> None:
        self._follower = follower = problem.follower
        self._problem = problem
        self._jobs = jobs if follower.threadsafe else 1
        self._pool: ThreadPoolExecutor | None = None
        self._rough = rough
        self._batched = rough or type(follower).respond_many is not Follower.respond_many
        self.one_by_one = not self._batched and self._jobs == 1
        self.size = self._jobs

    def respond(self, decisions: Sequence[Decision]) -> list[Response]:
        """Answer a slice of at most `size` decisions, in order, and fit `size` to the pace.

        Results are taken up in order, so slicing changes nothing but the timing.
        """
        if self.one_by_one:
            return self._respond(decisions)
        began = perf_counter()
        responses = self._share_out(decisions)
        fitting = int(len(decisions) * _SLICE_SECONDS / (perf_counter() - began + 1e-9))
        self.size = max(self._jobs, min(fitting, 4 * self.size, _LARGEST))
        return responses

    def _share_out(self, decisions: Sequence[Decision]) -> list[Response]:
        jobs = min(self._jobs, len(decisions))
        if jobs == 1 or len(decisions) * self._follower.cost < _THREAD_SECONDS:
            return self._respond(decisions)
        # Threads take ever smaller shares as they come free, since some decisions take far longer.
        shares, start = list[slice](), 0
        least = max(1, int(_THREAD_SECONDS / self._follower.cost))
        while start < len(decisions):
            shares.append(
                slice(start, start := start + max(least, (len(decisions) - start) // (2 * jobs)))
            )
        responses: list[Any] = [None] * len(decisions)

        def work() -> None:
            try:
                while share := next(turns, None):
                    responses[share] = self._respond(decisions[share])
            finally:
                shares.clear()  # After an error, the other threads stop too.

        turns = iter(shares)
        self._pool = self._pool or ThreadPoolExecutor(self._jobs - 1, "bilevel")
        helpers = [self._pool.submit(copy_context().run, work) for _ in range(jobs - 1)]
        work()
        for helper in helpers:
            if not helper.cancel():
                helper.result()
        return responses

    def _respond(self, decisions: Sequence[Decision]) -> list[Response]:
        problem, respond = self._problem, self._follower.respond
        if not self._batched:
            return [blaming(problem, respond, decision) for decision in decisions]
        try:
            many = self._follower.respond_roughly if self._rough else self._follower.respond_many
            responses = list(many(decisions))
        except KeyboardInterrupt as error:
            blame(error, problem, decisions[0])
            raise
        except Exception as error:
            for decision in decisions:  # Find the culprit.
                blaming(problem, respond, decision)
            for decision in decisions:
                blame(error, self._problem, decision)
            raise
        if len(responses) != len(decisions):
            raise ValueError(f"respond_many gave {len(responses)} responses for {len(decisions)}.")
        return responses

    def close(self) -> None:
        """End the threads."""
        if self._pool:
            self._pool.shutdown()
            self._pool = None
