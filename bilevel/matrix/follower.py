"""The follower of a matrix model."""

import copy
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ..engine.checkpoint.spot_checks import at_old_answer
from ..model.follower import Follower
from ..model.response import Response, Sense
from ..numerics.arrays import Floats
from ..parallel.threads import PerThread
from ..spaces import Decision
from ..util.errors import InputError
from .answers import Answer, Answers, answers_for, is_reusable
from .blocking import find_blocking
from .gate import Gate, can_do_better
from .kkt import KKTSystem
from .model import NEEDS_MATRICES, MatrixModel
from .units import scaled

UNBOUNDED = (
    "The leader's objective is unbounded: it improves without end among the follower's optimal "
    "answers. Bound the leader's variables, or check its sense."
)
FOLLOWER_UNBOUNDED = "The follower's problem is unbounded. Bound its variables, or check its sense."
# The stated seconds of any answer, of making its programs afresh, and of each column in an LP and
# in a mixed-integer program.
_ANSWER_SECONDS, _BUILDING_SECONDS = 2e-3, 5e-3
_REAL_SECONDS, _INTEGER_SECONDS = 2e-5, 3e-4
_ROUNDING = 1e-9
# A column in use is worth blocking for this share of the mean gain, even if it gains nothing.
_LEAST_WORTH = 0.1

# An optimal primal point for some prices, or None. If it is optimistic, ties go the leader's way.
Oracle = Callable[[Floats, bool], Floats | None]


class MatrixFollower(Follower):
    """Solves the follower exactly, and then chooses among its optimal answers and their duals.

    A response's `decision` holds every column. Where no optimal answer keeps the leader's rows,
    `details["answer"]` may still hold one. A failure has its reason in `details["failure"]`.

    Attributes:
        given: The model in the user's units, and `model` in those of the solvers.
        blocking: An interdiction that the rows spell out, if any.
        monotone: Whether blocking a column only takes choices away, which the leader welcomes.
        has_moving_rays: Whether it may be unbounded at some decisions only. It has no optimal
            answer to those, so they are infeasible.
        oracle: A quicker way to a primal answer, which a problem may know. It only guides a search.
    """

    threadsafe = breaks_ties = True
    pessimistic = False

    def __init__(self, given: MatrixModel) -> None:
        given.check()
        self.given = given
        self.model = model = scaled(given)
        self.blocking = find_blocking(model) if model.is_linear else None
        self.oracle: Oracle | None = None
        self.has_moving_rays = bool(model.prices.any() or len(model.follower_row_products.rows))
        self.sense = "min" if model.follower_unit > 0 else "max"
        self.cost = _stated_cost(model)
        self._blocked = None
        budget_row = []  # The leader checks its budget, so that a search may probe beyond it.
        if self.blocking:
            self._blocked = self.blocking.blocked
            budget_row = [self.blocking.budget_row]
        elif model.interdiction:
            self._blocked = model.linking + len(model.linking)
            budget_row = [0]
        self._solved = model.without_rows(budget_row)
        self._gate = Gate(given.without_rows(budget_row), model.units)
        self._local = PerThread()
        is_blocked = self._blocked is not None
        self.monotone = is_blocked and model.opposed and bool((model.upper >= 0).all())

    def _definition(self) -> dict[str, Any]:
        return {"model": self.given}

    def facing_leader(self, leader_sense: Sense, pessimistic: bool) -> Follower:
        if pessimistic == self.pessimistic:
            return self
        other = copy.copy(self)
        other.pessimistic = pessimistic
        other._local = PerThread()
        return other

    def kkt_system(self) -> KKTSystem:
        """It describes the optimal answers only if the follower's variables are all real."""
        return KKTSystem(self.model)

    def _answers(self, x: Floats) -> Answers:
        if not is_reusable(self._solved):
            return answers_for(self._solved.at(x), self.pessimistic)
        if not hasattr(self._local, "answers"):
            self._local.answers = answers_for(self._solved, self.pessimistic)
        return self._local.answers  # type: ignore[no-any-return]

    @property
    def numerical_warning(self) -> str | None:
        """Why the numbers can support no claim, if that is so."""
        if self.model.numerical_warning or not is_reusable(self._solved):
            return self.model.numerical_warning
        return self._answers(np.empty(0)).doubt

    def _linking_values(self, decision: Decision) -> Floats:
        model, linking = self.model, self.model.linking
        values = np.isin(linking, decision) if model.interdiction else decision[: len(linking)]
        return np.asarray(values / model.units[linking], float)

    def respond(self, decision: Decision) -> Response:
        model, linking = self.model, self.model.linking
        x = self._linking_values(decision)
        inside = x.clip(model.lower[linking], model.upper[linking])
        if (abs(x - inside) > _ROUNDING * (1 + abs(x))).any():
            return Response(status="infeasible")
        answers = self._answers(x)
        return self._response(answers.to(x), model.numerical_warning or answers.doubt)

    @property
    def _knows_rays(self) -> bool:
        """Whether its KKT system tells that it is unbounded at all prices, and not just at some."""
        return bool(self.model.prices.any()) and is_reusable(self._solved)

    def _response(self, answer: Answer, doubt: str | None) -> Response:
        if answer.status == "follower unbounded" and self.has_moving_rays and not self._knows_rays:
            answer = Answer("infeasible")
        if answer.status.endswith("unbounded"):
            is_leaders = answer.status == "leader unbounded"
            raise InputError(UNBOUNDED if is_leaders else FOLLOWER_UNBOUNDED)
        z = None if answer.point is None else answer.point * self.model.units + 0.0
        if answer.status == "infeasible" and not doubt:
            details = {} if z is None else {"answer": z}
            return Response(None, None, "infeasible", details, violation=answer.violation)
        if z is None or answer.status != "optimal":
            return failure(answer.failure or doubt)
        if fault := self._gate.fault(z):
            return failure(fault)
        value = self.given.follower_value(z)
        response = Response(z, value, "feasible" if doubt else "optimal")
        return response if self._blocked is None else self._with_hints(response, self._blocked)

    def _with_hints(self, response: Response, blocked: Any) -> Response:
        """A subset search learns which of the columns that it can block the follower relies on."""
        used = (response.decision / self.model.units)[blocked]
        gain = (-self.model.follower_cost[blocked]).clip(0)
        uses = np.flatnonzero(used > 0).tolist() if self.monotone else None
        scores = abs(used) * (gain + _LEAST_WORTH * (gain.mean() or 1))
        return replace(response, scores=scores, uses=uses)

    def verify(self, decision: Decision, response: Response) -> Response:
        """An answer stands only if it passes the gate, and a fresh solve finds none better."""
        if response.decision is None:
            return response
        if fault := self._gate.fault(response.decision):
            return failure(fault)
        model = self._solved.at(self._linking_values(decision))
        is_beaten = can_do_better(model, response.decision / model.units)
        if is_beaten:
            return failure("a fresh solve found a better answer for the follower")
        status = "feasible" if is_beaten is None else response.status
        return replace(response, value=self.given.follower_value(response.decision), status=status)


def matrices_of(follower: Follower) -> MatrixFollower | None:
    """The follower as an algorithm on matrix models reads it, if it has that form."""
    found = getattr(follower, "matrices", follower)
    return found if isinstance(found, MatrixFollower) else None


def matrices_for(algorithm: str, follower: Follower) -> MatrixFollower:
    """The same, for an algorithm that refuses any other follower."""
    found = matrices_of(follower)
    if found is None:
        raise InputError(f"{algorithm} {NEEDS_MATRICES}")
    return found


def columns_of(response: Response) -> Floats | None:
    """Every column of the model in a follower's optimal answer, even if the leader refuses that."""
    found = response.details.get("answer", response.decision)
    return found if isinstance(found, np.ndarray) else None


def failure(reason: str | None) -> Response:
    return Response(status="failed", details={"failure": reason})


def _stated_cost(model: MatrixModel) -> float:
    has_integers = model.integer.any() if model.is_linear else not model.has_real_follower
    each = _INTEGER_SECONDS if has_integers else _REAL_SECONDS
    building = 0.0 if is_reusable(model) else _BUILDING_SECONDS
    return _ANSWER_SECONDS + building + each * float(model.follower_columns.sum())


@at_old_answer.register
def _at_old_answer(follower: MatrixFollower, decision: Decision, old: Response) -> Response | None:
    """Earlier releases left the terms that the follower cannot change out of its value."""
    given, z = follower.given, old.decision
    if z is None:
        return None
    if np.shape(z) != given.cost.shape or follower._gate.fault(z):
        return failure(None)
    changeable = (given.follower_cost + given.follower_products @ z / 2) @ z
    values = given.follower_value(z), given.follower_unit * float(changeable)
    return Response(z, min(values, key=lambda value: abs(value - (old.value or 0))), old.status)
