"""A follower with several objectives, in the optimistic position. It builds on `nested`."""

import itertools
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ...model.arrays import vector
from ...model.front import Summed, all_of
from ...model.level import Caller, Function, Level
from ...model.problem import Problem
from ...model.reformulation import reformulate
from ...model.response import Response, Senses, Tied, check_sense, signs_of
from ...model.searching import Attempt, SearchingFollower
from ...numerics.arrays import Floats
from ...numerics.descent import Descent
from ...spaces import Box, Decision, Real, Space
from ...util.errors import InputError
from ..nested import NestedFollower
from ..nested.attempt import ENUMERABLE
from ..nested.follower import on_a_plain_box
from .preference import Preferring, Widened, WithPreference, answer_of
from .scalarising import LEAST_WEIGHT, SMOOTHING, Scalariser

# Outside a search, the follower answers for about so many preferences.
_PREFERENCES = 11
# A constraint may be missed by this much.
_TOLERANCE = 1e-8
# The greatest excess is rounded over this share of the objectives' sizes.
_ROUNDED = 1e-3


class EfficientFollower(SearchingFollower):
    """An answer is *efficient* if no other dominates it, and the leader picks among those.

    A small space is enumerated. In any other, a search chooses the follower's preference too.
    """

    reconsiders = True
    _caller: Caller

    def __init__(
        self,
        space: Space,
        objective: Function,
        decisions: Space,
        *,
        sense: Senses,
        algorithm: Any,
        max_evals: int | None,
        jac: Function | None,
        **parts: Any,
    ) -> None:
        check_sense(sense)
        if jac is not None:
            raise InputError("jac is for a follower with one objective. Leave it out.")
        scalar = NestedFollower(space, objective, algorithm=algorithm, max_evals=max_evals, **parts)
        self._caller = Caller(on_a_plain_box(Level(space, objective, sense=sense, **parts)))
        self.sense = sense
        self.cost = scalar.cost
        self._solver = (algorithm, max_evals)
        self.space = scalar.space
        self._signs = signs_of(sense)
        self._widened = Widened(decisions, len(sense) - 1)

    def _definition(self) -> dict[str, Any]:
        algorithm, max_evals = self._solver
        return {"level": self._caller.level, "algorithm": algorithm, "max_evals": max_evals}

    def attempt(self, decision: Decision, attempt: Attempt) -> Response:
        if is_small := self.space.count <= ENUMERABLE:
            ys = list(self.space.decisions())
            effort = 0
        elif attempt.hint is not None:
            ys, effort = self._dominating(decision, self.space.validate(attempt.hint), attempt)
        else:
            ys, effort = self._for_each_preference(decision, attempt)
        x = vector(decision)
        effort = effort + len(ys)
        found = [(y, *self._caller.at(x, vector(y))) for y in ys]
        kept = [(y, values) for y, values, margins in found if (margins >= -_TOLERANCE).all()]
        if not all(np.isfinite(values).all() for _, values in kept):
            return Response(status="failed", evaluations=effort)
        if not kept:
            distance = min((-margins.clip(max=0).sum() for *_, margins in found), default=0.0)
            return Tied(None, None, "infeasible", {}, None, effort, distance, complete=is_small)
        return self._choice(decision, kept, "optimal" if is_small else "feasible", effort, attempt)

    def _choice(
        self, x: Decision, kept: list[Any], status: str, effort: int, attempt: Attempt
    ) -> Response:
        import moocore

        losses = self._signs * np.array([values for _, values in kept])
        efficient = itertools.compress(kept, moocore.is_nondominated(losses, keep_weakly=True))
        answers = [answer_of(y, values, status) for y, values in efficient]
        problem = attempt.problem
        if problem and not isinstance(problem.leader, Summed):
            answers = [max(problem.judge(x, answer) for answer in answers).response]
        return all_of(answers, effort)

    def _scalarised(self) -> Preferring:
        return Preferring(self._caller.level, self._widened, self._solver, self._caller)

    def _look(self, follower: Preferring, x: Decision, shares: Any, attempt: Attempt) -> Response:
        plain = replace(attempt, problem=None, previous=None, memory=follower.new_memory())
        return follower.attempt(self._widened.widen(x, shares), replace(plain, thorough=True))

    def _for_each_preference(self, x: Decision, attempt: Attempt) -> tuple[list[Decision], int]:
        count = len(self._signs) - 1
        follower = self._scalarised()
        ticks = np.linspace(0, 1, max(3, round(_PREFERENCES ** (1 / count)))).tolist()
        every = itertools.product(ticks, repeat=count)
        answers = [self._look(follower, x, shares, attempt) for shares in every]
        ys = [answer.decision for answer in answers if answer.decision is not None]
        return list(dict.fromkeys(ys)), sum(answer.evaluations for answer in answers)

    def _dominating(self, x: Decision, y: Decision, attempt: Attempt) -> tuple[list[Decision], int]:
        """Search globally for the answer whose greatest excess over an offered one is least.

        That excess is rounded for the search, and a descent then takes it exactly. Its end may be
        only weakly efficient, so a last descent gains what it can at no cost to any objective.
        """
        follower = self._scalarised()
        own = self._caller.at(vector(x), vector(y))[0]
        units = self._signs * (1 + abs(own))
        count = len(own)
        follower.scalariser = Scalariser(units, np.array([own / units] * 2), _ROUNDED)
        answer = self._look(follower, x, [0.5] * (count - 1), attempt)
        effort = 1

        def terms(other: Any) -> Floats:
            nonlocal effort
            effort = effort + 1
            (values, margins) = self._caller.at(vector(x), other)
            return np.concatenate([(values - own) / units, margins])

        def merit(other: Decision) -> tuple[bool, float]:
            excess, margins = np.split(terms(vector(other)), [count])
            is_better = excess.max() <= -LEAST_WEIGHT * excess.min()  # Rounding is no loss.
            return bool((margins < -_TOLERANCE).any()), excess.sum() if is_better else np.inf

        found = [y, *filter(None, [answer.decision])]
        if isinstance(self.space, Box) and self.space.count == np.inf:
            found += [_descended(terms, count, start, self.space) for start in found]
            found.append(_improved(terms, count, min(found, key=merit), self.space))
        return [min(found, key=merit)], effort + answer.evaluations


@reformulate.register
def _with_preference(follower: EfficientFollower, problem: Problem) -> Problem:
    is_wide = follower.space.count > ENUMERABLE and problem.leader._caller
    return WithPreference(problem, follower._solver) if is_wide else problem


def _descended(
    terms: Callable[[Floats], Floats], count: int, start: Decision, box: Box
) -> Decision:
    """Minimise t, where no excess is above t: the problem of Pascoletti and Serafini."""

    def function(point: Floats) -> Floats:
        excess, margins = np.split(terms(point[:-1]), [count])
        return np.concatenate([point[-1:], point[-1] - excess, margins])

    wider = Real(np.append(box.lower, -1), np.append(box.upper, 1), np.append(box.integer, False))
    end = Descent(function, np.append(start, 0.0), wider, SMOOTHING).run()[0]
    return box.repair(end[:-1], np.random.default_rng(0))


def _improved(terms: Callable[[Floats], Floats], count: int, start: Decision, box: Box) -> Decision:
    """Minimise the sum of the excesses, where none grows from the start: Benson's problem."""
    first = np.array(start, float)
    most = terms(first)[:count]

    def function(point: Floats) -> Floats:
        excess, margins = np.split(terms(point), [count])
        return np.concatenate([[excess.sum()], most - excess, margins])

    end = Descent(function, first, box, SMOOTHING).run()[0]
    return box.repair(end, np.random.default_rng(0))
