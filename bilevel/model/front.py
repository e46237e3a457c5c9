"""Several objectives: evaluations that compare by dominance, and the front among them."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..numerics.arrays import Floats
from ..spaces import Decision
from .leader import Leader
from .response import Evaluation, Response, Tied, numbers, signs_of
from .ties import Watched, open_tie
from .upper import Upper, appraise, terms


@dataclass(frozen=True, slots=True)
class Choice(Tied):
    """An answer, with the `others` that are as good for the follower. It knows of no more."""

    others: tuple[Response, ...] = ()


def all_of(answers: list[Response], evaluations: int) -> Choice:
    """One response that holds some answers, among which the leader may choose."""
    first, *others = answers
    given = first.decision, first.value, first.status, first.details
    facts: Any = {"ties": "absent", "dual_ties": False, "complete": first.status == "optimal"}
    return Choice(*given, evaluations=evaluations, others=tuple(others), **facts)


@dataclass(slots=True, eq=False)
class FrontPoint(Evaluation):
    """An evaluation whose `value` and `fitness` are tuples. Greater means that it dominates.

    Attributes:
        rivals: The points of the follower's other answers, where the leader may choose among them.
    """

    rivals: tuple["FrontPoint", ...] = ()

    def __gt__(self, other: Any) -> bool:
        if self.value is None or other.value is None:
            return bool(self.violation < other.violation)
        ours: Any = self.fitness
        return ours != other.fitness and all(map(float.__ge__, ours, other.fitness))


def losses_of(points: Sequence[Evaluation]) -> Floats:
    return -np.array([point.fitness for point in points], float)


def front_of(evaluations: Iterable[Any]) -> list[Evaluation]:
    """The feasible points that no other dominates, one for each value, by the first objective."""
    import moocore

    points = [p for known in evaluations if known.feasible for p in (known, *known.rivals)]
    if not points:
        return []
    kept = np.flatnonzero(moocore.is_nondominated(losses_of(points)))
    return sorted((points[place] for place in kept), key=lambda point: point.value)


def as_point(
    leader: Leader, pessimistic: bool, decision: Decision, response: Response
) -> FrontPoint:
    """Judge an answer that is no failure. An optimist gets the best of a `Choice`."""
    first = _judged(leader, decision, response)
    others = getattr(response, "others", ())
    if not others:
        return first
    points = [first, *(_judged(leader, decision, other) for other in others)]
    if any(point.status == "failed" for point in points):
        return valueless(leader, Evaluation(decision, response, "failed", exact=False))
    if not pessimistic:
        best, *rivals = front_of(points) or [min(points, key=lambda point: point.violation)]
        return replace(best, rivals=tuple(rivals))  # type: ignore[call-arg,return-value]
    worst = min(points, key=lambda point: (-point.violation, point.fitness))
    if worst.feasible and any(p.value != worst.value and not p > worst for p in points):
        # No one answer is the worst in all.
        worst.status = "feasible"
        worst.open_tie = True
    return worst


def valueless(leader: Leader, known: Evaluation) -> FrontPoint:
    fitness: Any = (-math.inf,) * len(leader.sense)
    facts = known.violation, known.exact, known.open_tie
    return FrontPoint(known.decision, known.response, known.status, None, fitness, *facts)


def _judged(leader: Leader, decision: Decision, response: Response) -> FrontPoint:
    """What settled a tie knew one objective, so here every tie that the leader reads is open."""
    read: set[str] = set()
    exact = response.status == "optimal"
    shown = Watched(response, read) if exact and isinstance(response, Tied) else response
    violation, value = appraise(leader, decision, shown, shown)
    is_open = bool(read & {"settled", "weighed"} or open_tie(set(), read, False, False))
    if violation > 0:
        known = Evaluation(decision, response, "infeasible", None, 0, violation, exact, is_open)
        return valueless(leader, known)
    values = numbers(value, leader.sense, "The leader's value()", decision=decision) + 0.0
    if not (np.isfinite(values).all() and violation <= 0):
        return valueless(leader, Evaluation(decision, response, "failed", exact=False))
    both: Any = tuple(values.tolist()), tuple((0.0 - signs_of(leader.sense) * values).tolist())
    status = "feasible" if is_open else response.status
    return FrontPoint(decision, response, status, both[0], both[1], 0.0, exact, is_open)


class Summed(Upper):
    """A leader with several objectives, as a follower sees it when it settles a tie. The answer
    with the least sum of losses is dominated by no other."""

    def __init__(self, leader: Leader) -> None:
        self.space = leader.space
        self._leader = leader
        self._caller = leader._caller
        self._signs = signs_of(leader.sense)

    def _sum(self, value: Any) -> float:
        if isinstance(value, float) and math.isnan(value):
            return value
        return float(self._signs @ numbers(value, self._leader.sense, "The leader's value()"))

    def value(self, decision: Decision, response: Response) -> float:
        return self._sum(self._leader.value(decision, response))

    def violation(self, decision: Decision, response: Response) -> float:
        return self._leader.violation(decision, response)

    def terms(self, decision: Decision, response: Response) -> tuple[float, Floats]:
        value, margins = terms(self._leader, decision, response)
        return self._sum(value), margins

    def appraise(
        self, decision: Decision, for_constraints: Response, for_objective: Response
    ) -> tuple[float, float]:
        violation, value = appraise(self._leader, decision, for_constraints, for_objective)
        return violation, self._sum(value)
