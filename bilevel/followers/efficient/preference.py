"""The problem in which the follower's preference is a hidden variable of the leader's."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ...model.arrays import vector
from ...model.calls import COUNTER
from ...model.level import Caller, Function, Level
from ...model.problem import Problem
from ...model.reformulation import Reformulation
from ...model.response import Deferred, Evaluation, Response
from ...model.searching import Attempt
from ...numerics.arrays import Floats, widths
from ...numerics.descent import Descent
from ...spaces import Box, Decision, Product, Real, Space
from ..nested import FunctionLeader, NestedFollower
from ..nested.attempt import NestedSearch
from ..nested.descents import Descents
from ..nested.survey import BRIEF
from ..nested.ties import TieSearch
from .scalarising import SMOOTHING, Scalariser, probe

# The linear fit that predicts a start ignores directions in which the decisions differ this little.
_RIDGE = 1e-6


class Widened:
    """The leader's decisions with some shares from 0 to 1 beside each. A box stays a box."""

    def __init__(self, given: Space, count: int) -> None:
        self.given = given
        self._count = count
        ones = np.ones(count)
        if isinstance(given, Box):
            rows: Any = {}
            for kind, (matrix, sides) in zip(
                ("ub", "eq"), given._polytope.rows() if given._polytope else (), strict=False
            ):
                rows |= {f"A_{kind}": np.pad(matrix, ((0, 0), (0, count))), f"b_{kind}": sides}
            lower = np.r_[given.lower, 0 * ones]
            upper = np.r_[given.upper, ones]
            self.space: Space = Real(lower, upper, np.r_[given.integer, ones < 0], **rows)
        else:
            self.space = Product(decision=given, preference=Real(0 * ones, ones))

    def parts(self, x: Any) -> tuple[Any, Floats]:
        """Split the vector, or the rows, that a function is given."""
        if not isinstance(self.given, Box):
            return x[0], np.asarray(x[1])
        own = x[..., : -self._count]
        return own.astype(int) if self.given.integer.all() else own, x[..., -self._count :]

    def narrow(self, decision: Decision) -> Decision:
        return decision[: -self._count] if isinstance(self.given, Box) else decision[0]

    def widen(self, decision: Sequence[Any], shares: Sequence[float]) -> Decision:
        is_box = isinstance(self.given, Box)
        return self.space.validate((*decision, *shares) if is_box else (decision, shares))

    def blind(self, function: Function | None) -> Function | None:
        """A function of the leader's own variables, as one of the wider decision."""
        return function and (lambda x, y: function(self.parts(x)[0], y))


class Preferring(NestedFollower):
    """A follower with one scalar for its objectives, whose optimum no other answer dominates."""

    def __init__(
        self, level: Level, widened: Widened, solver: tuple[Any, Any], account: Caller | None = None
    ) -> None:
        self._widened = widened
        self._objective = Caller(replace(level, constraints=None, equalities=None))
        super().__init__(
            level.space,
            self._scalar,
            constraints=widened.blind(level.constraints),
            equalities=widened.blind(level.equalities),
            algorithm=solver[0],
            max_evals=solver[1],
            vectorized=level.vectorized,
        )
        if account:
            self._caller = _Counted(self._caller.level, account)
        self.unscalarised = _Counted(level, account or self._caller)

    @cached_property
    def scalariser(self) -> Scalariser:
        return probe(self.unscalarised, self._widened.given)

    def _scalar(self, wide: Any, y: Any) -> Any:
        (x, shares) = self._widened.parts(wide)
        caller = self._objective
        values = caller.many(x, y, len(shares))[0] if shares.ndim > 1 else caller.at(x, y)[0]
        return self.scalariser(values, shares)

    def attempt(self, decision: Decision, attempt: Attempt) -> Response:
        search = _PredictedSearch(self._caller, self._choice(), decision, attempt)
        search.decisions = self._widened.space
        return search.run()


class _PredictedSearch(NestedSearch):
    """A front needs many answers, so each starts from a prediction, and a global search is brief.

    Attributes:
        decisions: The leader's, with the preference.
    """

    breadth = BRIEF
    decisions: Space

    def _starts(self) -> list[Decision]:
        starts = super()._starts()
        recent = self._memory.recent
        box = self.decisions
        if not (isinstance(box, Box) and self._is_continuous and len(recent) > box.n):
            return starts
        X, Y = (np.array(side, float) for side in zip(*recent, strict=True))
        steps = (X - self._lower.x) / widths(box)
        nearness = 1 / (np.linalg.norm(steps, axis=1, keepdims=True) + _RIDGE)
        fit = np.linalg.lstsq(np.c_[np.ones(len(X)), steps] * nearness, Y * nearness, _RIDGE)[0]
        kept = 2 if self._attempt.thorough else 1
        return [self._space.repair(fit[0], self._lower.rng), *starts[:kept]]

    def _descend_from_best(self, starts: list[Decision], ties: TieSearch | None) -> bool:
        """One short descent. At a kink it does not converge, and is near enough all the same."""
        lower, space = self._lower, self._space
        if ties or not starts or self._solver.is_named or not isinstance(space, Box):
            return super()._descend_from_best(starts, ties)
        start = self._promising(starts)[0]
        descent = Descent(
            lambda y: lower.look(tuple(y.tolist()))[1],
            np.array(start, float),
            space,
            SMOOTHING,
            many=lower.look_at,
        )
        end = lower.reply(space.repair(descent.run_shortly(), lower.rng))
        lower.replies.append(min(end, lower.reply(start)))
        if lower.replies[-1].violation:
            Descents(lower).descend(end.y)
        return True


class _Counted(Caller):
    """Calls a level's functions on the account of another caller."""

    def __init__(self, level: Level, account: Caller) -> None:
        super().__init__(level)
        self._account = account

    def at(self, x: Any, y: Any) -> tuple[Any, Floats]:
        COUNTER.get().take(self._account, int(not self.level.vectorized))
        return super().at(x, y)

    def many(self, X: Any, Y: Any, count: int) -> tuple[Floats, Floats]:
        COUNTER.get().take(self._account, count)
        return super().many(X, Y, count)


class _WideLeader(FunctionLeader):
    def __init__(self, level: Level, follower: Preferring) -> None:
        super().__init__(level, follower.space)
        self._follower = follower

    def measure(self) -> None:
        super().measure()
        vars(self._follower).pop("scalariser", None)
        _ = self._follower.scalariser


class WithPreference(Reformulation):
    """One decision has one answer again. A result is given back without the preference."""

    def __init__(self, given: Problem, solver: tuple[Any, Any]) -> None:
        upper, lower = given.leader._caller, given.follower._caller
        assert upper and lower
        self._given = given
        level = upper.level
        self._widened = widened = Widened(level.space, len(lower.level.sense) - 1)
        follower = Preferring(lower.level, widened, solver)
        functions: Any = {
            name: widened.blind(getattr(level, name))
            for name in ("objective", "constraints", "equalities")
        }
        leader = _WideLeader(replace(level, space=widened.space, **functions), follower)
        super().__init__(leader, follower)
        self.files = given.files
        self.assumes = given.assumes

    def _definition(self) -> dict[str, Any]:
        return {"given": self._given}

    def hit(self, evaluation: Evaluation) -> bool | None:
        given = self.as_given(evaluation)
        response = Deferred(given.response, lambda: self.complete(given).response.value)
        return self._given.hit(replace(given, response=response))

    @property
    def given(self) -> Problem:
        return self._given

    def as_given(self, known: Evaluation) -> Evaluation:
        y = known.response.decision
        response = Response(y, None, "feasible", {"follower_decision": list(y)})
        return replace(known, decision=self._widened.narrow(known.decision), response=response)

    def widen(self, decision: Decision) -> Decision:
        return self._widened.widen(decision, [0.5] * (len(self._given.follower.sense) - 1))

    def complete(self, given: Evaluation) -> Evaluation:
        follower: Any = self.follower
        y = given.response.decision
        values = follower.unscalarised.at(vector(given.decision), vector(y))[0]
        return replace(given, response=answer_of(y, values, "feasible"))


def answer_of(y: Decision, values: Floats, status: Any) -> Response:
    value: Any = tuple(values.tolist())
    return Response(y, value, status, {"follower_decision": list(y), "follower_value": value})
