"""The decisions of a model: its linking columns, within their ranges and the rows on them alone."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.random import Generator

from bilevel import InputError, Integer, Real, Space
from bilevel.plugin import Decision

from ..linear.model import Flags, Floats, Model
from ..linear.ranges import linking_bounds

# A side with no bound is sampled up to this many times the model's greatest number.
_REACH = 2
# HiGHS takes nothing larger.
_HUGE = 1e15


class Unbounded(Real):
    """Some ranges have no end. `lower` and `upper` then only say where to sample."""

    def __init__(self, lower: Floats, upper: Floats, integer: Flags, reach: Floats) -> None:
        low = np.where(np.isfinite(lower), lower, np.minimum(upper, 0) - reach)
        super().__init__(low, np.where(np.isfinite(upper), upper, low.clip(0) + reach), integer)
        self._whole = Real(lower.clip(-_HUGE), upper.clip(max=_HUGE), integer)

    @property
    def count(self) -> float:
        return np.inf

    def validate(self, decision: Iterable[Any]) -> Decision:
        return self._whole.validate(decision)

    def repair(self, decision: Iterable[Any], rng: Generator) -> Decision:
        return self._whole.repair(decision, rng)

    def parse(self, text: str) -> Decision:
        return self._whole.parse(text)


def linking_box(model: Model, with_rows: bool = False) -> Space:
    """With `with_rows`, the space keeps the leader's rows that hold only linking columns."""
    if not len(linking := model.linking):
        return Integer([0], [0])  # The follower sees nothing, so there is one decision.
    whole, units = model.integer[linking], model.units[linking]
    lower, upper = (side * units for side in linking_bounds(model))
    if np.isinf([lower, upper]).any():
        sides = model.row_lower, model.row_upper, model.lower, model.upper, model.follower_cost
        greatest = np.nan_to_num(np.abs(np.hstack(sides)), posinf=0).max(initial=1)
        return Unbounded(lower, upper, whole, np.ceil(_REACH * greatest * units))
    others = abs(model.matrix) @ ~np.isin(np.arange(len(model.cost)), linking) > 0
    if with_rows and (rows := ~model.follower_rows & ~others).any():
        equal = rows & (model.row_lower == model.row_upper)
        below, most = model.one_sided(rows & ~equal)
        try:
            return Real(
                *(lower, upper, whole),
                A_ub=below[:, linking].toarray() / units,
                b_ub=most,
                A_eq=model.matrix[equal][:, linking].toarray() / units,
                b_eq=model.row_upper[equal],
            )
        except InputError:  # No decision is feasible, which is for a run to say.
            pass
    return Integer(lower, upper) if whole.all() else Real(lower, upper, whole)
