"""The variables of a model that gives some of them no bounds."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.random import Generator

from ..numerics.arrays import Flags, Floats
from .box import Real
from .names import Names
from .space import Decision

# HiGHS takes nothing larger.
_HUGE = 1e15
# A search that ends so many sampled ranges away has found no optimum, but only run off.
_RUN_OFF = 1e7


class Unbounded(Real):
    """`lower` and `upper` only say where to sample. A search may go on from there to the `limits`.

    Where a side is missing, samples go as far as `reach` beyond zero and the other side.
    """

    def __init__(self, lower: Floats, upper: Floats, integer: Flags, reach: Floats) -> None:
        low = np.where(np.isfinite(lower), lower, np.minimum(upper, 0) - reach)
        super().__init__(low, np.where(np.isfinite(upper), upper, low.clip(0) + reach), integer)
        self._unlimited = Real(lower.clip(-_HUGE), upper.clip(max=_HUGE), integer)

    @property
    def limits(self) -> tuple[Floats, Floats]:
        return self._unlimited.limits

    @property
    def count(self) -> float:
        return np.inf

    def _name(self, names: Names) -> None:
        super()._name(names)
        self._unlimited._name(names)

    def has_run_off(self, decision: Decision) -> bool:
        beyond = np.maximum(self.lower - decision, decision - self.upper)
        return bool((beyond > _RUN_OFF * (self.upper - self.lower)).any())

    def _within_bounds(self, decision: Iterable[Any]) -> Decision:
        return self._unlimited._within_bounds(decision)

    def repair(self, decision: Iterable[Any], rng: Generator) -> Decision:
        point = np.array(list(decision), dtype=float)
        if np.isnan(point).any():
            point = np.where(np.isnan(point), self.sample(rng), point)
        return self._unlimited.repair(point, rng)

    def _moved(self, decision: Decision, i: int, step: float) -> Decision:
        return self._unlimited._moved(decision, i, step)
