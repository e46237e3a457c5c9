"""The starting point of a solve, which depends on the plan alone."""

import math
from typing import NamedTuple

from ...grid.data import Ints
from ...grid.islands import mark_islands
from ...grid.network import Network
from .compiling import inlined, kernel
from .physics import SMOOTH, evaluate
from .state import State

_mark_islands = kernel(mark_islands)
# A warm start keeps this share of the usual distance from its limits.
WARM_MARGIN = 0.1


class Tactic(NamedTuple):
    """Where one try starts, and how boldly it proceeds.

    Attributes:
        barrier: The first barrier parameter.
        duty: Scales the devices' starting point.
        scatter: If not zero, it seeds a start with each unit near one of its bounds.
        caution: The corrector is weighted by the predictor's step lengths to this power.
        iterations: When to give up.
        warm: Whether it starts from the intact grid's solution instead, and nearer to its limits.
    """

    barrier: float
    duty: float
    scatter: float
    caution: float
    iterations: int
    warm: bool = False


@inlined
def _bound(state: State, quantity: int, lower: float, upper: float) -> None:
    limits = state.limits
    for sign, bound in ((-1.0, lower), (1.0, upper)):
        if math.isfinite(bound):
            i = limits.used[0]
            limits.quantity[i], limits.sign[i], limits.bound[i] = quantity, sign, bound
            limits.used[0] = i + 1


@inlined
def _place(
    state: State, quantity: int, lower: float, upper: float, wish: float, margin: float
) -> None:
    """Put a variable near `wish` and a `margin` inside its bounds; equal bounds pin it."""
    state.pinned[quantity] = upper - lower < 1e-12
    inset = margin * min(upper - lower, 1.0)
    state.value[quantity] = min(max(wish, lower + inset), upper - inset)
    if not state.pinned[quantity]:
        _bound(state, quantity, lower, upper)


@inlined
def _coin(k: int, scatter: float) -> bool:
    """A fixed pattern that looks random."""
    return (k + 1) * (k + 2) * scatter % 1 < 0.5


@kernel
def start(network: Network, state: State, plan: Ints, tactic: Tactic) -> None:
    """Find a plan's islands and limits, and set the first iterate. Padding in the plan is -1."""
    barrier, duty, scatter = tactic.barrier, tactic.duty, tactic.scatter
    voltages, angles = network.v_start, network.angle_start
    if tactic.warm:
        voltages, angles = (
            state.intact[: state.at.angle],
            state.intact[state.at.angle : state.at.device],
        )
    near = WARM_MARGIN if tactic.warm else 1.0
    at, islands, limits, devices = state.at, state.islands, state.limits, network.devices
    for line in range(len(islands.closed)):
        islands.closed[line] = True
    for line in plan:
        if line >= 0:
            islands.closed[line] = False
    _mark_islands(network, islands, state.scratch)
    limits.used[0] = 0
    for bus in range(at.angle):
        live = islands.live[bus]
        lower, upper = (network.v_min[bus], network.v_max[bus]) if live else (1.0, 1.0)
        _place(state, bus, lower, upper, voltages[bus], near * 0.4)
        reach = network.angle_limit if live and islands.reference[bus] != bus else 0.0
        angle = angles[bus] - angles[islands.reference[bus]]
        _place(state, at.angle + bus, -reach, reach, angle, 0.25)
        state.price[bus, 0] = state.price[bus, 1] = 0.0
    for k in range(len(devices.bus)):
        on = 1.0 if islands.live[devices.bus[k]] else 0.0
        lower, upper = on * devices.lower[k], on * devices.upper[k]
        wish = state.intact[at.device + k] if tactic.warm else duty * devices.start[k]
        if scatter and devices.cost[k] == 0:
            wish = lower if _coin(k, scatter) else min(upper, lower + 10)
        _place(state, at.device + k, lower, upper, wish, near * 0.1)
    variable_limits = limits.used[0]
    for line in range(len(islands.closed)):
        if islands.closed[line]:
            _bound(state, at.spread + line, network.angle_min[line], network.angle_max[line])
            if math.isfinite(network.ends.rate[2 * line]):
                for end in range(2 * line, 2 * line + 2):
                    _bound(state, at.loading + end, -math.inf, math.sqrt(1 + SMOOTH))
    evaluate(network, state, False)
    for i in range(limits.used[0]):
        room = limits.sign[i] * (limits.bound[i] - state.value[limits.quantity[i]])
        limits.slack[i] = room if i < variable_limits else max(room, near * 0.3)
        # Light weights on the bounds near a scattered start keep the central path near it.
        own = limits.quantity[i] >= at.device and i < variable_limits
        k = int(limits.quantity[i]) - at.device
        light = (
            scatter and own and devices.cost[k] == 0 and _coin(k, scatter) == (limits.sign[i] < 0)
        )
        limits.weight[i] = 0.03 if light else 1.0
        limits.dual[i] = limits.weight[i] * barrier / limits.slack[i]
