"""The starting point of a solve, which depends on the plan alone."""

import math
from typing import NamedTuple

from bilevel.numerics.arrays import Ints

from ...grid.islands import mark_islands
from ...grid.network import ADMITTANCES, Network
from .blocks import ACTIVE, REACTIVE
from .compiling import inlined, kernel
from .limits import centre, list_limits
from .physics import SMOOTH, evaluate
from .rows import LANES
from .state import State

_mark_islands = kernel(mark_islands)
SHUNT, BANK = map(int, ADMITTANCES)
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
def _place(
    state: State, quantity: int, lower: float, upper: float, wish: float, margin: float
) -> None:
    """Put a variable near `wish` and a `margin` inside its bounds; equal bounds pin it."""
    inset = margin * min(upper - lower, 1.0)
    state.value[quantity] = min(max(wish, lower + inset), upper - inset)
    state.pinned[quantity] = upper - lower < 1e-12
    if not state.pinned[quantity]:
        state.lower[quantity] = lower
        state.upper[quantity] = upper


@inlined
def _coin(k: int, scatter: float) -> bool:
    """A fixed pattern that looks random."""
    return (k + 1) * (k + 2) * scatter % 1 < 0.5


@kernel
def _start_lines(network: Network, state: State) -> None:
    given, ends, at = network.ends, state.ends, state.at
    for end in range(len(ends.slot)):
        slot = ends.slot[end]
        closed = state.islands.closed[end >> 1]
        ends.g_own[slot] = closed * given.g_own[end]
        ends.b_own[slot] = closed * given.b_own[end]
        ends.g_mutual[slot] = closed * given.g_mutual[end]
        ends.b_mutual[slot] = closed * given.b_mutual[end]
        ends.scale[slot] = 1 / given.rate[end] ** 2 if closed else 0.0
        if ends.scale[slot]:
            state.upper[LANES * at.loading + slot] = math.sqrt(1 + SMOOTH)
    for line, closed in enumerate(state.islands.closed):
        if closed:
            low = network.angle_min[line]
            high = network.angle_max[line]
            if ends.slot[2 * line] > ends.slot[2 * line + 1]:  # The line is stored reversed.
                low, high = -high, -low
            quantity = LANES * at.spread + line
            state.lower[quantity] = low
            state.upper[quantity] = high


@kernel
def _start_buses(network: Network, state: State, tactic: Tactic, near: float) -> None:
    islands = state.islands
    n = len(network.demand)
    voltages = state.intact if tactic.warm else network.v_start
    angles = state.intact[n:] if tactic.warm else network.angle_start
    for bus, live in enumerate(islands.live):
        lower, upper = (network.v_min[bus], network.v_max[bus]) if live else (1.0, 1.0)
        _place(state, bus, lower, upper, voltages[bus], near * 0.4)
        reach = network.angle_limit if live and islands.reference[bus] != bus else 0.0
        angle = angles[bus] - angles[islands.reference[bus]]
        _place(state, LANES * state.at.angle + bus, -reach, reach, angle, 0.25)
        state.unknowns[bus, ACTIVE] = state.unknowns[bus, REACTIVE] = 0.0


@kernel
def _start_devices(network: Network, state: State, tactic: Tactic, near: float) -> None:
    given = network.devices
    devices = state.devices
    intact = state.intact[2 * len(network.demand) :]
    for k, bus in enumerate(given.bus):
        quantity = LANES * state.at.device + k
        cost = given.cost[k]
        live = state.islands.live[bus] and state.islands.live[given.far[k]]
        lower, upper = live * given.lower[k], live * given.upper[k]
        devices.bus[k // LANES, k % LANES] = bus
        devices.cost[k] = cost
        devices.p[k] = given.p[k]
        devices.q[k] = given.q[k]
        devices.is_admittance[k] = given.kind[k] in (SHUNT, BANK)
        devices.ideal[k] = upper if cost < 0 else lower
        wish = intact[k] if tactic.warm else tactic.duty * given.start[k]
        if tactic.scatter and cost == 0:
            is_low = _coin(k, tactic.scatter)
            wish, state.leaning[quantity] = (lower, -1) if is_low else (min(upper, lower + 10), 1)
        _place(state, quantity, lower, upper, wish, near * 0.1)


@kernel
def start(network: Network, state: State, plan: Ints, tactic: Tactic) -> None:
    """Find a plan's islands and limits, and set the first iterate. Padding in the plan is -1."""
    islands = state.islands
    near = WARM_MARGIN if tactic.warm else 1.0
    for line in range(len(islands.closed)):
        islands.closed[line] = True
    for line in plan:
        if line >= 0:
            islands.closed[line] = False
    _mark_islands(network, islands, state.scratch)
    for quantity in range(len(state.value)):
        state.lower[quantity] = -math.inf
        state.upper[quantity] = math.inf
        state.pinned[quantity] = quantity < LANES * state.at.loading  # Until it is placed.
        # A try that diverged may have left NaN even in the padding.
        state.value[quantity] = state.leaning[quantity] = 0.0
    _start_lines(network, state)
    _start_buses(network, state, tactic, near)
    _start_devices(network, state, tactic, near)
    evaluate(state, state.value, state.residual, True)
    list_limits(state.limits, state.lower, state.upper, state.leaning)
    centre(state.limits, state.value, tactic.barrier, state.at.loading, near * 0.3)
