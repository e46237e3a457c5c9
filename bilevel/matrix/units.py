"""A model in units for which the search's and the solvers' tolerances are right."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.sparse import csr_array, diags_array, vstack

from ..numerics.arrays import Floats
from ..numerics.quadratic import Quadratic
from ..numerics.scaling import Scaling, column_units, small_size, unit_for
from .model import MatrixModel

# An objective whose greatest cost is in this range keeps its unit.
_ORDINARY_COST = (1e-2, 1e5)
# A Hessian squares a variable's size, so fewer sizes keep their unit beside one.
_ORDINARY_IF_CURVED = (2.0**-3, 2.0**7)
# Beyond this ratio, rounding in the greatest cost hides the small ones from a solver.
_WIDEST_COST = 1e12


def scaled(model: MatrixModel) -> MatrixModel:
    units = _units(model)
    matrix, gains, _, numerical_warning = Scaling.with_units(model.matrix, units, model.integer)
    matrix.eliminate_zeros()
    if model.interdiction:  # The user's costs and budget make the space.
        matrix = vstack([model.matrix[[0]], matrix[1:]], format="csr")
        gains[0] = 1.0
    top, low = (_cost_unit(cost * units) for cost in (model.cost, model.follower_cost))
    by_column, by_row = diags_array(units), diags_array(gains)

    def square(products: Any, unit: float) -> Any:
        return csr_array(by_column @ products @ by_column / unit)

    objective = model.follower_objective
    if objective:
        parts = objective.cost * units / low, square(objective.hessian, low), objective.offset / low
        objective = Quadratic(*parts)
    rows, first, second, values = model.row_products
    values = values * gains[rows] * units[first] * units[second]
    own = model.own_matrix
    return replace(
        model,
        matrix=matrix,
        row_lower=model.row_lower * gains,
        row_upper=model.row_upper * gains,
        row_products=model.row_products._replace(values=values),
        own_matrix=None if own is None else csr_array(by_row @ own @ by_column),
        lower=model.lower / units,
        upper=model.upper / units,
        cost=model.cost * units / top,
        products=square(model.products, top),
        offset=model.offset / top,
        sign=model.sign * top,
        follower_cost=model.follower_cost * units / low,
        follower_products=square(model.follower_products, low),
        follower_objective=objective,
        follower_unit=model.follower_unit * low,
        duals=csr_array(diags_array(low / units) @ model.duals @ by_row),
        units=units,
        numerical_warning=numerical_warning or _cost_doubt(model.cost * units),
    )


def _units(model: MatrixModel) -> Floats:
    """The point at which a curved cost's slope vanishes suggests sizes, as a row does."""
    columns = model.lower, model.upper
    if model.is_linear:
        return column_units(
            model.matrix, (model.row_lower, model.row_upper), columns, model.integer
        )
    sloped = model.follower_columns & (np.diff(model.follower_products.indptr) > 0)
    curved = model.products.diagonal() > 0
    matrix = vstack([model.matrix, model.follower_products[sloped], model.products[curved]], "csr")
    slopes = np.r_[model.follower_cost[sloped], model.cost[curved]]
    rows = np.r_[model.row_lower, slopes], np.r_[model.row_upper, slopes]
    units = column_units(matrix, rows, columns, model.integer, _ORDINARY_IF_CURVED)
    return np.where(model.dual_columns, _dual_units(model, units), units)


def _dual_units(model: MatrixModel, units: Floats) -> Floats:
    """A dual is of the size of the follower's slopes, over the coefficients of its row."""
    own = model.follower_columns
    slopes = (abs(model.follower_cost) + abs(model.follower_products) @ units) * units
    coefficients = abs(model.matrix) @ (units * own)
    sizes = np.median(slopes[own & (slopes > 0)]) if slopes[own].any() else 0.0
    return unit_for(abs(model.duals) @ (sizes / np.where(coefficients > 0, coefficients, np.inf)))


def _cost_unit(cost: Floats) -> float:
    is_ordinary = _ORDINARY_COST[0] <= np.abs(cost).max() <= _ORDINARY_COST[1]
    return 1 if is_ordinary else Scaling.cost_unit(cost)


def _cost_doubt(cost: Floats) -> str | None:
    ratio = abs(cost).max() / (small_size(cost) or 1)
    if ratio <= _WIDEST_COST:
        return None
    return (
        "the leader's costs are too far apart for the solver's tolerances, by a factor of "
        f"{ratio:.0e}"
    )
