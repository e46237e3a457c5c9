"""Exact derivatives of a model's two levels, for the search by hypergradients."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import casadi
import numpy as np
from scipy.sparse import csr_array

from ...numerics.arrays import Floats
from .symbols import Rows

_MOST_DENSE = 100


@dataclass(frozen=True, eq=False)
class Gradient(Rows):
    """A follower's `jac`. `terms` gives each level's loss, with its margins below that."""

    terms: Any

    def __getstate__(self) -> dict[str, Any]:
        return {"function": self.function, "terms": self.terms}

    def derivatives(self, count: Callable[[Floats, Floats], object]) -> "Exact":
        return Exact(self.terms, count)


class Exact:
    """See `Derivatives` among the default's stages. It calls `count` at each use."""

    is_exact = True

    def __init__(self, terms: Any, count: Callable[[Floats, Floats], object]) -> None:
        self._count = count
        self._x, self._y = terms.sx_in()
        self._upper_terms, lower = terms(self._x, self._y)
        self._loss, self._margins = (
            lower[0],
            casadi.vcat([casadi.SX(0, 1), *casadi.vertsplit(lower)[1:]]),
        )
        self._multipliers = casadi.SX.sym("u", self._margins.numel())
        lagrangian = self._loss - casadi.dot(self._multipliers, self._margins)
        self._pull = casadi.gradient(lagrangian, self._y)

    @cached_property
    def _functions(self) -> dict[str, Any]:
        x, y, u = self._x, self._y, self._multipliers
        v, w = casadi.SX.sym("v", y.numel()), casadi.SX.sym("w", u.numel())
        mixed = casadi.dot(v, self._pull) + casadi.dot(w, self._margins)
        lower = [casadi.gradient(self._loss, y), self._margins, casadi.jacobian(self._margins, y)]
        parts = {
            "lower": ([x, y], lower),
            "hessian": ([x, y, u], [casadi.jacobian(self._pull, y)]),
            "upper": ([x, y], [casadi.jacobian(self._upper_terms, z) for z in (x, y)]),
            "cross": ([x, y, u, v, w], [casadi.gradient(mixed, x)]),
        }
        return {name: casadi.Function(name, *each) for name, each in parts.items()}

    def _call(self, name: str, x: Floats, y: Floats, *more: Floats) -> Any:
        self._count(x, y)
        return self._functions[name](x, y, *more)

    def lower(self, x: Floats, y: Floats) -> tuple[Floats, Floats, Any]:
        gradient, margins, normals = self._call("lower", x, y)
        return gradient.full().ravel(), margins.full().ravel(), _matrix(normals)

    def hessian(self, x: Floats, y: Floats, multipliers: Floats) -> Any:
        return _matrix(self._call("hessian", x, y, multipliers))

    def upper(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        in_x, in_y = self._call("upper", x, y)
        return in_x.full(), in_y.full()

    def cross(self, x: Floats, y: Floats, multipliers: Floats, V: Floats, W: Floats) -> Floats:
        rows = (self._call("cross", x, y, multipliers, *pair) for pair in zip(V, W, strict=True))
        return np.array([row.full().ravel() for row in rows])


def _matrix(found: Any) -> Any:
    """A small one is quicker if it is dense."""
    return found.full() if found.size2() <= _MOST_DENSE else csr_array(found.sparse())
