"""The inequalities `sign * quantity - bound + slack = 0`, each eliminated in closed form.

A row of limits bounds one row of quantities on one side. A lane with no limit has a sign and a
dual of zero, and a bound and a slack of one, so that it never moves or counts.
"""

import math
from typing import NamedTuple

from bilevel.numerics.arrays import Floats, Ints

from .compiling import kernel
from .rows import LANES, add_row, filled, get_row, larger, largest, set_row, total

# Limits are eliminated into the blocks, where a curvature near 1e10 would swamp all else.
# A proximal term caps it at 1 / GIVE, and leaves the solution where it is.
GIVE = 1e-6
LONGEST = 1e3  # Stands for no limit on a step; anything well above 1 would do.
# Light weights on the bounds near a scattered start keep the central path near it.
LIGHT = 0.03


class StepLimits(NamedTuple):
    """The first `used[0]` rows are in use, and they hold `used[1]` limits."""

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


@kernel
def list_limits(limits: StepLimits, lower: Floats, upper: Floats, leaning: Floats) -> None:
    """Make a limit of each finite bound. It is light if its quantity is `leaning` to its side."""
    i = count = 0
    for quantity in range(len(lower) // LANES):
        for sign, bounds in ((-1.0, lower), (1.0, upper)):
            before = count
            limits.quantity[i] = quantity
            for lane in range(LANES):
                k = LANES * quantity + lane
                exists = abs(bounds[k]) < math.inf
                limits.sign[i, lane] = sign if exists else 0.0
                limits.bound[i, lane] = sign * bounds[k] if exists else 1.0
                limits.weight[i, lane] = exists * (LIGHT if leaning[k] == sign else 1.0)
                count += exists
            if count > before:
                i += 1
    limits.used[0] = i
    limits.used[1] = count


@kernel
def centre(limits: StepLimits, value: Floats, barrier: float, variables: int, least: float) -> None:
    """Set the first slacks and duals. After the rows of `variables`, no slack is below `least`."""
    for i in range(limits.used[0]):
        quantity = limits.quantity[i]
        room = get_row(limits.bound, i) - get_row(limits.sign, i) * get_row(value, quantity)
        slack = room if quantity < variables else larger(room, filled(least))
        set_row(limits.slack, i, slack)
        set_row(limits.dual, i, get_row(limits.weight, i) * barrier / slack)


@kernel
def find_residuals(limits: StepLimits, value: Floats) -> float:
    """Return the most by which a quantity is beyond its bound."""
    worst = filled(0.0)
    for i in range(limits.used[0]):
        level = get_row(limits.sign, i) * get_row(value, limits.quantity[i])
        excess = level - get_row(limits.bound, i)
        set_row(limits.residual, i, excess + get_row(limits.slack, i))
        worst = larger(excess, worst)
    return largest(worst)


@kernel
def add_stiffness(limits: StepLimits, stiffness: Floats, multiplier: Floats) -> float:
    """Add the barrier's curvature and the signed duals to their quantities. Return the gap."""
    gap = filled(0.0)
    for i in range(limits.used[0]):
        slack = get_row(limits.slack, i)
        dual = get_row(limits.dual, i)
        inverse = 1.0 / (slack + GIVE * dual)
        set_row(limits.inverse, i, inverse)
        add_row(stiffness, limits.quantity[i], dual * inverse)
        add_row(multiplier, limits.quantity[i], get_row(limits.sign, i) * dual)
        gap += slack * dual
    return total(gap)


@kernel
def set_aims(limits: StepLimits, barrier: float, trust: float) -> None:
    """Aim at the barrier, less a share of what the last step found would miss it by."""
    for i in range(limits.used[0]):
        miss = get_row(limits.slack_step, i) * get_row(limits.dual_step, i)
        set_row(limits.aim, i, get_row(limits.weight, i) * barrier - trust * miss)


@kernel
def find_pull(limits: StepLimits, pull: Floats) -> None:
    """Sum the slopes in the Newton system of each quantity's limits."""
    for quantity in range(len(pull) // LANES):
        set_row(pull, quantity, 0.0)
    for i in range(limits.used[0]):
        dual = get_row(limits.dual, i)
        wanted = get_row(limits.aim, i) + dual * (get_row(limits.residual, i) + GIVE * dual)
        slope = get_row(limits.sign, i) * wanted * get_row(limits.inverse, i)
        add_row(pull, limits.quantity[i], slope)


@kernel
def find_steps(limits: StepLimits, step: Floats) -> tuple[float, float]:
    """Follow the quantities' steps. Return the longest primal and dual lengths."""
    primal_rate = dual_rate = filled(1 / LONGEST)
    for i in range(limits.used[0]):
        slack = get_row(limits.slack, i)
        dual = get_row(limits.dual, i)
        moved = get_row(limits.sign, i) * get_row(step, limits.quantity[i])
        change = -get_row(limits.residual, i) - moved
        missing = get_row(limits.aim, i) - dual * (slack + change)
        dual_change = missing * get_row(limits.inverse, i)
        change += GIVE * dual_change
        set_row(limits.slack_step, i, change)
        set_row(limits.dual_step, i, dual_change)
        primal_rate = larger(-change / slack, primal_rate)
        dual_rate = larger(-dual_change / dual, dual_rate)
    return 1 / largest(primal_rate), 1 / largest(dual_rate)


@kernel
def gap_after(limits: StepLimits, primal: float, dual: float) -> float:
    gap = filled(0.0)
    for i in range(limits.used[0]):
        slack = get_row(limits.slack, i) + primal * get_row(limits.slack_step, i)
        gap += slack * (get_row(limits.dual, i) + dual * get_row(limits.dual_step, i))
    return total(gap)
