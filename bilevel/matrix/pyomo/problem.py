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
from ..problem import MatrixProblem
from ..variables import by_level, in_words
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
        route: "miblp", "pieces" or "levels".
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
        else:
            matrices = terms.model()
            is_discrete = matrices.integer[matrices.linking].all()
            is_miblp = matrices.is_linear and (is_discrete or not matrices.has_real_follower)
            self.route = "miblp" if is_miblp else "pieces"
            self._inner = MatrixProblem.__new__(MatrixProblem)
            self._inner._start(matrices, pessimistic, with_rows=not is_miblp)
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
        if answer is None or isinstance(self._inner, MatrixProblem):
            return self._inner.details(evaluation)
        searched = np.flatnonzero(~self._follows)
        point = np.zeros(len(self._names))
        point[searched] = evaluation.decision[: len(searched)]
        point[self._follows] = answer
        return {
            "searched": [self._names[column] for column in searched],
            **by_level(self._names, point, self._integer, self._follows),
            "follower_value": evaluation.response.value,
        }

    def explain(self, details: dict[str, Any]) -> dict[str, str]:
        return in_words(details) if "leader" in details else super().explain(details)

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
