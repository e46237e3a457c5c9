"""The inequalities `sign * (quantity - bound) + slack = 0`, each eliminated in closed form.

The arithmetic runs in loops without indirection, which the compiler turns into vector code.
"""

from typing import Any, NamedTuple

import numpy as np

from ...grid.data import Floats, Ints
from .compiling import inlined, vectorised

# Limits are eliminated into the blocks, where a curvature near 1e10 would swamp all else.
# A proximal term caps it at 1 / GIVE, and leaves the solution where it is.
GIVE = 1e-6
LONGEST = 1e3  # Stands for no limit on a step; anything well above 1 would do.


class Limits(NamedTuple):
    """One entry for each limit, of which the first `used[0]` count. `work` is scratch space."""

    used: Ints
    quantity: Ints
    sign: Floats
    bound: Floats
    slack: Floats
    dual: Floats
    residual: Floats
    slack_step: Floats
    dual_step: Floats
    inverse: Floats
    weight: Floats
    aim: Floats
    work: Floats


@inlined
def _larger(bits: Any, value: float) -> Any:
    """A running maximum, kept as an integer: positive floats are in the order of their bits, and
    the compiler vectorises only the maximum of integers."""
    return max(bits, np.float64(value).view(np.int64))


@inlined
def gather(limits: Limits, values: Floats) -> None:
    """Put each limit's quantity's entry of `values` into `work`."""
    for i in range(limits.used[0]):
        limits.work[i] = values[limits.quantity[i]]


@inlined
def scatter(limits: Limits, totals: Floats) -> None:
    """Sum `work` over the limits of each quantity."""
    for quantity in range(len(totals)):
        totals[quantity] = 0.0
    for i in range(limits.used[0]):
        totals[limits.quantity[i]] += limits.work[i]


@vectorised
def find_residuals(limits: Limits) -> float:
    """From the quantities in `work`. Return the most by which one is beyond its bound."""
    worst = 0
    for i in range(limits.used[0]):
        excess = limits.sign[i] * (limits.work[i] - limits.bound[i])
        limits.residual[i] = excess + limits.slack[i]
        worst = _larger(worst, excess)
    return np.int64(worst).view(np.float64)


@vectorised
def find_stiffness(limits: Limits) -> float:
    """Put the barrier's curvature into `work`, and return the gap."""
    gap = 0.0
    for i in range(limits.used[0]):
        slack, dual = limits.slack[i], limits.dual[i]
        inverse = 1 / (slack + GIVE * dual)
        limits.inverse[i], limits.work[i] = inverse, dual * inverse
        gap += slack * dual
    return gap


@vectorised
def find_pull(limits: Limits) -> None:
    """Put each limit's slope in the Newton system into `work`."""
    for i in range(limits.used[0]):
        dual = limits.dual[i]
        wanted = limits.aim[i] + dual * (limits.residual[i] + GIVE * dual)
        limits.work[i] = limits.sign[i] * wanted * limits.inverse[i]


@vectorised
def find_steps(limits: Limits) -> tuple[float, float]:
    """From the quantities' steps in `work`. Return the longest primal and dual lengths."""
    primal = dual_rate = _larger(0, 1 / LONGEST)
    for i in range(limits.used[0]):
        slack, dual = limits.slack[i], limits.dual[i]
        change = -limits.residual[i] - limits.sign[i] * limits.work[i]
        dual_change = (limits.aim[i] - dual * (slack + change)) * limits.inverse[i]
        change += GIVE * dual_change
        limits.slack_step[i], limits.dual_step[i] = change, dual_change
        primal, dual_rate = (
            _larger(primal, -change / slack),
            _larger(dual_rate, -dual_change / dual),
        )
    return 1 / np.int64(primal).view(np.float64), 1 / np.int64(dual_rate).view(np.float64)


@vectorised
def gap_after(limits: Limits, primal: float, dual: float) -> float:
    gap = 0.0
    for i in range(limits.used[0]):
        slack = limits.slack[i] + primal * limits.slack_step[i]
        gap += slack * (limits.dual[i] + dual * limits.dual_step[i])
    return gap
