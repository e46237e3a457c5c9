"""A Pyomo model as matrices, as far as its terms are at most products of two variables."""

import io
from typing import Any, NamedTuple

import numpy as np
from pyomo.common.log import LoggingIntercept
from pyomo.repn import generate_standard_repn
from scipy.sparse import csr_array

from ...numerics.arrays import Floats, Ints, first_true
from ...numerics.quadratic import Quadratic, is_semidefinite, masked
from ..model import MatrixModel, RowProducts
from .parts import LEADER, Parts, bounds


class Polynomials(NamedTuple):
    """Some expressions, with a row for each. One whose `degree` is 3 is beyond quadratic."""

    constants: Floats
    matrix: Any
    products: RowProducts
    degrees: Ints

    def weighted_sum(self, weights: Floats) -> Quadratic:
        rows, first, second, values = self.products
        n = self.matrix.shape[1]
        half = csr_array((weights[rows] * values, (first, second)), (n, n))
        hessian = csr_array(half + half.T)
        hessian.eliminate_zeros()
        return Quadratic(weights @ self.matrix, hessian, float(weights @ self.constants))


class Terms:
    """Reads the coefficients of a model's expressions.

    Attributes:
        rows: The constraints' bodies. Their bounds, less the constants, are the `sides`.
        objectives: The leader's, and then each follower's.
    """

    def __init__(self, parts: Parts) -> None:
        self._parts = parts
        self._columns = {id(variable): place for place, variable in enumerate(parts.variables)}
        sides = bounds(parts.constraints)
        with LoggingIntercept(io.StringIO(), "pyomo"):
            self.rows = self._read([row.body for row in parts.constraints])
            self.objectives = self._read([goal.expr for goal in parts.objectives])
        self.sides = [side - self.rows.constants for side in sides]
        self._senses = np.array([parts.sense(owner) for owner in parts.owners], float)

    def _read(self, expressions: list[Any]) -> Polynomials:
        columns = self._columns
        constants, degrees, linear, products = [], [], [], []
        for row, expression in enumerate(expressions):
            form = _form(expression)
            is_beyond = form is None or form.nonlinear_expr is not None
            constants.append(0.0 if is_beyond else form.constant)
            degrees.append(3 if is_beyond else 2 if form.quadratic_vars else 1)
            if not is_beyond:
                terms = zip(form.linear_vars, form.linear_coefs, strict=True)
                linear += [(row, columns[id(variable)], value) for variable, value in terms]
                pairs = zip(form.quadratic_vars, form.quadratic_coefs, strict=True)
                products += [(row, columns[id(a)], columns[id(b)], v) for (a, b), v in pairs]
        *places, values = np.array(products, float).reshape(-1, 4).T
        return Polynomials(
            np.array(constants, float),
            _sparse(linear, (len(expressions), len(columns))),
            RowProducts(*(part.astype(int) for part in places), values),  # type: ignore[call-arg]
            np.array(degrees, int),
        )

    def obstacle(self) -> str | None:
        """Why the model is not one of matrices, with a follower that they solve exactly."""
        parts = self._parts
        for components, read in (
            (parts.objectives, self.objectives),
            (parts.constraints, self.rows),
        ):
            if (place := first_true(read.degrees > 2)) is not None:
                return f"{components[place].name} is neither linear nor quadratic"
        rows, first, second, _ = self.rows.products
        is_own = (parts.row_owners[rows] != LEADER) & parts.follows[first] & parts.follows[second]
        if is_own.any():
            return f"{parts.constraints[rows[is_own][0]].name} is not linear"
        rows, first, second, _ = self.objectives.products
        is_own = (rows > 0) & parts.follows[first] & parts.follows[second]
        if is_own.any() and (parts.integer & parts.follows).any():
            return f"{parts.objectives[rows[is_own][0]].name} is quadratic"
        return self.nonconvexity()

    def nonconvexity(self) -> str | None:
        """Name a follower that is not convex in its own variables, if there is one."""
        parts = self._parts
        rows, first, second, _ = self.objectives.products
        owners = parts.column_owners
        is_own = (rows > 0) & (owners[first] == rows - 1) & (owners[second] == rows - 1)
        own = self.objectives._replace(products=self.objectives.products.where(is_own))
        hessian = own.weighted_sum(self._senses).hessian
        if is_semidefinite(hessian):
            return None
        owner = next(
            o for o in parts.owners[1:] if not is_semidefinite(masked(hessian, owners == o))
        )
        shape = "convex" if parts.sense(owner) > 0 else "concave"
        return f"{parts.objectives[owner + 1].name} is not {shape}"

    def model(self) -> MatrixModel:
        """The followers become one, whose value is the sum of theirs in the first one's sense."""
        parts = self._parts
        is_leader = np.array(parts.owners) == LEADER
        top = self.objectives.weighted_sum(self._senses * is_leader)
        slopes, products = self._own_slopes()
        lower, upper = bounds(parts.variables)
        return MatrixModel(
            names=parts.names,
            cost=top.cost,
            matrix=self.rows.matrix,
            row_lower=self.sides[0],
            row_upper=self.sides[1],
            lower=lower,
            upper=upper,
            integer=parts.integer,
            follower_columns=parts.follows,
            follower_rows=parts.row_owners != LEADER,
            follower_cost=slopes,
            offset=top.offset,
            sign=parts.sense(LEADER),
            follower_unit=parts.sense(0),
            products=top.hessian,
            follower_products=products,
            follower_objective=self.objectives.weighted_sum(self._senses * ~is_leader),
            row_products=self.rows.products,
            duals=dual_signs(parts),
            own_matrix=self._own_matrix(),
            row_names=[row.name for row in parts.constraints],
        )

    def _own_matrix(self) -> Any:
        """The rows' entries without those of other followers. None if there are no such."""
        parts, entries = self._parts, self.rows.matrix.tocoo()
        whose, owners = parts.row_owners[entries.row], parts.column_owners[entries.col]
        kept = (whose == LEADER) | (owners == LEADER) | (whose == owners)
        places = entries.row[kept], entries.col[kept]
        return None if kept.all() else csr_array((entries.data[kept], places), entries.shape)

    def _own_slopes(self) -> tuple[Floats, Any]:
        """Each follower's slopes in its own variables. The leader's rows mirror the prices."""
        owners, follows = self._parts.column_owners, self._parts.follows
        n = len(owners)
        linear = self.objectives.matrix.tocoo()
        is_own = follows[linear.col] & (owners[linear.col] == linear.row - 1)
        slopes = np.bincount(linear.col, is_own * self._senses[linear.row] * linear.data, n)
        rows, first, second, values = self.objectives.products
        rows, values = np.tile(rows, 2), np.tile(self._senses[rows] * values, 2)
        column, other = np.r_[first, second], np.r_[second, first]
        is_own = follows[column] & (owners[column] == rows - 1)
        own = csr_array((values[is_own], (column[is_own], other[is_own])), (n, n))
        products = csr_array(own + (own - masked(own, follows)).T)
        products.eliminate_zeros()
        return slopes.astype(float), products


def dual_signs(parts: Parts) -> Any:
    """A `MatrixModel`'s `duals`."""
    duals = [
        (column, row, parts.signs[row] * parts.sense(parts.row_owners[row]))
        for column, row in parts.duals.items()
    ]
    return _sparse(duals, (len(parts.variables), len(parts.constraints)))


def _form(expression: Any) -> Any:
    """None if Pyomo cannot expand it. The translation to CasADi then names any real fault."""
    try:
        return generate_standard_repn(expression, quadratic=True)
    except (ValueError, TypeError, ArithmeticError):
        return None


def _sparse(entries: list[Any], shape: tuple[int, int]) -> Any:
    rows, columns, values = np.array(entries, float).reshape(-1, 3).T
    return csr_array((values, (rows.astype(int), columns.astype(int))), shape)
