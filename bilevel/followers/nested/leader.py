"""A leader given by functions of `(x, y)`."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...kit.errors import InputError
from ...model.problem import Function, Leader, Sense
from ...model.response import Response
from ...spaces import Decision, Space

Floats = NDArray[np.float64]

# Constraints are often active at an optimum, where rounding falls on either side.
TOLERANCE = 1e-8


def vector(decision: Decision) -> Any:
    """A decision as an array. An empty subset must still work as an index."""
    return np.array(decision, dtype=None if decision else int)


def number(result: Any) -> float:
    """An objective's result, which may have come as an array of one."""
    return float(result.item() if isinstance(result, np.ndarray) else result)


def margins(constraints: Function | None, x: Any, y: Any) -> Floats:
    """The constraints' values, of which none may be negative."""
    result = constraints(x, y) if constraints else ()
    parts = result if isinstance(result, list | tuple) else [result]
    values = np.hstack(parts) if parts else np.empty(0)
    if values.dtype == bool:
        raise InputError(
            "A constraint returns a number that must not be negative, such as y - 1 for y >= 1."
        )
    return values.astype(float)


def shortfall(values: Floats) -> float:
    """The summed violation of some margins; NaN if one is."""
    return (
        0.0 if not len(values) or values.min() >= -TOLERANCE else float(-values.clip(max=0).sum())
    )


class FunctionLeader(Leader):
    """Its objective is `F(x, y)`, and it needs `G(x, y) >= 0`."""

    def __init__(self, space: Space, F: Function, G: Function | None, sense: Sense) -> None:
        self.space, self.objective, self.constraints, self.sense = space, F, G, sense

    def value(self, decision: Decision, response: Response) -> float:
        return number(self.objective(vector(decision), vector(response.decision)))

    def margins(self, decision: Decision, response: Response) -> Floats:
        return margins(self.constraints, vector(decision), vector(response.decision))

    def violation(self, decision: Decision, response: Response) -> float:
        return shortfall(self.margins(decision, response)) if self.constraints else 0.0
