"""A Pyomo model as vectorised levels, with CasADi for the values and the exact gradient."""

import operator
from dataclasses import dataclass
from functools import reduce
from typing import Any

import casadi
import numpy as np
import pyomo.core.expr as pyomo
from pyomo.core.expr.visitor import StreamBasedExpressionVisitor

from ...model.problem import Problem
from ...numerics.arrays import Flags, Floats
from ...spaces import Integer, Real, Space
from ...util.errors import InputError
from .matrices import Terms
from .parts import LEADER, Parts, bounds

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

    def __call__(self, X: Any, Y: Any) -> Floats:
        return np.asarray(self.function(np.asarray(X, float).T, np.asarray(Y, float).T).full().T)


class Symbols:
    """Translates expressions. x has the leader's variables, and y the followers'."""

    def __init__(self, parts: Parts) -> None:
        follows = parts.follows
        self.x = casadi.SX.sym("x", max(1, int((~follows).sum())))
        self.y = casadi.SX.sym("y", int(follows.sum()))
        places = np.where(follows, follows.cumsum(), (~follows).cumsum()) - 1
        self._symbols = {
            id(variable): (self.y if is_own else self.x)[int(place)]
            for variable, is_own, place in zip(parts.variables, follows, places, strict=True)
        }
        self._walker = StreamBasedExpressionVisitor(beforeChild=self._leaf, exitNode=self._branch)

    def of(self, component: Any, expression: Any) -> Any:
        is_branch, leaf = self._leaf(None, expression, 0)
        try:
            return casadi.SX(self._walker.walk_expression(expression) if is_branch else leaf)
        except InputError as error:
            raise InputError(
                f"{component.name} uses {error}, which cannot be translated. Use arithmetic, "
                f"powers, Expr_if and these functions: {', '.join(_FUNCTIONS)}."
            ) from None

    def function(self, values: list[Any]) -> Rows | None:
        return (
            Rows(casadi.Function("f", [self.x, self.y], [casadi.vcat(values)])) if values else None
        )

    def _leaf(self, parent: Any, node: Any, place: int) -> tuple[bool, Any]:
        if id(node) in self._symbols:
            return False, self._symbols[id(node)]
        is_branch = pyomo.is_potentially_variable(node) and node.is_expression_type()
        return (True, None) if is_branch else (False, casadi.SX(float(pyomo.value(node))))

    def _branch(self, node: Any, values: list[Any]) -> Any:
        for kind, operation in _OPERATORS.items():
            if isinstance(node, kind):
                return reduce(operation, values) if values else casadi.SX(0)
        if node.is_named_expression_type():
            return values[0]
        if isinstance(node, pyomo.NegationExpression):
            return -values[0]
        if isinstance(node, pyomo.Expr_ifExpression):
            return casadi.if_else(*values)
        if isinstance(node, pyomo.InequalityExpression):
            return values[0] < values[1] if node.strict else values[0] <= values[1]
        if isinstance(node, pyomo.UnaryFunctionExpression) and node.getname() in _FUNCTIONS:
            return _FUNCTIONS[node.getname()](values[0])
        raise InputError(node.getname())


def as_levels(parts: Parts, terms: Terms, obstacle: str, pessimistic: bool) -> Problem:
    """The leader's linear rows on its own variables go into its space."""
    for column in parts.duals:
        raise InputError(
            f"{parts.variables[column].name} cannot stand for a dual, since {obstacle}. Duals need "
            "linear constraints, and objectives that are linear or quadratic."
        )
    symbols = Symbols(parts)
    leads = parts.row_owners == LEADER
    in_space = leads & (terms.rows.degrees == 1) & (abs(terms.rows.matrix) @ parts.follows == 0)
    top, *below = (symbols.of(objective, objective.expr) for objective in parts.objectives)
    cost = sum(parts.sense(0) * parts.sense(owner) * part for owner, part in enumerate(below))
    G, H = _constraints(parts, symbols, leads & ~in_space)
    g, h = _constraints(parts, symbols, ~leads)
    F, f = (Rows(casadi.Function("f", [symbols.x, symbols.y], [part])) for part in (top, cost))
    follower = _space(parts, terms, parts.follows, in_space & False, obstacle)
    is_smooth = isinstance(follower, Real)
    return Problem.from_functions(
        F,
        f,
        leader=_space(parts, terms, ~parts.follows, in_space, obstacle),
        follower=follower,
        G=G,
        g=g,
        H=H,
        h=h,
        leader_sense="min" if parts.sense(LEADER) > 0 else "max",
        follower_sense="min" if parts.sense(0) > 0 else "max",
        pessimistic=pessimistic,
        vectorized=True,
        jac=symbols.function([casadi.gradient(cost, symbols.y)]) if is_smooth else None,
    )


def _constraints(parts: Parts, symbols: Symbols, rows: Flags) -> tuple[Rows | None, Rows | None]:
    margins, errors = [], []
    for constraint in (parts.constraints[row] for row in np.flatnonzero(rows)):
        body = symbols.of(constraint, constraint.body)
        low = constraint.lb
        high = constraint.ub
        if low is not None and low == high:
            errors.append(body - low)
        else:
            margins += [s * (body - side) for s, side in ((1, low), (-1, high)) if side is not None]
    return symbols.function(margins), symbols.function(errors)


def _space(parts: Parts, terms: Terms, columns: Flags, rows: Flags, obstacle: str) -> Space:
    variables = [parts.variables[column] for column in np.flatnonzero(columns)]
    if not variables:
        return Integer([0], [0])
    (lower, upper) = bounds(variables)
    integer = parts.integer[columns]
    for place in np.flatnonzero(~np.isfinite(upper - lower))[:1]:
        raise InputError(
            f"{variables[place].name} needs finite bounds, as in Var(bounds=(0, 10)). The model is "
            f"searched within a box, since {obstacle}."
        )
    if not rows.any():
        return Integer(lower, upper) if integer.all() else Real(lower, upper, integer)
    matrix = terms.rows.matrix[rows][:, columns].toarray()
    (low, high) = (s[rows] for s in terms.sides)
    equal = low == high
    below = ~equal & np.isfinite(high)
    above = ~equal & np.isfinite(low)
    return Real(
        *(lower, upper, integer),
        A_ub=np.vstack([matrix[below], -matrix[above]]),
        b_ub=np.r_[high[below], -low[above]],
        A_eq=matrix[equal],
        b_eq=high[equal],
    )
