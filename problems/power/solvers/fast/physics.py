"""The power flow equations in polar form, with their first and second derivatives."""

import math

from ...grid.data import Floats
from ...grid.network import Kind, Network
from .blocks import ACTIVE, ANGLE, REACTIVE, VOLTAGE, Pattern
from .compiling import inlined, kernel
from .state import State

# Columns of `State.flows`. Each is followed by its derivatives by (angle, near V, far V).
P, Q, LOADING = 0, 4, 7
SHUNT = int(Kind.SHUNT)

# The loading is sqrt(|S / rate|^2 + SMOOTH): nearly linear in the flow, yet smooth at zero.
SMOOTH = 0.1


@kernel
def evaluate(network: Network, state: State, trial: bool) -> None:
    """Compute the loadings and each bus's mismatch, which is what leaves less what is injected.

    At the iterate, as against a trial point, keep the flows and their derivatives too.
    """
    ends, devices, at, flows = network.ends, network.devices, state.at, state.flows
    value, mismatch = (
        (state.trial, state.trial_mismatch) if trial else (state.value, state.mismatch)
    )
    for bus in range(len(mismatch)):
        mismatch[bus, 0] = mismatch[bus, 1] = 0.0
    for line in range(len(state.islands.closed)):
        if not state.islands.closed[line]:
            continue
        spread = value[at.angle + ends.near[2 * line]] - value[at.angle + ends.far[2 * line]]
        value[at.spread + line] = spread
        sine, cosine = math.sin(spread), math.cos(spread)
        for end in range(2 * line, 2 * line + 2):
            bus, g, b = ends.near[end], ends.g_own[end], ends.b_own[end]
            near, far = value[bus], value[ends.far[end]]
            c = ends.g_mutual[end] * cosine + ends.b_mutual[end] * sine
            s = ends.g_mutual[end] * sine - ends.b_mutual[end] * cosine
            p = near * (g * near + far * c), -near * far * s, 2 * g * near + far * c, near * c
            q = near * (far * s - b * near), near * far * c, far * s - 2 * b * near, near * s
            inverse = 1 / ends.rate[end] ** 2
            loading = math.sqrt((p[0] * p[0] + q[0] * q[0]) * inverse + SMOOTH)
            if not trial:
                for i in range(4):
                    flows[end, P + i], flows[end, Q + i] = p[i], q[i]
                for i in range(1, 4):
                    flows[end, LOADING + i] = (p[0] * p[i] + q[0] * q[i]) * (inverse / loading)
            value[at.loading + end] = loading
            mismatch[bus, 0] += p[0]
            mismatch[bus, 1] += q[0]
            sine = -sine
    for k in range(len(devices.bus)):
        bus = devices.bus[k]
        level = value[at.device + k] * (value[bus] ** 2 if devices.kind[k] == SHUNT else 1.0)
        mismatch[bus, 0] -= devices.p[k] * level
        mismatch[bus, 1] -= devices.q[k] * level


@inlined
def device_column(network: Network, state: State, k: int) -> tuple[float, float, float]:
    """How a device enters its bus's active balance, voltage equation and reactive balance."""
    devices = network.devices
    p, q = devices.p[k], devices.q[k]
    if devices.kind[k] != SHUNT:
        return -p, 0.0, -q
    bus = devices.bus[k]
    v = state.value[bus]
    return -p * v * v, -2 * v * (state.price[bus, 0] * p + state.price[bus, 1] * q), -q * v * v


@kernel
def gradient(network: Network, state: State, weight: Floats) -> None:
    """The Lagrangian's gradient, with `weight` as each quantity's multiplier.

    The buses' part goes to `solution`, and the devices' to `device_slope`.
    """
    ends, devices, at = network.ends, network.devices, state.at
    out, flows, price = state.solution, state.flows, state.price
    for bus in range(len(out)):
        out[bus, ANGLE], out[bus, VOLTAGE] = weight[at.angle + bus], weight[bus]
    for end in range(len(ends.near)):
        if state.islands.closed[end >> 1]:
            near, far = ends.near[end], ends.far[end]
            a, b, c = price[near, 0], price[near, 1], weight[at.loading + end]
            turn = a * flows[end, P + 1] + b * flows[end, Q + 1] + c * flows[end, LOADING + 1]
            if not end & 1:
                turn += weight[at.spread + (end >> 1)]
            out[near, ANGLE] += turn
            out[far, ANGLE] -= turn
            out[near, VOLTAGE] += (
                a * flows[end, P + 2] + b * flows[end, Q + 2] + c * flows[end, LOADING + 2]
            )
            out[far, VOLTAGE] += (
                a * flows[end, P + 3] + b * flows[end, Q + 3] + c * flows[end, LOADING + 3]
            )
    for k in range(len(devices.bus)):
        bus = devices.bus[k]
        p, v, q = device_column(network, state, k)
        slope = devices.cost[k] + price[bus, 0] * p + price[bus, 1] * q
        state.device_slope[k] = slope + weight[at.device + k]
        out[bus, VOLTAGE] += v * state.value[at.device + k]


@inlined
def _end_hessian(network: Network, state: State, end: int) -> tuple[float, ...]:
    """One end's curvature in (angle t, near voltage a, far voltage b): tt, ta, tb, aa, ab, bb."""
    ends, flows, quantity = network.ends, state.flows, state.at.loading + end
    bus = ends.near[end]
    near, far = state.value[bus], state.value[ends.far[end]]
    p = flows[end, P + 1], flows[end, P + 2], flows[end, P + 3]
    q = flows[end, Q + 1], flows[end, Q + 2], flows[end, Q + 3]
    s = flows[end, LOADING + 1], flows[end, LOADING + 2], flows[end, LOADING + 3]
    share = state.multiplier[quantity] / state.value[quantity]
    w, z = share / ends.rate[end] ** 2, state.stiffness[quantity] - share
    alpha, beta = state.price[bus, 0] + w * flows[end, P], state.price[bus, 1] + w * flows[end, Q]
    # The mutual term of alpha P + beta Q is near * far * k(t), and k'' = -k.
    k, turned = (alpha * p[2] + beta * q[2]) / near, (beta * p[2] - alpha * q[2]) / near
    own = 2 * (alpha * ends.g_own[end] - beta * ends.b_own[end])
    return (
        w * (p[0] * p[0] + q[0] * q[0]) + z * s[0] * s[0] - near * far * k,
        w * (p[0] * p[1] + q[0] * q[1]) + z * s[0] * s[1] + far * turned,
        w * (p[0] * p[2] + q[0] * q[2]) + z * s[0] * s[2] + near * turned,
        w * (p[1] * p[1] + q[1] * q[1]) + z * s[1] * s[1] + own,
        w * (p[1] * p[2] + q[1] * q[2]) + z * s[1] * s[2] + k,
        w * (p[2] * p[2] + q[2] * q[2]) + z * s[2] * s[2],
    )


@inlined
def _add_end(network: Network, pattern: Pattern, state: State, end: int) -> None:
    blocks, flows = state.blocks, state.flows
    near, far, between = network.ends.near[end], network.ends.far[end], pattern.of_end[end]
    tt, ta, tb, aa, ab, bb = _end_hessian(network, state, end)
    tt += 0.5 * state.stiffness[state.at.spread + (end >> 1)]
    blocks[near, ANGLE, ANGLE] += tt
    blocks[near, VOLTAGE, ANGLE] += ta
    blocks[near, VOLTAGE, VOLTAGE] += aa
    blocks[near, ACTIVE, ANGLE] += flows[end, P + 1]
    blocks[near, VOLTAGE, ACTIVE] += flows[end, P + 2]
    blocks[near, REACTIVE, ANGLE] += flows[end, Q + 1]
    blocks[near, REACTIVE, VOLTAGE] += flows[end, Q + 2]
    blocks[far, ANGLE, ANGLE] += tt
    blocks[far, VOLTAGE, ANGLE] -= tb
    blocks[far, VOLTAGE, VOLTAGE] += bb
    # Each of the near bus's four rows, against the far bus's angle and voltage.
    by_angle = -tt, -flows[end, P + 1], -ta, -flows[end, Q + 1]
    by_voltage = tb, flows[end, P + 3], ab, flows[end, Q + 3]
    if pattern.row[between] == near:
        for i in range(4):
            blocks[between, i, ANGLE] += by_angle[i]
            blocks[between, i, VOLTAGE] += by_voltage[i]
    else:
        for i in range(4):
            blocks[between, ANGLE, i] += by_angle[i]
            blocks[between, VOLTAGE, i] += by_voltage[i]


@inlined
def _add_device(network: Network, state: State, k: int, damping: float) -> None:
    """Eliminate a device: it touches one bus, so it leaves a rank-one term in that bus's block."""
    devices, blocks, quantity = network.devices, state.blocks, state.at.device + k
    bus = devices.bus[k]
    p, v, q = device_column(network, state, k)
    c = (
        0.0
        if state.pinned[quantity]
        else 1 / (state.stiffness[quantity] + damping * (p * p + q * q))
    )
    state.device_compliance[k] = c
    blocks[bus, ACTIVE, ACTIVE] -= c * p * p
    blocks[bus, REACTIVE, ACTIVE] -= c * p * q
    blocks[bus, REACTIVE, REACTIVE] -= c * q * q
    if devices.kind[k] == SHUNT:
        level = state.value[quantity] / state.value[bus]
        blocks[bus, VOLTAGE, VOLTAGE] += (level - c * v) * v
        blocks[bus, VOLTAGE, ACTIVE] += (2 * level - c * v) * p
        blocks[bus, REACTIVE, VOLTAGE] += (2 * level - c * v) * q


@kernel
def assemble(
    network: Network, pattern: Pattern, state: State, damping: float, device_damping: float
) -> None:
    """Build the lower half of the Newton matrix, with damping on its diagonal."""
    blocks, at = state.blocks, state.at
    if blocks.shape[1] != 4 or blocks.shape[2] != 4:  # As in `factor`.
        return
    for block in range(len(blocks)):
        for i in range(4):
            for j in range(4):
                blocks[block, i, j] = 0.0
    for bus in range(at.angle):
        for i, quantity in ((VOLTAGE, bus), (ANGLE, at.angle + bus)):
            blocks[bus, i, i] = (
                1e30 if state.pinned[quantity] else state.stiffness[quantity] + damping
            )
        give = 1e-8 if state.islands.live[bus] else 1.0  # Keeps every pivot regular.
        blocks[bus, ACTIVE, ACTIVE] = blocks[bus, REACTIVE, REACTIVE] = -give
    for end in range(len(network.ends.near)):
        if state.islands.closed[end >> 1]:
            _add_end(network, pattern, state, end)
    for k in range(len(network.devices.bus)):
        _add_device(network, state, k, device_damping)


@kernel
def loss_reward(network: Network, state: State) -> float:
    """The most that the operator gains from the losses of one branch, for each unit of them.

    Where losses pay, as when line charging must be absorbed, the problem has several local optima.
    """
    ends, price, most = network.ends, state.price, 0.0
    for end in range(0, len(ends.near), 2):
        if state.islands.closed[end >> 1]:
            a, b, g, s = ends.near[end], ends.far[end], -ends.g_mutual[end], ends.b_mutual[end]
            worth = (price[a, 0] + price[b, 0]) * g + (price[a, 1] + price[b, 1]) * s
            most = max(most, -0.5 * worth / math.hypot(g, s))
    return most
