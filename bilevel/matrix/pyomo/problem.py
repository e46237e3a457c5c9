"""A problem that was read from a Pyomo model, and answers in that model's names."""

import math
import sys
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
import pyomo.environ as pyo

from ...engine.registry import load_algorithm
from ...engine.result import Result
from ...model.algorithm import Algorithm
from ...model.problem import Problem
from ...model.response import Evaluation
from ...numerics.arrays import Floats
from ...util.errors import InputError
from ..elastic import row_duals
from ..follower import MatrixFollower, matrices_of
from ..model import MatrixModel
from ..problem import MatrixProblem, route
from ..variables import by_level, give_names, in_words
from ..writers import write_kkt, write_mibs
from .exact import ExactFollower
from .matrices import Terms
from .parts import LEADER, Parts
from .routing import routed
from .snapshot import Snapshot
from .symbols import Symbols
from .taylor import Taylor


class _Source(NamedTuple):
    model: Any
    parts: Parts
    snapshot: Snapshot


# The models stay outside their problems, so that a worker's copy and a checkpoint need neither.
_SOURCES: "WeakKeyDictionary[Problem, _Source]" = WeakKeyDictionary()


class PyomoProblem(Problem):
    """What `from_pyomo` returns.

    Attributes:
        route: "miblp" or "pieces" if a decision holds only the variables that the follower sees,
            and "levels" if it holds all the leader's.
    """

    _may_change = True

    def __init__(self, model: Any, parts: Parts, pessimistic: bool) -> None:
        self._names = parts.names
        self._follows = parts.follows
        self._answered = parts.answered
        self._integer = parts.integer
        self._doubts = list(parts.doubts)
        self.route, self._inner, how, obstacle = routed(parts, pessimistic)
        super().__init__(self._inner.leader, self._inner.follower, pessimistic=pessimistic)
        matrices = matrices_of(self.follower)
        searched = matrices.given.linking if matrices else np.flatnonzero(~parts.answered)
        give_names(self.leader.space, parts.names, searched, parts.follows)
        _SOURCES[self] = _Source(model, parts, Snapshot(model, parts.block_kinds))
        print(how, self._prospect(obstacle), file=sys.stderr)

    def _algorithm(self) -> str | None:
        matrices = matrices_of(self.follower)
        return route(matrices.model, self.leader.space) if matrices else None

    def _prospect(self, obstacle: str | None) -> str:
        """Say which algorithm the default is, and whether there can be a bound."""
        name = self._algorithm()
        search = f"The leader's search is {name or 'the general default'}"
        matrices = matrices_of(self.follower)
        is_exact = isinstance(self.follower, ExactFollower | MatrixFollower)
        if name in ("active-set", "cutting-plane") or (is_exact and self.leader.space.count == 1):
            return f"{search}, with a bound."
        obstacle = _in_the_way(matrices.given) if matrices else obstacle
        if is_exact and self.leader.space.count < math.inf:
            return f"{search}. Only trying every decision can give a bound, since {obstacle}."
        return f"{search}. There can be no bound, since {obstacle}."

    def own_algorithm(self) -> Algorithm | None:
        name = self._algorithm()
        return load_algorithm(name) if name else None

    def warnings(self) -> list[str]:
        found = self._doubts + self._inner.warnings() + self._changes()
        matrices = matrices_of(self.follower)
        if self.route == "levels" and matrices and matrices.numerical_warning:
            found.append(f"Nothing can be proven, since {matrices.numerical_warning}.")
        return found

    def _changes(self) -> list[str]:
        name = _SOURCES[self].snapshot.change() if self in _SOURCES else None
        if name is None:
            return []
        return [
            f"The model has changed since from_pyomo read it, in {name}. Answers are still for the "
            "model as it was, until you call from_pyomo again."
        ]

    def details(self, evaluation: Evaluation) -> dict[str, Any]:
        response = evaluation.response
        if isinstance(self._inner, MatrixProblem):
            return self._inner.details(evaluation)
        if response.decision is None:
            return {key: fact for key, fact in response.details.items() if key == "failure"}
        searched = np.flatnonzero(~self._answered)
        point = np.zeros(len(self._names))
        point[searched] = evaluation.decision[: len(searched)]
        point[self._answered] = response.decision
        return {
            "searched": [self._names[column] for column in searched],
            **by_level(self._names, point, self._integer, self._follows),
            "follower_value": response.value,
        }

    def explain(self, details: dict[str, Any]) -> dict[str, str]:
        return in_words(details) if "leader" in details else super().explain(details)

    def write_kkt(self, path: Path | str) -> None:
        """Write the optimistic problem with one level, as an LP or MPS file with SOS1 pairs."""
        write_kkt(self._matrices(), self.pessimistic, Path(path))

    def write_mibs(self, path: Path | str) -> None:
        """Write a linear model as an MPS file, with MibS's AUX file beside it."""
        write_mibs(self._matrices(), self.pessimistic, Path(path))

    def _matrices(self) -> MatrixModel:
        matrices = matrices_of(self.follower)
        if matrices is None:
            raise InputError(
                "A model can be written only if no term is beyond a product of two variables, and "
                "its follower is a linear, mixed-integer linear or convex quadratic program."
            )
        return matrices.given

    def load(self, result: Result | Evaluation) -> None:
        """Write both levels' values into the model's variables.

        If the model or a follower's block has a `Suffix` named `dual`, and the follower's variables
        are real, that gets the dual of each of the follower's constraints.
        """
        details = self.details(result) if isinstance(result, Evaluation) else result.details
        values = details.get("leader", {}) | details.get("follower", {})
        if self not in _SOURCES:
            raise InputError("This is a copy of a problem. Call load on the one from from_pyomo.")
        if result.value is None:
            raise InputError("The result has no feasible decision, so there is nothing to load.")
        if set(values) != set(self._names):
            raise InputError("The result is of another model, whose variables have other names.")
        for text in self._changes():
            warnings.warn(text, stacklevel=2)
        parts = _SOURCES[self].parts
        for name, variable in zip(self._names, parts.variables, strict=True):
            variable.set_value(values[name], skip_validation=True)
        self._load_duals(parts, np.array([values[name] for name in self._names], float))

    def _load_duals(self, parts: Parts, z: Floats) -> None:
        rows = np.flatnonzero(parts.row_owners != LEADER)
        suffixes = {row: _suffixes(parts.constraints[row]) for row in rows}
        if not any(suffixes.values()) or (parts.integer & parts.follows).any():
            return
        duals = np.zeros(len(parts.constraints))
        if matrices := matrices_of(self.follower):
            given = matrices.given
            if self.route == "levels":  # It may have further columns, which z lacks.
                given = replace(Terms(parts).model(), searched=given.searched)
            duals = row_duals(given.at(z[given.linking]), z)
        else:
            taylor = Taylor(parts, Symbols(parts))
            x, y = z[~parts.answered], z[parts.answered]
            duals[taylor.rows] = row_duals(taylor.at(x if len(x) else np.zeros(1), y, False), y)
        for row, each in suffixes.items():
            for suffix in each:
                suffix[parts.constraints[row]] = (
                    parts.sense(parts.row_owners[row]) * duals[row] + 0.0
                )


def _suffixes(constraint: Any) -> list[Any]:
    """The suffixes named `dual` on the blocks that hold a constraint."""
    found = []
    block = constraint.parent_block()
    while block is not None:
        suffix = block.component("dual")
        if isinstance(suffix, pyo.Suffix) and suffix.import_enabled():
            found.append(suffix)
        block = block.parent_block()
    return found


def _in_the_way(model: MatrixModel) -> str:
    """Name what keeps a matrix model from having a bound."""
    names = model.names
    rows, first, second, _ = model.follower_row_products
    if len(rows):
        return f"{model.row_name(rows[0])} holds the product {names[first[0]]} * {names[second[0]]}"
    products = (abs(model.follower_products) + abs(model.products)).tocoo()
    first, second = (
        np.r_[products.row, model.row_products.first],
        np.r_[products.col, model.row_products.second],
    )
    has_integers = "the follower has integer variables"
    if len(first):
        product = f"{names[first[0]]} * {names[second[0]]}"
        return f"the model holds the product {product}, and {has_integers}"
    column = next((j for j in model.linking if not model.integer[j]), None)
    if column is None:
        return f"{has_integers}, and sees a variable without bounds"
    return f"{has_integers}, and sees the real variable {names[column]}"
