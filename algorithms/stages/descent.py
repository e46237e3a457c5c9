"""One run of CMA-ES down to a local optimum, and the rules by which it ends."""

import math
from typing import Any, NamedTuple

import numpy as np

from bilevel import Evaluation, Search

from .answers import RANKING_ACCURACY, Generations, spread_of
from .gaussian import Gaussian
from .hypergradient import Hypergradients

# A descent whose samples span less than this share of the ranges has chosen its basin.
SETTLED = 0.03
# Below this share it is handed to the leader's own local search.
_POLISHED = 0.02
# Values within this share of their scale belong to one optimum.
SAME_OPTIMUM = 1e-4
# Hansen's TolFun and TolX. A long descent is let off with the second spread.
_FLAT = 1e-10
_NARROW, _NARROW_IF_LONG = 1e-10, 1e-8
# A descent is judged against a rival by so many generations. It may still gain ten times the range
# of their values, and that must come to a thousandth of the scale.
_TREND, _HOPE, _WORTHWHILE = 6, 10, 1e-3
# After so many generations with nothing feasible, samples may never meet a thin constraint.
_STRANDED = 4
# A polished value is upheld if re-evaluation takes no more than this share of the scale from it.
UPHELD = 1e-6
# The steps that test a polished point, and the share of the scale that they may gain by rounding.
_PROBES = (1e-5, -1e-5, 1e-8, -1e-8)
_ROUNDING = 1e-8


class Optimum(NamedTuple):
    """Where a descent ended. Tolerances go by `scale`, the spread of its first values."""

    elite: Evaluation
    scale: float

    def is_near(self, other: Evaluation, tolerance: float = SAME_OPTIMUM) -> bool:
        pairs = ((self.elite.fitness, other.fitness), (self.elite.violation, other.violation))
        return all(np.isclose(*pair, rtol=tolerance, atol=tolerance * self.scale) for pair in pairs)

    def beats(self, other: Evaluation) -> bool:
        return self.elite > other and not self.is_near(other)


def descend(
    search: Search,
    model: Gaussian,
    answers: Generations,
    rival: Evaluation | None,
    polish: bool,
    slopes: Hypergradients | None = None,
    until: float = math.inf,
) -> Optimum:
    """It is given up once it cannot beat the `rival`, or has not by evaluation `until`.

    With `polish`, hypergradients or the leader's own local search may finish it.
    """
    bests = list[Evaluation]()
    scale = 0.0
    local = 0.0
    answers.begin()
    while True:
        points = model.sample()
        members = answers.to([search.space.repair(p, search.rng) for p in points])
        # A decision may have been brought onto the leader's equalities.
        model.update(np.array([member.decision for member in members]), members)
        bests.append(max(members))
        elite = answers.elite or bests[-1]
        scale = scale or spread_of(members)
        is_late = search.evaluations > until
        if (
            rival
            and rival >= elite
            and (is_late or _is_beaten(bests, members, model, rival, scale))
        ):
            return Optimum(elite, scale)
        is_answered = elite.response.decision is not None
        is_stranded = len(bests) >= _STRANDED and not elite.feasible and is_answered
        if polish and (is_stranded or model.spread < _POLISHED):
            # From here on, accuracy goes by how much the values vary within this basin.
            polish = False
            local = spread_of(members)
            if polished := _polished(search, Optimum(elite, local), rival, slopes):
                found = answers.confirmed(polished, rival)
                if found >= polished or Optimum(found, local).is_near(polished, UPHELD):
                    return Optimum(found, scale)
        if _has_stalled(bests, model, search.space.n, local or scale):
            return Optimum(max(answers.confirmed(e, rival) for e in (elite, bests[-1])), scale)


def follow(search: Search, model: Gaussian) -> None:
    """A nested follower's search from a warm start, which is as wide as the leader's generation.

    So it has gone far enough for the leader's ranking once it has narrowed by that accuracy.
    """
    enough = max(RANKING_ACCURACY * model.spread, _NARROW)
    while model.spread > enough:
        points = model.sample()
        model.update(
            points, search.evaluate_many([search.space.repair(p, search.rng) for p in points])
        )


def _polished(
    search: Search, start: Optimum, rival: Evaluation | None, slopes: Hypergradients | None
) -> Evaluation | None:
    """The local optimum that the leader's own search reaches, if it does."""
    if slopes:
        known = search.evaluate(start.elite.decision, start.elite.response.decision)
        found = slopes.descend(known)
        if found.has_converged and _is_optimum(search, start._replace(elite=found.best)):
            return found.best
    end = search.polish(start.elite)
    if end is None:
        return None
    if rival is None or end > rival:  # Started afresh, its tolerance goes by the slope here.
        end = search.polish(end) or end
    return end if _is_optimum(search, start._replace(elite=end)) else None


def _is_optimum(search: Search, end: Optimum) -> bool:
    """A search by slopes may stop short, as at a kink, where a step along some axis does better."""
    box: Any = search.space
    steps = np.concatenate([size * np.diag(box.upper - box.lower) for size in _PROBES])
    points = [box.repair(point, search.rng) for point in end.elite.decision + steps]
    best = max(search.evaluate_many(points))
    return not best > end.elite or end.is_near(best, _ROUNDING)


def _has_stalled(bests: list[Evaluation], model: Gaussian, n: int, scale: float) -> bool:
    window = 10 + 30 * n // model.population  # Hansen's.
    recent = bests[-window:]
    is_flat = len(bests) >= window and Optimum(max(recent), scale).is_near(min(recent), _FLAT)
    is_stuck = len(bests) >= 4 * window and not max(bests[-3 * window :]) > max(
        bests[: -3 * window]
    )
    narrow = _NARROW_IF_LONG if len(bests) >= 2 * window else _NARROW
    return is_flat or is_stuck or model.spread < narrow


def _is_beaten(
    bests: list[Evaluation],
    members: list[Evaluation],
    model: Gaussian,
    rival: Evaluation,
    scale: float,
) -> bool:
    """Whether a descent has settled: near the rival, or on values too far behind to catch up."""
    if len(bests) < _TREND:
        return False
    if model.spread < SETTLED and model.distance(rival.decision) < SETTLED:
        return True
    seen = [e.fitness for e in (*bests[-_TREND:], *members) if e.feasible]
    if not seen:
        seen = [-e.violation for e in (*bests[-_TREND:], *members)]
        return rival.feasible and max(seen) - min(seen) <= -max(seen) / (3 * _HOPE)
    hope = max(seen) + _HOPE * (max(seen) - min(seen))
    return model.spread < 5 / 3 * SETTLED and hope <= rival.fitness + _WORTHWHILE * scale
