"""A follower that optimises a function with a search of its own."""

import math
from collections import deque
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from ...engine.algorithm import Algorithm
from ...engine.registry import check_accepts, load_algorithm, registered
from ...kit.errors import InputError, advice, listing
from ...kit.options import Count, Option
from ...model.problem import Attempt, Function, SearchingFollower, Sense
from ...model.response import Evaluation, Response
from ...spaces import Box, Decision, Space
from .leader import Floats
from .local import METHODS
from .lower import Lower, Reply, SpentError
from .ties import Ties

_ENUMERABLE = 5000


class WarmStart(NamedTuple):
    """A hint for a nested follower: where its answer probably lies, and how widely to look."""

    mean: Floats
    covariance: Floats | None = None


@dataclass
class _Memory:
    """What one run has learnt about its follower's problem."""

    recent: deque[tuple[Decision, Decision]] = field(default_factory=lambda: deque(maxlen=32))
    trusted: deque[Decision] = field(default_factory=lambda: deque(maxlen=2))
    ties_matter: bool = False
    scale: float | None = None
    # Rises when a second look overturns a quick answer, and falls when it confirms one.
    doubt: int = 0


class NestedFollower(SearchingFollower):
    """Optimises `objective(x, y)` over `y` in `space`, subject to `constraints(x, y) >= 0`.

    A second look is the same whatever the algorithm: a global search, local solves from several
    starts, and a search along ties.

    Args:
        space: The follower's decisions.
        objective: A function of two NumPy arrays.
        constraints: A function of the same that returns one number or several.
        algorithm: Any algorithm, or a SciPy method such as "slsqp" or "nelder-mead". By default,
            SLSQP from the answers to nearby decisions, or the default algorithm for the space.
        max_evals: The most evaluations for one answer; a second look may take more.
        sense: Whether the objective is minimised or maximised.
    """

    def __init__(
        self,
        space: Space,
        objective: Function,
        *,
        constraints: Function | None = None,
        algorithm: str | Algorithm | None = None,
        max_evals: int | None = None,
        sense: Sense = "min",
    ) -> None:
        if not isinstance(space, Space):
            raise InputError(f"The follower needs a space, such as Real([0], [1]), not {space!r}.")
        self.space, self.objective, self.constraints, self.sense = (
            space,
            objective,
            constraints,
            sense,
        )
        self._smooth = isinstance(space, Box) and space.count == math.inf
        self._adaptive = algorithm is None
        if algorithm is None:
            real = isinstance(space, Box) and self._smooth and not space.integer.any()
            algorithm = "slsqp" if real else "default"
        self.algorithm = self._checked(algorithm)
        usual = 100 * (space.n + 2) if self._smooth else int(min(space.count, _ENUMERABLE))
        self.max_evals: int = Option("max_evals", Count | None).convert(max_evals) or usual
        self.cost = 3e-3 if isinstance(self.algorithm, str) else 3e-5 * self.max_evals

    def _checked(self, algorithm: str | Algorithm) -> str | Algorithm:
        if isinstance(algorithm, str) and (method := algorithm.lower()) in METHODS:
            if not self._smooth:
                raise InputError(f"{algorithm} needs a follower with real variables.")
            if self.constraints and not METHODS[method][2]:
                able = listing(name for name, (_, _, takes) in METHODS.items() if takes)
                raise InputError(
                    f"{algorithm} cannot handle the follower's constraints. These can: {able}."
                )
            return method
        if isinstance(algorithm, str):
            names = [*registered("algorithm"), *METHODS]
            if algorithm not in names and ":" not in algorithm:
                raise InputError(
                    f'The follower has no algorithm "{algorithm}". {advice(algorithm, names)}'
                )
            algorithm = load_algorithm(algorithm)
        check_accepts(algorithm, self.space)
        return algorithm

    def prepare(self) -> None:
        if self._smooth:
            import scipy.optimize  # noqa: F401

    def new_memory(self) -> _Memory:
        return _Memory()

    def attempt(self, decision: Decision, attempt: Attempt) -> Response:
        memory, lower = attempt.memory, Lower(self, decision, attempt)
        starts = self._starts(decision, attempt, lower)
        # Left to choose, we look hard at first, and again whenever quick answers prove careless.
        thorough = attempt.thorough or (
            self._adaptive and (not memory.trusted or memory.doubt >= 3)
        )
        ties = Ties(lower, attempt.problem) if attempt.problem else None
        complete = tied = False
        with suppress(SpentError):
            if memory.scale is None:
                lower.measure()
            if self.space.count <= _ENUMERABLE and (thorough or self._adaptive):
                lower.replies += map(lower.reply, self.space.decisions())
                complete = True
            elif thorough:
                self._look_hard(lower, starts)
                tied = ties is not None and self._settle_ties(lower, ties)
            else:
                complete = self._look_quickly(
                    lower, starts, attempt, ties if memory.ties_matter else None
                )
        lower.replies = lower.replies or lower.best_seen()
        chosen = ties.choice() if ties and lower.replies else min(lower.replies, default=None)
        if lower.allowance < 0 or chosen is None:
            return Response(status="failed", evaluations=lower.evaluations + 1)
        response = lower.response(chosen, "optimal" if complete else "feasible")
        return replace(
            response, details=_Details(response.details, thorough, tied, abs(lower.unit))
        )

    def tie(self, value: float, memory: Any) -> float:
        scale = float((memory and memory.scale) or 1.0)
        return scale * super().tie(value / scale, memory)

    def _starts(self, x: Decision, attempt: Attempt, lower: Lower) -> list[Decision]:
        memory, starts = attempt.memory, []
        if comparable := [pair for pair in memory.recent if len(pair[0]) == len(x)]:
            starts.append(min(comparable, key=lambda pair: math.dist(pair[0], x))[1])
        if attempt.hint is not None:
            mean = attempt.hint.mean if isinstance(attempt.hint, WarmStart) else attempt.hint
            starts.append(self.space.repair(mean, lower.rng))
        if attempt.previous and attempt.previous.decision is not None:
            starts.append(attempt.previous.decision)
        return list(dict.fromkeys([*starts, *memory.trusted]))

    def _look_quickly(
        self, lower: Lower, starts: list[Decision], attempt: Attempt, ties: Ties | None
    ) -> bool:
        """Use the chosen algorithm within its budget. Say whether it covered every point."""
        lower.allowance = self.max_evals
        if isinstance(self.algorithm, Algorithm):
            complete = lower.search(self.algorithm, self.max_evals, attempt.hint, starts)
            if self._adaptive:
                lower.allowance += self.max_evals
                if self._smooth:
                    lower.descend(min(lower.replies).y, "slsqp")
                if ties:
                    self._settle_ties(lower, ties)
            return complete
        fresh = [self.space.sample(lower.rng) for _ in range(3)]
        ranked = [reply.y for reply in sorted(map(lower.reply, starts), key=_promise)]
        for start in [*ranked[:1], *fresh]:
            (ties.explore if ties else lower.descend)(start, self.algorithm)
            # A second attempt would learn nothing without a fresh start.
            if not lower.replies[-1].violation and (start in fresh or not attempt.previous):
                break
        return False

    def _look_hard(self, lower: Lower, starts: list[Decision]) -> None:
        """Search globally, then locally from several starts."""
        space, effort = self.space, max(self.max_evals, 100 * (self.space.n + 2))
        if not (self._smooth and isinstance(space, Box)):
            lower.replies += map(lower.reply, starts)
            lower.search(load_algorithm("default"), 4 * effort, None, starts)
            return
        name, size = ("de", 10 * space.n) if space.integer.any() else ("cma", 12 + 3 * space.n)
        lower.search(
            load_algorithm(name, population=size), effort * (4 if name == "de" else 1), None
        )
        found = lower.replies.pop().y
        for start in [found, *starts[:3], *(space.sample(lower.rng) for _ in range(2))]:
            lower.descend(start, "slsqp")

    def _settle_ties(self, lower: Lower, ties: Ties) -> bool:
        """Search along the ties, and say whether the choice among them matters to the leader."""
        if (plain := min(lower.replies)).violation:
            return False
        ties.explore(ties.choice().y, "slsqp" if self._smooth else None)
        worths = [ties.worth(reply) for reply in (plain, *lower.tied())]
        return any(
            w.status != worths[0].status or _differ(w.value, worths[0].value) for w in worths
        )

    def remember(self, attempt: Attempt, evaluation: Evaluation) -> None:
        memory, response = attempt.memory, evaluation.response
        details: Any = response.details
        if response.decision is not None:
            memory.scale = memory.scale or details.scale
            memory.recent.append((evaluation.decision, response.decision))
            if attempt.thorough or details.thorough:
                memory.trusted.append(response.decision)
                memory.ties_matter |= details.tied
        if attempt.thorough and attempt.previous:
            overturned = _differ(attempt.previous.value, response.value, memory.scale or 1.0)
            memory.doubt = min(5, max(0, memory.doubt + (1 if overturned else -1)))


class _Details(dict[str, Any]):
    """A response's details, with some facts that are for `remember` and not for people."""

    def __init__(
        self, details: Any, thorough: bool = False, tied: bool = False, scale: float = 1.0
    ) -> None:
        super().__init__(details)
        self.thorough, self.tied, self.scale = thorough, tied, scale


def _promise(reply: Reply) -> float:
    """A start that is just outside the feasible set may still be the best one."""
    return (
        reply.loss + 10 * (1 + abs(reply.loss)) * reply.violation
        if reply.loss < math.inf
        else math.inf
    )


def _differ(a: float | None, b: float | None, scale: float = 1.0) -> bool:
    return a != b and (
        a is None or b is None or not math.isclose(a, b, rel_tol=1e-4, abs_tol=1e-4 * scale)
    )
