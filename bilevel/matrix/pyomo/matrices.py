"""A Pyomo model as matrices, if its rows are linear and its objectives at most quadratic."""

from typing import Any

import numpy as np
from pyomo.repn import generate_standard_repn
from scipy.sparse import csr_array

from ...numerics.quadratic import Quadratic
from ...util.errors import InputError
from ..model import ConvexModel, LinearModel
from .parts import LEADER, Parts, bounds


class Terms:
    """Reads the coefficients of a model's expressions.

    Attributes:
        matrix: A row for each constraint, with `sides`. It is empty unless `is_linear`.
        objectives: The leader's, and then each follower's; None if one is beyond quadratic.
    """

    def __init__(self, parts: Parts) -> None:
        self._parts = parts
        self._n = len(parts.variables)
        self._columns = {id(variable): place for place, variable in enumerate(parts.variables)}
        forms = [_form(row, row.body, quadratic=False) for row in parts.constraints]
        self.is_linear = np.array([form.is_linear() for form in forms], bool)
        entries = [
            (value, row, self._columns[id(variable)])
            for row, form in enumerate(forms)
            for variable, value in zip(form.linear_vars, form.linear_coefs, strict=True)
            if self.is_linear[row]
        ]
        self.matrix = _sparse(entries, (len(forms), self._n))
        constants = np.array([form.constant for form in forms], float)
        self.sides = [side - constants for side in bounds(parts.constraints)]
        self.objectives = [self._quadratic(objective) for objective in parts.objectives]

    def _quadratic(self, objective: Any) -> Quadratic | None:
        form = _form(objective, objective.expr, True)
        columns = self._columns
        cost = np.zeros(self._n)
        if form.nonlinear_expr is not None:
            return None
        cost[[columns[id(variable)] for variable in form.linear_vars]] = form.linear_coefs
        products = zip(form.quadratic_vars, form.quadratic_coefs, strict=True)
        entries = [(value, columns[id(a)], columns[id(b)]) for (a, b), value in products]
        half = _sparse(entries, (self._n, self._n))
        return Quadratic(cost, csr_array(half + half.T), float(form.constant))

    def obstacle(self) -> str | None:
        """Why the model is neither linear nor has a convex follower."""
        parts = self._parts
        for row in np.flatnonzero(~self.is_linear)[:1]:
            return f"{parts.constraints[row].name} is not linear"
        for owner, cost in enumerate(self.objectives, start=LEADER):
            name = parts.objectives[owner + 1].name
            integer = parts.integer & parts.follows
            if cost is None:
                return f"{name} is neither linear nor quadratic"
            if cost.curved.any() and integer.any():
                return f"{name} has products, and the follower has integer variables"
            own = cost.holding(~parts.follows, np.zeros(self._n)) * parts.sense(owner)
            if owner != LEADER and not own.is_convex:
                return f"{name} is not {'convex' if parts.sense(owner) > 0 else 'concave'}"
        return None

    def model(self) -> ConvexModel:
        """Independent followers become one, which minimises the sum of their costs."""
        parts = self._parts
        given = [cost for cost in self.objectives if cost]
        top, *below = (cost * parts.sense(owner) for owner, cost in enumerate(given, start=LEADER))
        lower, upper = bounds(parts.variables)
        linear = LinearModel(
            names=parts.names,
            cost=top.cost,
            matrix=self.matrix,
            row_lower=self.sides[0],
            row_upper=self.sides[1],
            lower=lower,
            upper=upper,
            integer=parts.integer,
            follower_columns=parts.follows,
            follower_rows=parts.row_owners != LEADER,
            follower_cost=np.sum([cost.cost for cost in below], axis=0) * parts.follows,
            offset=top.offset,
            sign=parts.sense(LEADER),
            follower_unit=parts.sense(0),
        )
        duals = [
            (parts.signs[row] * parts.sense(parts.row_owners[row]), column, row)
            for column, row in parts.duals.items()
        ]
        return ConvexModel.of(
            linear,
            products=top.hessian,
            follower_products=sum(cost.hessian for cost in below),
            duals=_sparse(duals, self.matrix.shape[::-1]),
        )


def _form(component: Any, expression: Any, quadratic: bool) -> Any:
    try:
        return generate_standard_repn(expression, quadratic=quadratic)
    except (ValueError, TypeError, ArithmeticError) as error:
        raise InputError(
            f"{component.name} cannot be translated: {str(error).splitlines()[0].rstrip('.')}. Use "
            "arithmetic and Pyomo's functions of one number, and give each parameter and each "
            "fixed variable a value."
        ) from None


def _sparse(entries: list[Any], shape: tuple[int, int]) -> Any:
    values, rows, columns = np.array(entries, float).reshape(-1, 3).T
    return csr_array((values, (rows.astype(int), columns.astype(int))), shape)
