"""A solver whose answers go into a checkpoint, and come from there when they can."""

import math
from collections.abc import Iterator, Sequence

from ...model.calls import CallCounter
from ...model.lower_solver import Adapter, Effort, LowerSolver, Request
from ...model.response import Evaluation, Response
from ...parallel.deadline import has_cut, seconds_left
from ...spaces import Decision
from ...util.plain_data import derive_seed
from ..checkpoint import Checkpoint


class Logged(LowerSolver):
    """`inner` ends at the `adapter`. With a `counter`, a logged answer costs the calls it took."""

    def __init__(
        self, inner: LowerSolver, adapter: Adapter, log: Checkpoint, counter: CallCounter | None
    ) -> None:
        self._inner = inner
        self._adapter = adapter
        self._log = log
        self._counter = counter
        self._past = 0  # A digest of the attempts that the memory has learnt from.

    def size(self, effort: Effort) -> float:
        return self._inner.size(effort)

    def observe(self, request: Request, kept: Evaluation) -> None:
        self._inner.observe(request, kept)
        self._past = self._digest(request)

    def solve(self, requests: Sequence[Request]) -> Iterator[Response]:
        if not self._is_worth_logging(requests[0]):
            yield from self._inner.solve(requests)
            return
        counter = self._counter
        pairs = [(request, self._recall(request)) for request in requests]
        missing = [request for request, known in pairs if known is None]
        fresh = self._inner.solve(missing) if missing else iter(())
        for request, known in pairs:
            if known is None:
                before = list(counter.counts) if counter else []
                response = next(fresh)
                self._note(request, response, counter.since(before) if counter else None)
                yield response
            elif not counter or counter.add(*self._log.calls(*self._key(request))):
                yield known
            else:  # The limit cuts it short, as it would in an unbroken run.
                yield from self._inner.solve([request])

    def _is_worth_logging(self, request: Request) -> bool:
        """A time limit may cut `verify` short unseen, and that must not stand in a later run."""
        previous = request.attempt.previous
        if self._adapter.searches or previous is None:
            return True
        return self._adapter.can_check(previous) and seconds_left() == math.inf

    def _digest(self, request: Request) -> int:
        return derive_seed(self._past, request.attempt.seed, request.attempt.thorough)

    def _key(self, request: Request) -> tuple[str, Decision]:
        if request.y is not None:
            return f"{request.effort.value} {request.y!r}", request.decision
        if self._adapter.searches:
            return f"attempt {self._digest(request)}", request.decision
        return request.effort.value, request.decision

    def _recall(self, request: Request) -> Response | None:
        """An attempt cannot be repeated later, since the memory moves on."""
        if self._adapter.searches or request.y is not None:
            return self._log.recall(*self._key(request))
        return self._log.recall(*self._key(request), lambda: next(self._adapter.solve([request])))

    def _note(self, request: Request, response: Response, calls: tuple[int, int] | None) -> None:
        """An answer that a limit may have cut short would flatter the leader for good."""
        if not isinstance(response, Response) or response.evaluations > request.attempt.max_evals:
            return
        is_doubtful = self._adapter.searches or response.status in ("failed", "feasible")
        if seconds_left() or not (is_doubtful or has_cut()):
            self._log.note(*self._key(request), response, calls, is_pair=request.y is not None)
