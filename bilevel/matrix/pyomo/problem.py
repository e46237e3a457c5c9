"""A problem that was read from a Pyomo model, and answers in that model's names."""

import sys
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from ...engine.result import Result
from ...model.algorithm import Algorithm
from ...model.problem import Problem
from ...model.response import Evaluation
from ...util.errors import InputError
from ..convex import ConvexProblem
from ..miblp import MIBLP
from ..model import in_words
from .matrices import Terms
from .parts import Parts

# The models stay outside their problems, so that a worker's copy and a checkpoint need neither.
_MODELS: "WeakKeyDictionary[Problem, tuple[Any, list[Any]]]" = WeakKeyDictionary()
_ROUTES = {
    "miblp": "The model is mixed-integer linear, so it goes to miblp.",
    "pieces": "The follower is a linear or convex quadratic program, so it goes to active-set.",
    "levels": "The model goes to the default as two vectorised levels, since {}.",
}


class PyomoProblem(Problem):
    """What `from_pyomo` returns.

    Attributes:
        route: "miblp", "regions" or "levels".
    """

    def __init__(self, model: Any, parts: Parts, pessimistic: bool) -> None:
        terms = Terms(parts)
        self._names = parts.names
        self._follows = parts.follows
        self._integer = parts.integer
        if obstacle := terms.obstacle():
            from .functions import as_levels

            self.route = "levels"
            self._inner = as_levels(parts, terms, obstacle, pessimistic)
            self._searched = np.flatnonzero(~self._follows)
            self._costs = None
        else:
            matrices = terms.model()
            is_linear = not (matrices.products.nnz or matrices.follower_products.nnz or parts.duals)
            has_integers = (
                not matrices.has_real_follower or matrices.integer[matrices.linking].all()
            )
            self.route = "miblp" if is_linear and has_integers else "pieces"
            kind: Any = MIBLP if self.route == "miblp" else ConvexProblem
            self._inner = kind.__new__(kind)
            self._inner._start(matrices.linear() if kind is MIBLP else matrices, pessimistic)
            self._searched = matrices.linking
            self._costs = [
                cost * (parts.sense(0) * parts.sense(owner))
                for owner, cost in enumerate(terms.objectives[1:])
                if cost
            ]
        inner = self._inner
        _MODELS[self] = (model, parts.variables)
        super().__init__(inner.leader, inner.follower, pessimistic=pessimistic)
        print(_ROUTES[self.route].format(obstacle), file=sys.stderr)

    def own_algorithm(self) -> Algorithm | None:
        return self._inner.own_algorithm()

    def warnings(self) -> list[str]:
        return self._inner.warnings()

    def details(self, evaluation: Evaluation) -> dict[str, Any]:
        answer = evaluation.response.decision
        if answer is None:
            return {}
        point = np.zeros(len(self._names))
        value = evaluation.response.value
        if self._costs is None:
            point[self._searched] = evaluation.decision[: len(self._searched)]
            point[self._follows] = answer
        else:
            point[:] = answer
            value = sum(cost(point) for cost in self._costs)
        numbers = zip(point.tolist(), self._integer, strict=True)
        values = [round(number) if is_integer else number for number, is_integer in numbers]
        return {
            "searched": [self._names[column] for column in self._searched],
            "leader": {self._names[i]: values[i] for i in np.flatnonzero(~self._follows)},
            "follower": {self._names[i]: values[i] for i in np.flatnonzero(self._follows)},
            "follower_value": value,
        }

    def explain(self, details: dict[str, Any]) -> dict[str, str]:
        return in_words(details)

    def load(self, result: Result | Evaluation) -> None:
        """Write both levels' values, and the duals, into the model's variables."""
        details = self.details(result) if isinstance(result, Evaluation) else result.details
        values = details.get("leader", {}) | details.get("follower", {})
        if self not in _MODELS:
            raise InputError("This is a copy of a problem. Call load on the one from from_pyomo.")
        if result.value is None:
            raise InputError("The result has no feasible decision, so there is nothing to load.")
        if set(values) != set(self._names):
            raise InputError("The result is of another model, whose variables have other names.")
        for name, variable in zip(self._names, _MODELS[self][1], strict=True):
            variable.set_value(values[name], skip_validation=True)
