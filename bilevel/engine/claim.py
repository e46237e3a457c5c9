"""What an answer may claim. The terminal, the JSON and the journal only repeat it."""

import logging
import math
from collections.abc import Sequence
from itertools import islice
from typing import NamedTuple

from ..model.problem import Problem, assumptions
from ..model.response import Evaluation
from .cache import Cache

# Two values are the same if they differ by no more than rounding.
_ROUNDING = 1e-9
# Integer values are exact, up to the size at which rounding alone makes them integers.
_EXACT_UP_TO = 2.0**48
_DISPROVED = "The bound %.10g is wrong, since a verified decision gives %.10g. It was dropped."
_IN_DOUBT = (
    "The bound %.10g or the value %.10g, which could not be verified, is wrong. The bound was "
    "dropped."
)


class Bound(NamedTuple):
    """No decision has a fitness above this, provided that the sentences in `assumes` hold."""

    fitness: float
    assumes: tuple[str, ...] = ()


class Claim(NamedTuple):
    """The members of a `Result` that say what has been shown."""

    verified: bool
    bound: float | None
    proven: bool
    assumes: list[str]


def beats(fitness: float, other: float, scale: float = 0.0) -> bool:
    """Near zero, rounding comes from larger terms that cancelled; `scale` is their size."""
    if max(abs(fitness), abs(other)) < _EXACT_UP_TO and fitness % 1 == other % 1 == 0:
        return fitness > other
    noise = _ROUNDING * abs(scale)
    return fitness > other and not math.isclose(fitness, other, rel_tol=_ROUNDING, abs_tol=noise)


def relative_gap(value: float, bound: float) -> float:
    """The distance between them as a share of the bound. Fitnesses give the same."""
    if bound == value:
        return 0.0
    return abs(bound - value) / abs(bound) if bound and math.isfinite(bound) else math.inf


def supports_bound(problem: Problem, found: Evaluation) -> bool:
    """The one rule for claims: whether the leader can get no more from a decision than was found.

    That takes an exact answer with no open tie, even to call a decision infeasible. In a zero-sum
    problem, any answer of the follower's will do for the value, since a better one only hurts.
    """
    if found.status == "failed":
        return False
    if problem.zero_sum and found.response.status != "infeasible":
        return found.feasible or not found.open_tie
    return found.exact and not found.open_tie


class Claims:
    """Collects the bounds of one run, and decides what they show.

    Attributes:
        ceiling: The tightest bound that assumes nothing. A verified answer there ends the run.
        forgotten: The greatest fitness that the cache may have forgotten.
    """

    def __init__(self, problem: Problem, cache: Cache) -> None:
        self._problem = problem
        self._cache = cache
        self._sign = 1 if problem.leader.sense == "max" else -1
        self._bounds: list[Bound] = []
        self.ceiling = math.inf
        self.forgotten = -math.inf

    def report(self, value: float, assumes: Sequence[str]) -> None:
        if math.isnan(value):
            raise ValueError("A bound must be a number, not NaN.")
        sentences = (assumes,) if isinstance(assumes, str) else tuple(assumes)
        self._keep([*self._bounds, Bound(self._sign * value, sentences)])

    def as_value(self, fitness: float) -> float | None:
        return self._sign * fitness + 0.0 if math.isfinite(fitness) else None

    def closeness(self, fitness: float, gap: float | None) -> str | None:
        """Return "bound" if a fitness meets the ceiling, and "gap" if it is within that share."""
        if self.ceiling == math.inf:
            return None
        if not beats(self.ceiling, fitness):
            return "bound"
        return "gap" if gap and relative_gap(fitness, self.ceiling) <= gap else None

    def confront(self, checked: Evaluation, is_verified: bool = True) -> None:
        """Drop the bounds that a re-evaluated decision beats."""
        if not beats(checked.fitness, self.ceiling):
            return
        message = _DISPROVED if is_verified else _IN_DOUBT
        logging.getLogger("bilevel").warning(message, self._sign * self.ceiling, checked.value)
        self._keep([b for b in self._bounds if b.assumes or not beats(checked.fitness, b.fitness)])

    def _keep(self, bounds: list[Bound]) -> None:
        self._bounds = [bound for bound in dict.fromkeys(bounds) if bound.fitness < math.inf]
        self.ceiling = min((b.fitness for b in bounds if not b.assumes), default=math.inf)

    def decide(self, answer: Evaluation | None, verified: bool, stop: str) -> Claim:
        """With no answer, `proven` means that no decision is feasible."""
        problem = self._problem
        best = answer.fitness if answer else -math.inf
        if answer and verified:
            self.confront(answer)
        # A bound that rests on an assumption is simply raised by a decision that beats it.
        bounds = [
            b._replace(fitness=b.fitness if beats(b.fitness, best) else best) for b in self._bounds
        ]
        if not verified and beats(best, self.ceiling):
            bounds = []  # Either the bound or the value is wrong, and nothing says which.
        if self.is_enumerated(stop):
            known = (evaluation.fitness for evaluation in self._cache.values())
            bounds.append(Bound(max(self.forgotten, max(known, default=-math.inf))))
        bound = min(bounds, key=lambda b: (b.fitness, len(b.assumes)), default=Bound(math.inf))
        assumes = [*assumptions(problem), *bound.assumes]
        if bounds and problem.pessimistic and not problem.follower.breaks_ties:
            assumes.append("the follower, which is not told to, breaks its ties against the leader")
        certain = answer is None or (verified and answer.status == "optimal")
        return Claim(
            verified=verified and answer is not None,
            bound=self.as_value(bound.fitness),
            proven=certain and bound.fitness == best and not assumes,
            assumes=assumes,
        )

    def decide_front(
        self, points: list[Evaluation], verified: bool, is_settled: bool, stop: str
    ) -> Claim:
        problem = self._problem
        is_told = problem.follower.breaks_ties or not problem.pessimistic
        is_certain = verified and is_told and all(point.status == "optimal" for point in points)
        proven = is_settled and is_certain and self.is_enumerated(stop) and not problem.assumes
        return Claim(verified and bool(points), None, proven, assumptions(problem))

    def is_enumerated(self, stop: str) -> bool:
        """Whether every decision has an answer on which a bound may rest."""
        cache = self._cache
        is_sound = not cache.unsound and (self._problem.zero_sum or not cache.overturned)
        return is_sound and self._covered(stop)

    def _covered(self, stop: str) -> bool:
        space, seen = self._problem.leader.space, self._cache.admitted
        if seen >= space.count:
            return self._cache.is_complete or stop == "exhausted"
        # A count may be rounded up, so the algorithm's word is checked by listing the decisions.
        listed = stop == "exhausted" and space.count < math.inf
        return listed and next(islice(space.decisions(), seen, None), None) is None
