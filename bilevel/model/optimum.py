"""A test problem's known optimum, by which a run is scored and stopped."""

import math
from numbers import Real
from typing import Any, NamedTuple

from ..util.errors import InputError
from .response import Evaluation


class KnownOptimum(NamedTuple):
    """A hit needs both errors to be small, since a careless follower can flatter the leader."""

    value: float
    follower_value: float | None
    accuracy: float

    def is_near(self, value: float) -> bool:
        """By the field's rule, this alone ends a run at an offered pair."""
        return abs(value - self.value) < self.accuracy

    def hit(self, evaluation: Evaluation) -> bool | None:
        errors = [error for error in self._errors(evaluation) if error is not None]
        return bool(errors) and max(errors) < self.accuracy if self.accuracy else None

    def facts(self, evaluation: Evaluation) -> dict[str, Any]:
        upper, lower = self._errors(evaluation)
        return {"upper_error": upper, "lower_error": lower, "optimum": self.value}

    def _errors(self, evaluation: Evaluation) -> tuple[float | None, float | None]:
        if evaluation.value is None:
            return None, None
        upper = abs(evaluation.value - self.value)
        if self.follower_value is None or evaluation.response.value is None:
            return upper, None
        return upper, abs(evaluation.response.value - self.follower_value)


def checked(value: Any, follower_value: Any, accuracy: Any, senses: Any) -> KnownOptimum:
    """What a user has given to `from_functions`."""
    if value is None:
        raise InputError("follower_optimum needs the leader's optimum too.")
    if any(isinstance(sense, tuple | list) for sense in senses):
        raise InputError("optimum needs one objective at each level. For more, give known_front.")
    given = {"optimum": value, "follower_optimum": follower_value, "accuracy": accuracy}
    for name, number in given.items():
        is_left_out = number is None and name == "follower_optimum"
        if not (is_left_out or (isinstance(number, Real) and math.isfinite(number))):
            raise InputError(f"{name} must be a finite number, not {number!r}.")
    if accuracy < 0:
        raise InputError(f"accuracy must be zero or more, not {accuracy}.")
    lower = None if follower_value is None else float(follower_value)
    return KnownOptimum(float(value), lower, float(accuracy))
