"""A user's functions of `(x, y)`: what they are given, and checks of what they return."""

from typing import Any

import numpy as np

from ...kit.errors import InputError
from ...model.problem import Function
from ...model.response import misfit
from ...spaces import Decision
from .local import Floats

# What `math` raises where a function is not defined.
UNDEFINED = (ArithmeticError, ValueError)


def vector(decision: Decision) -> Any:
    """A decision as an array, or a `Product`'s as a named tuple of arrays."""
    if type(decision) is not tuple and hasattr(decision, "_make"):
        return decision._make(map(vector, decision))
    try:
        return np.array(decision, dtype=None if decision else int)  # Empty, it is still an index.
    except ValueError:  # The parts of a user's own space may differ in length.
        return decision


class Constraints:
    """One level's constraints as margins, of which none may be negative.

    An equality gives two, its value and the negative of that. A local solver joins them again.
    """

    def __init__(self, at_least: Function | None, zero: Function | None, names: str) -> None:
        self._at_least, self._zero, self._names = at_least, zero, names
        self._lengths: dict[str, int] = {}

    def __bool__(self) -> bool:
        return bool(self._at_least or self._zero)

    def __call__(self, x: Any, y: Any) -> Floats:
        if not self._zero:
            return self.inequalities(x, y)
        errors = self.equalities(x, y)
        return np.concatenate([self.inequalities(x, y), errors, -errors])

    def inequalities(self, x: Any, y: Any) -> Floats:
        return self._checked(self._at_least, self._names[0], x, y)

    def equalities(self, x: Any, y: Any) -> Floats:
        return self._checked(self._zero, self._names[1], x, y)

    def _checked(self, function: Function | None, name: str, x: Any, y: Any) -> Floats:
        if function is None:
            return np.empty(0)
        result = function(x, y)
        try:
            values = np.asarray(result).ravel()
        except ValueError:  # A list of numbers and arrays.
            values = np.hstack(result)
        if values.dtype == bool:
            kind = "not be negative" if name == self._names[0] else "be zero"
            raise InputError(
                f"A constraint returns a number that must {kind}, such as y - 1, but {name} "
                "gives true or false."
            )
        if values.dtype.kind not in "iuf" and not all(hasattr(v, "__float__") for v in values):
            wanted = "one number or several"
        elif len(values) != (length := self._lengths.setdefault(name, len(values))):
            result, wanted = values, f"the same number of values each time, {length} so far"
        else:
            return values.astype(float)
        raise misfit(result, wanted, f"The constraint {name}(x, y)", {"x": x, "y": y})
