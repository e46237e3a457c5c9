"""What a follower answers, and what that is worth to the leader."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import NDArray

from ..spaces import Decision
from ..util.errors import InputError
from ..util.plain_data import shown

Sense = Literal["min", "max"]
# One for each objective, where there are several.
Senses = Sense | tuple[Sense, ...]
Status = Literal["optimal", "feasible", "infeasible", "failed"]
Ties = Literal["absent", "settled", "weighed", "open"]
_STATUSES = get_args(Status)


def number(result: Any, function: str, **arguments: Any) -> float:
    """Return what a user's function gave as one number, or say what is wrong with it."""
    try:
        return float(result.item() if isinstance(result, np.ndarray) else result)
    except (TypeError, ValueError):
        error = misfit(result, "one number", function, arguments)
        if isinstance(result, list | tuple) or np.ndim(result) == 1:
            error = InputError(f'{error} For several objectives, give a sense like ("min", "max").')
        raise error from None


def numbers(result: Any, sense: Senses, function: str, **arguments: Any) -> Any:
    """Like `number`, but where the sense is a tuple, return an array with a number for each."""
    if type(sense) is not tuple:
        return number(result, function, **arguments)
    with suppress(TypeError, ValueError):
        if result is not None and (values := np.hstack(result).astype(float)).shape == (
            len(sense),
        ):
            return values
    raise misfit(result, f"{len(sense)} numbers, one for each sense", function, arguments)


def check_sense(sense: Any) -> None:
    each = sense if type(sense) is tuple and len(sense) > 1 else [sense]
    if not all(isinstance(one, str) and one in ("min", "max") for one in each):
        raise InputError(
            f'A sense is "min" or "max", or a tuple of two or more of those, not {sense!r}.'
        )


def signs_of(sense: Senses) -> Any:
    """What turns values into losses: 1 or -1, or an array of those."""
    return np.where(np.array(sense) == "min", 1.0, -1.0)


def misfit(result: Any, wanted: str, function: str, arguments: dict[str, Any]) -> InputError:
    """The error for a function that returned the wrong kind of thing."""
    given = ", ".join(f"{name} = {shown(value)}" for name, value in arguments.items())
    found = repr(result)[:60]
    if isinstance(result, np.ndarray | list | tuple):
        found = f"{getattr(result, 'size', len(result))} values"
    hint = " Is a return statement missing?" if result is None else ""
    return InputError(f"{function} must return {wanted}, but for {given} it gave {found}.{hint}")


@dataclass(frozen=True, slots=True)
class Response:
    """The follower's answer to one decision.

    Attributes:
        decision: The follower's own decision, in any form.
        value: The follower's objective; a tuple if it has several.
        status: `optimal`; `feasible` (local or heuristic); `infeasible` (the follower has no
            answer, so the leader's decision is not allowed); or `failed` (the solver gave up).
        details: Facts for people; they are printed, and kept in the JSON output.
        scores: For a subset, how much the follower relied on each element.
        evaluations: The effort that the answer took.
        violation: For `infeasible`, how far the follower was from an answer, if known.
        uses: For a monotone problem, the elements that this answer needs. It would stand, with the
            same value for the leader, if all the others were chosen too.
    """

    decision: Any = None
    value: float | None = None
    status: Status = "optimal"
    details: Mapping[str, Any] = field(default_factory=dict)
    scores: Sequence[float] | NDArray[np.floating] | None = None
    evaluations: int = 1
    violation: float = 0.0
    uses: Collection[int] | None = None

    def __post_init__(self) -> None:
        if self.status not in _STATUSES:
            raise ValueError(f"A response's status is one of {_STATUSES}, not {self.status!r}.")


@dataclass(frozen=True, slots=True)
class Tied(Response):
    """An answer of a ready-made follower, which says what is known of its equals.

    Attributes:
        ties: Other optimal decisions are `absent`; or the choice among them is `settled` as the
            leader's problem says, or `weighed` by its objective but not its constraints, or `open`.
        dual_ties: Whether other duals may be optimal too.
        complete: For a follower that searches, whether it left nothing untried.
    """

    ties: Ties = "open"
    dual_ties: bool = True
    complete: bool = False


class Deferred(Response):
    """An answer whose value would cost a call, which is made only if the value is read."""

    def __init__(self, unvalued: Response, find_value: Callable[[], float | None]) -> None:
        super().__init__(unvalued.decision, None, unvalued.status, unvalued.details)
        del vars(self)["value"]
        vars(self)["_find_value"] = find_value

    @cached_property
    def value(self) -> float | None:
        return vars(self)["_find_value"]()  # type: ignore[no-any-return]


@dataclass(slots=True, eq=False)
class Evaluation:
    """A decision with its outcome. Greater is better, whatever the leader's sense.

    Feasible decisions come first, then the others by their violation, then failures.

    Attributes:
        decision: The leader's decision, in its canonical form.
        response: The follower's answer.
        status: The response's, unless a leader's constraint is broken or a value is not finite.
        value: The leader's objective; None unless the decision is feasible.
        fitness: The value, negated for a minimising leader; minus infinity without a value.
        violation: How far the decision is from feasible; infinite if that is unknown.
        exact: Whether the follower is known to have no better answer, or none at all.
        open_tie: Whether another answer, no worse for the follower, might change the outcome.
    """

    decision: Decision
    response: Response
    status: Status
    value: float | None = None
    fitness: float = -math.inf
    violation: float = math.inf
    exact: bool = True
    open_tie: bool = False

    @property
    def feasible(self) -> bool:
        """Whether the decision is allowed and has a value."""
        return self.value is not None

    def __gt__(self, other: "Evaluation") -> bool:
        return self.fitness > other.fitness or self.violation < other.violation

    def __ge__(self, other: "Evaluation") -> bool:
        return not other > self
