"""A bilevel program whose follower is linear or convex quadratic, in real variables."""

import copy
from collections.abc import Callable
from typing import Any

import numpy as np

from ..engine.registry import load_algorithm
from ..model.algorithm import Algorithm
from ..model.follower import Follower
from ..model.leader import Leader
from ..model.problem import Problem
from ..model.response import Response
from ..numerics.arrays import Floats
from ..parallel.threads import PerThread
from ..spaces import Decision
from ..util.errors import InputError
from .kkt import KKTSystem
from .kkt_solver import KKTSolver
from .kkt_ties import KKTTieBreaker
from .model import ConvexModel, unprovable
from .space import linking_box

UNBOUNDED = (
    "The leader's objective is unbounded: it improves without end among the follower's optimal "
    "answers. Bound the leader's variables, or check its sense."
)
FOLLOWER_UNBOUNDED = "The follower's problem is unbounded. Bound its variables, or check its sense."

# An optimal primal point for some prices, or None. If it is optimistic, ties go the leader's way.
Oracle = Callable[[Floats, bool], Floats | None]


class ConvexFollower(Follower):
    """Solves the follower, and then chooses among its optimal answers and their duals.

    A response's `decision` holds every column of the model.

    Attributes:
        oracle: A quicker way to a primal answer, which a problem may know. It only guides a search.
    """

    threadsafe = breaks_ties = True
    pessimistic = False

    def __init__(self, kkt: KKTSystem) -> None:
        self._kkt = kkt
        self._local = PerThread()
        self.sense = "min" if kkt.model.follower_unit > 0 else "max"
        self.cost = 2e-3 + 2e-5 * len(kkt.own)
        self.oracle: Oracle | None = None

    def _definition(self) -> dict[str, Any]:
        return {"model": self._kkt.model}

    def facing_leader(self, leader_sense: Any, pessimistic: bool) -> Follower:
        other = copy.copy(self)
        other.pessimistic = pessimistic
        other._local = PerThread()
        return other

    def kkt_system(self) -> KKTSystem:
        return self._kkt

    def _solvers(self) -> tuple[KKTSolver, KKTTieBreaker]:
        if not hasattr(self._local, "solvers"):
            kkt = self._kkt
            self._local.solvers = KKTSolver(kkt, False), KKTTieBreaker(kkt, self.pessimistic)
        return self._local.solvers  # type: ignore[no-any-return]

    @property
    def numerical_warning(self) -> str | None:
        """Why the numbers can support no claim, if that is so."""
        return self._kkt.model.numerical_warning or self._solvers()[1].doubt

    def respond(self, decision: Decision) -> Response:
        model = self._kkt.model
        (answers, ties) = self._solvers()
        x = np.array(decision[: len(model.linking)], float) / model.units[model.linking]
        status, w = answers.to(x)
        if status == "unbounded":
            if not self._kkt.has_duals:
                raise InputError(FOLLOWER_UNBOUNDED)
            status = "infeasible"  # At these prices it has no optimal answer.
        if w is not None:
            status, w = ties.choose(x, w)
        if status == "unbounded":
            raise InputError(UNBOUNDED)
        if w is None:
            is_sure = status == "infeasible" and not self.numerical_warning
            return Response(status="infeasible" if is_sure else "failed")
        z = w[: len(model.cost)]
        value = model.follower_value(z)
        return Response(
            z * model.units + 0.0, value, "feasible" if self.numerical_warning else "optimal"
        )


class ConvexLeader(Leader):
    """Its value is linear or quadratic in the columns of both levels."""

    def __init__(self, model: ConvexModel) -> None:
        self._model = model
        self.space = linking_box(model, with_rows=True)
        self.sense = "min" if model.sign > 0 else "max"

    def _definition(self) -> dict[str, Any]:
        return {"model": self._model}

    def value(self, decision: Decision, response: Response) -> float:
        return self._model.value(response.decision / self._model.units)


class ConvexProblem(Problem):
    """The default searches it over regions, and bounds it by the follower's KKT conditions."""

    follower: ConvexFollower

    def _start(self, model: ConvexModel, pessimistic: bool) -> None:
        model.check()
        self._model = model = model.scaled()
        self._kkt = KKTSystem(model)
        follower = ConvexFollower(self._kkt)
        super().__init__(ConvexLeader(model), follower, pessimistic=pessimistic)

    def warnings(self) -> list[str]:
        return unprovable(self.follower.numerical_warning)

    def own_algorithm(self) -> Algorithm | None:
        return load_algorithm("active-set") if len(self._model.linking) else None
