"""The decisions of a model: its linking columns, within the ranges that its rows leave them."""

import numpy as np

from ..spaces import Integer, Real, Space, Subset
from ..spaces.unbounded import Unbounded
from ..util.errors import InputError
from .model import MatrixModel
from .ranges import linking_bounds

# A side with no bound is sampled up to this many times the model's greatest number.
_REACH = 2
# A space with rows holds dense matrices of this width, so a wider one leaves them to the follower.
_MOST_WITH_ROWS = 1000

# The algorithms may not import from `spaces` what is not public.
__all__ = ["Unbounded", "linking_space"]


def linking_space(model: MatrixModel, with_rows: bool = False) -> Space:
    """With `with_rows`, the space keeps the leader's rows that hold only linking columns."""
    linking = model.linking
    if model.interdiction:
        n = len(linking)
        costs = model.matrix[[0]].toarray()[0, :n]
        return Subset(n, costs=costs, budget=model.row_upper[0], labels=model.names[n:])
    if not len(linking):
        return Integer([0], [0])  # The follower sees nothing, so there is one decision.
    integer = model.integer[linking]
    units = model.units[linking]
    lower, upper = (side * units for side in linking_bounds(model))
    if np.isinf([lower, upper]).any():
        sides = model.row_lower, model.row_upper, model.lower, model.upper, model.follower_cost
        greatest = np.nan_to_num(np.abs(np.hstack(sides)), posinf=0).max(initial=1)
        return Unbounded(lower, upper, integer, np.ceil(_REACH * greatest * units))
    others = abs(model.matrix) @ ~np.isin(np.arange(len(model.cost)), linking) > 0
    rows = ~model.follower_rows & ~others
    rows[model.row_products.rows] = False
    if with_rows and rows.any() and len(linking) <= _MOST_WITH_ROWS:
        equal = rows & (model.row_lower == model.row_upper)
        below, most = model.one_sided(rows & ~equal)
        try:
            return Real(
                *(lower, upper, integer),
                A_ub=below[:, linking].toarray() / units,
                b_ub=most,
                A_eq=model.matrix[equal][:, linking].toarray() / units,
                b_eq=model.row_upper[equal],
            )
        except InputError:  # No decision is feasible, which is for a run to say.
            pass
    return Integer(lower, upper) if integer.all() else Real(lower, upper, integer)
