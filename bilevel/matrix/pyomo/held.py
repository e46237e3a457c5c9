"""An exact follower of a model in which x, or the leader's y, stands in any function."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy.sparse import diags_array

from ...model.level import Level
from ...model.response import Response
from ...numerics.arrays import Floats, slanted
from ...numerics.quadratic import is_semidefinite
from ...util.errors import InputError
from ..answers.linear import own_program
from ..follower import MatrixFollower, failure
from ..model import MatrixModel
from .direct import Direct
from .exact import ExactFollower
from .taylor import Taylor

# The stated seconds of making a matrix model and its programs, and of each of its columns.
_SECONDS, _COLUMN_SECONDS = 1e-2, 1e-4
_NEWTON_STEPS = 8
_SAME = 1e-9
# Violations that agree to so many decimals are equal.
_DECIMALS = 7
# A strictly convex cost stays convex without this share of its Hessian's diagonal.
_STRICT = 1e-6


class HeldFollower(ExactFollower):
    """Builds the matrices anew at each decision.

    If the leader's terms in y are beyond those, Newton's method chooses among the follower's ties.
    That is a local choice, so such an answer is only `feasible`.
    """

    def __init__(
        self, upper: Level, lower: Level, has_level: bool, taylor: Taylor, direct: Direct | None
    ) -> None:
        super().__init__(upper, lower, has_level)
        self._taylor = taylor
        self._direct = direct
        self.cost = _SECONDS + _COLUMN_SECONDS * lower.space.n

    def _y(self, z: Floats) -> Floats:
        return z

    def _own_model(self, x: Floats) -> MatrixModel:
        return self._taylor.at(x, with_leader=False)

    def _own_follower(self, x: Floats) -> MatrixFollower:
        return MatrixFollower(self._own_model(x))

    def _answer(self, x: Floats, with_leader: bool) -> Response:
        if self._direct and (y := self._direct.answer(x)) is not None:
            return Response(y)
        model = self._own_model(x)
        if (y := _only_vertex(model)) is not None:
            return Response(y)
        if with_leader and self._taylor.fits_leader:
            return self._solve(self._taylor.at(x), self.pessimistic)
        own = self._solve(model)
        if not with_leader or own.decision is None or _is_strictly_convex(model):
            return own
        # If one slanted direction has a single value among the ties, there is no tie.
        way = slanted(len(model.cost))
        ends = [self._solve(replace(model, cost=sign * way)).decision for sign in (1, -1)]
        if all(z is not None and np.allclose(z, own.decision, _SAME, _SAME) for z in ends):
            return own
        return self._among_ties(x, [z for z in (own.decision, *ends) if z is not None])

    def _solve(self, model: MatrixModel, pessimistic: bool = False) -> Response:
        if not is_semidefinite(model.curvature):
            return failure("the follower is not convex at this decision")
        try:
            follower = MatrixFollower(model)
            follower.has_moving_rays = self._taylor.has_moving_rays
            return follower.facing_leader("min", pessimistic).respond(())
        except InputError as error:  # A function is undefined here, or a tie has no end.
            return failure(str(error))

    def _among_ties(self, x: Floats, points: list[Floats]) -> Response:
        sign = 1 if self._upper.level.sense == "min" else -1

        def merit(z: Floats) -> tuple[float, float]:
            value, margins = self._upper.at(x, z)
            violation = round(float(-margins.clip(max=0).sum()), _DECIMALS)
            return (violation, sign * value) if np.isfinite(value + violation) else (np.inf, np.inf)

        choose = max if self.pessimistic else min
        z = np.mean(points, axis=0)
        for _ in range(_NEWTON_STEPS):
            found = self._solve(self._taylor.at(x, z), self.pessimistic).decision
            if found is None or np.allclose(found, z, _SAME, _SAME):
                break
            z = found
            points.append(z)
        return Response(choose(points, key=merit), status="feasible")


def _only_vertex(model: MatrixModel) -> Floats | None:
    """The answer of a linear program that has no tie, if no duals are wanted."""
    if not (model.is_linear and model.has_real_follower):
        return None
    with suppress(InputError):
        program = own_program(model)
        if program.solve() == "optimal" and program.unique and not program.doubt:
            return program.x
    return None


def _is_strictly_convex(model: MatrixModel) -> bool:
    """Then the answer is unique, unless it holds duals."""
    diagonal = model.curvature.diagonal()
    return bool(diagonal.all()) and is_semidefinite(
        model.curvature - diags_array(_STRICT * diagonal)
    )
