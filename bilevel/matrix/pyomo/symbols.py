"""A Pyomo model's expressions in CasADi, which gives their values and exact derivatives."""

import math
import operator
import threading
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any, NamedTuple

import casadi
import numpy as np
import pyomo.core.expr as pyomo
from pyomo.core.expr.visitor import StreamBasedExpressionVisitor

from ...numerics.arrays import Flags, Floats
from ...util.errors import InputError
from .parts import Parts

_NAMES = "exp log log10 sqrt sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh ceil floor"
_FUNCTIONS = {name: getattr(casadi, name) for name in _NAMES.split()} | {"abs": casadi.fabs}
_OPERATORS: dict[type, Any] = {
    pyomo.SumExpression: operator.add,
    pyomo.ProductExpression: operator.mul,
    pyomo.DivisionExpression: operator.truediv,
    pyomo.PowExpression: operator.pow,
}


@dataclass(frozen=True, eq=False)
class Rows:
    """A CasADi function of x and y, for arrays that have a row for each pair."""

    function: Any

    def _definition(self) -> dict[str, Any]:
        """CasADi's object cannot be looked into, but it lists its steps."""
        function = self.function
        steps = []
        for step in range(function.n_instructions()):
            operation = function.instruction_id(step)
            is_constant = operation == casadi.OP_CONST
            given = function.instruction_constant if is_constant else function.instruction_input
            steps.append((operation, given(step), function.instruction_output(step)))
        return {"expression": repr(steps)}

    def __getstate__(self) -> dict[str, Any]:
        return {"function": self.function}

    @cached_property
    def _local(self) -> Any:
        return threading.local()

    def __call__(self, X: Any, Y: Any) -> Floats:
        """CasADi reads and writes our own arrays, since its conversions would take far longer."""
        if not hasattr(self._local, "parts"):
            self._local.parts = _buffered(self.function)
        _, evaluate, x, y, result = self._local.parts
        rows = np.empty((len(X), len(result)))
        for row, *pair in zip(rows, X, Y, strict=True):
            x[:], y[:] = pair
            evaluate()
            row[:] = result
        return rows


def _buffered(function: Any) -> tuple[Any, Any, Floats, Floats, Floats]:
    buffer, evaluate = function.buffer()
    x, y, result = (
        np.zeros(function.nnz_in(0)),
        np.zeros(function.nnz_in(1)),
        np.zeros(function.nnz_out(0)),
    )
    buffer.set_arg(0, x.data)
    buffer.set_arg(1, y.data)
    buffer.set_res(0, result.data)
    return buffer, evaluate, x, y, result


class Term(NamedTuple):
    """An expression, and its degree in y once x is fixed. That is infinite for no polynomial."""

    symbol: Any
    degree: float


class Symbols:
    """x has the leader's decisions. y has the followers' variables, and those that are duals.

    Attributes:
        objectives: The leader's, and then each follower's.
        rows: The constraints' bodies.
        cost: The sum of the followers' objectives, each in the sense that minimises it.
    """

    def __init__(self, parts: Parts) -> None:
        answered = parts.answered
        self.x = casadi.SX.sym("x", max(1, int((~answered).sum())))
        self.y = casadi.SX.sym("y", int(answered.sum()))
        places = np.where(answered, answered.cumsum(), (~answered).cumsum()) - 1
        self._terms = {
            id(variable): Term((self.y if is_y else self.x)[int(place)], int(is_y))
            for variable, is_y, place in zip(parts.variables, answered, places, strict=True)
        }
        self._walker = StreamBasedExpressionVisitor(beforeChild=self._leaf, exitNode=self._branch)
        self.objectives = [self._of(goal, goal.expr) for goal in parts.objectives]
        self.rows = [self._of(row, row.body) for row in parts.constraints]
        followers = enumerate(self.objectives[1:])
        self.cost = sum(parts.sense(owner) * term.symbol for owner, term in followers)

    def bodies(self, rows: Flags) -> Any:
        return casadi.vcat([casadi.SX(0, 1), *(self.rows[i].symbol for i in np.flatnonzero(rows))])

    def function(self, *values: Any) -> Any:
        return casadi.Function("f", [self.x, self.y], list(values))

    def on_rows(self, value: Any) -> Rows:
        return Rows(self.function(casadi.densify(value)))

    def _of(self, component: Any, expression: Any) -> Term:
        try:
            is_branch, leaf = self._leaf(None, expression, 0)
            term: Term = self._walker.walk_expression(expression) if is_branch else leaf
        except InputError as error:
            raise InputError(f"{component.name} cannot be translated, since {error}") from None
        return term

    def _leaf(self, parent: Any, node: Any, place: int) -> tuple[bool, Any]:
        if id(node) in self._terms:
            return False, self._terms[id(node)]
        if pyomo.is_potentially_variable(node) and node.is_expression_type():
            return True, None
        try:
            return False, Term(casadi.SX(float(pyomo.value(node, exception=False))), 0)
        except (TypeError, ValueError, ArithmeticError):
            raise InputError(
                f"{node} has no value. Give one to each parameter and each fixed variable."
            ) from None

    def _branch(self, node: Any, terms: list[Term]) -> Term:
        return Term(_symbol(node, [term.symbol for term in terms]), _degree(node, terms))


def _symbol(node: Any, values: list[Any]) -> Any:
    for kind, operation in _OPERATORS.items():
        if isinstance(node, kind):
            return reduce(operation, values) if values else casadi.SX(0)
    if node.is_named_expression_type():
        return values[0]
    if isinstance(node, pyomo.NegationExpression):
        return -values[0]
    if isinstance(node, pyomo.Expr_ifExpression):
        return casadi.if_else(*values)
    if isinstance(node, pyomo.EqualityExpression):
        return values[0] == values[1]
    if isinstance(node, pyomo.InequalityExpression | pyomo.RangedExpression):
        steps = zip(values, values[1:], np.atleast_1d(node.strict), strict=False)
        return reduce(casadi.logic_and, (a < b if strict else a <= b for a, b, strict in steps))
    is_function = isinstance(node, pyomo.UnaryFunctionExpression)
    if is_function and node.getname() in _FUNCTIONS:
        return _FUNCTIONS[node.getname()](values[0])
    raise InputError(
        f"it uses {node.getname() if is_function else type(node).__name__}. Use arithmetic, "
        f"powers, Expr_if and these functions: {', '.join(_FUNCTIONS)}."
    )


def _degree(node: Any, terms: list[Term]) -> float:
    degrees = [term.degree for term in terms]
    if not any(degrees):
        return 0
    if node.is_named_expression_type():
        return degrees[0]
    if isinstance(node, pyomo.SumExpression | pyomo.NegationExpression):
        return max(degrees)
    if isinstance(node, pyomo.ProductExpression):
        return sum(degrees)
    if isinstance(node, pyomo.DivisionExpression) and not degrees[1]:
        return degrees[0]
    if isinstance(node, pyomo.Expr_ifExpression) and not degrees[0]:
        return max(degrees)
    if isinstance(node, pyomo.PowExpression) and terms[1].symbol.is_constant():
        power = float(terms[1].symbol)
        if power > 0 and power.is_integer():
            return degrees[0] * power
    return math.inf
