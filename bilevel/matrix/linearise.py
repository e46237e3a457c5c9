"""Products with a binary variable of the leader's, replaced exactly by McCormick's four rows."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.sparse import coo_array, csr_array, triu, vstack

from ..numerics.arrays import Flags, Ints
from ..numerics.quadratic import Quadratic, resized
from .model import MatrixModel
from .ranges import implied_bounds


def linearised(model: MatrixModel) -> MatrixModel:
    """Remove all the products if that can be done, or else all those in the follower's rows.

    Each becomes a further column of the follower's, which its rows hold to the product's value.
    """
    if model.is_linear or model.is_game:
        return model
    bounds = _factor_bounds(model)
    is_binary = model.leader_columns & model.integer & (model.lower >= 0) & (model.upper <= 1)
    is_bounded = np.isfinite(bounds).all(axis=0) & ~model.dual_columns

    def can_go(first: Ints, second: Ints) -> bool:
        either = (is_binary[first] & is_bounded[second]) | (is_binary[second] & is_bounded[first])
        return bool(either.all())

    rows = model.row_products
    costs = (abs(model.products) + abs(model.follower_products)).tocoo()
    can_all_go = can_go(np.r_[rows.first, costs.row], np.r_[rows.second, costs.col])
    chosen = model.follower_rows[rows.rows] | can_all_go
    if not (can_all_go or (chosen.any() and can_go(rows.first[chosen], rows.second[chosen]))):
        return model
    return _with_columns(model, chosen, can_all_go, is_binary, bounds)


def _factor_bounds(model: MatrixModel) -> Any:
    """A bound that the follower's rows imply is widened, so that it never has a multiplier."""
    given = np.array([model.lower, model.upper])
    implied = np.array(implied_bounds(model.without_rows(~model.follower_rows)))
    return np.where(np.isfinite(given), given, implied + np.array([[-1], [1]]) * (1 + abs(implied)))


def _with_columns(
    model: MatrixModel, chosen: Flags, with_costs: bool, is_binary: Flags, bounds: Any
) -> MatrixModel:
    m, n = model.matrix.shape
    rows = model.row_products.where(chosen)
    top = low = coo_array((n, n))
    if with_costs:
        top = triu(model.products).tocoo()
        low = coo_array(model.follower_products.multiply(model.follower_columns[:, None]))
        low.eliminate_zeros()
    first, second = np.r_[rows.first, top.row, low.row], np.r_[rows.second, top.col, low.col]
    factors = np.where(is_binary[first], [first, second], [second, first])
    (switch, other), places = np.unique(factors, axis=1, return_inverse=True)
    in_rows, in_top, in_low = np.split(places.ravel(), np.cumsum([len(rows.rows), top.nnz]))
    count = len(switch)
    size = n + count
    least, most = bounds[:, other]
    envelope, lower, upper = _envelope(switch, other, least, most, size)
    matrix = resized(model.matrix, m, size)
    matrix += csr_array((rows.values, (rows.rows, n + in_rows)), (m, size))
    objective = model.follower_objective
    if objective:
        hessian = resized(objective.hessian, size, size)
        objective = Quadratic(np.pad(objective.cost, (0, count)), hessian, objective.offset)
    names = [f"{model.names[i]}*{model.names[j]}" for i, j in zip(switch, other, strict=True)]
    row_names = [
        *map(model.row_name, range(m)),
        *(f"{name} {k}" for k in range(4) for name in names),
    ]
    return replace(
        model,
        names=model.names + names,
        row_names=row_names,
        cost=np.r_[model.cost, np.bincount(in_top, top.data / (1 + (top.row == top.col)), count)],
        follower_cost=np.r_[model.follower_cost, np.bincount(in_low, low.data, count)],
        products=None if with_costs else resized(model.products, size, size),
        follower_products=None if with_costs else resized(model.follower_products, size, size),
        follower_objective=objective,
        matrix=vstack([matrix, envelope], format="csr"),
        row_lower=np.r_[model.row_lower, lower],
        row_upper=np.r_[model.row_upper, upper],
        row_products=model.row_products.where(~chosen),
        lower=np.r_[model.lower, least.clip(max=0)],
        upper=np.r_[model.upper, most.clip(min=0)],
        integer=np.pad(model.integer, (0, count)),
        follower_columns=np.r_[model.follower_columns, np.ones(count, bool)],
        follower_rows=np.r_[model.follower_rows, np.ones(4 * count, bool)],
        duals=resized(model.duals, size, m + 4 * count),
    )


def _envelope(switch: Ints, other: Ints, least: Any, most: Any, size: int) -> tuple[Any, Any, Any]:
    """For w = x y: least x <= w <= most x, and least (1 - x) <= y - w <= most (1 - x)."""
    count = len(switch)
    every = np.arange(count)

    def entries(columns: Ints, values: Any = 1.0) -> Any:
        return csr_array((values * np.ones(count), (every, columns)), (count, size))

    w = entries(size - count + every)
    rest = entries(other) - w
    blocks = [w - entries(switch, least), rest + entries(switch, least)]
    blocks += [w - entries(switch, most), rest + entries(switch, most)]
    zero, free = np.zeros(count), np.full(2 * count, np.inf)
    return vstack(blocks), np.r_[zero, least, -free], np.r_[free, zero, most]
