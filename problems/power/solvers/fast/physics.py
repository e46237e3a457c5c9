"""The power flow equations in polar form, with their first and second derivatives."""

import math

import numpy as np

from ...grid.data import Floats
from ...grid.network import ADMITTANCES, Ends, Network
from .blocks import ACTIVE, ANGLE, REACTIVE, VOLTAGE, ZERO, Pattern, add_block, add_scaled
from .compiling import inlined, kernel
from .rows import Row, get_row, set_row
from .state import State

# Each end's rows in `State.flows`: a value, then its derivatives by (angle, near V, far V).
P, Q, LOADING = range(3)
# The coefficients of sin(x) / x and cos(x) in x squared, highest first.
_TAYLOR = tuple(
    ((-1) ** k / math.factorial(2 * k + 1), (-1) ** k / math.factorial(2 * k))
    for k in range(7, -1, -1)
)
SHUNT, BANK = map(int, ADMITTANCES)

# The loading is sqrt(|S / rate|^2 + SMOOTH): nearly linear in the flow, yet smooth at zero.
SMOOTH = 0.1


@inlined
def two_ends(line: int) -> tuple[int, int]:
    """A branch's ends. They are unsigned, so that indexing need not allow for negative numbers."""
    return np.uint32(2 * line), np.uint32(2 * line + 1)  # type: ignore[return-value]


@inlined
def _is_admittance(kind: int) -> bool:
    return kind in (SHUNT, BANK)


@inlined
def _sine_and_cosine(angle: float) -> tuple[float, float]:
    """Across a branch an angle is nearly always small, where Taylor's series is exact and quick."""
    if abs(angle) > 0.5:
        return math.sin(angle), math.cos(angle)
    square, sine, cosine = angle * angle, 0.0, 0.0
    for odd, even in _TAYLOR:
        sine, cosine = sine * square + odd, cosine * square + even
    return angle * sine, cosine


@inlined
def _flow(
    ends: Ends,
    flows: Floats,
    end: int,
    near: float,
    far: float,
    sine: float,
    cosine: float,
    keep: bool,
) -> tuple[float, float, float]:
    """Return P, Q and the loading at one end. If `keep`, record them with their derivatives."""
    g, b = ends.g_own[end], ends.b_own[end]
    c = ends.g_mutual[end] * cosine + ends.b_mutual[end] * sine
    s = ends.g_mutual[end] * sine - ends.b_mutual[end] * cosine
    p = near * (g * near + far * c), -near * far * s, 2 * g * near + far * c, near * c
    q = near * (far * s - b * near), near * far * c, far * s - 2 * b * near, near * s
    inverse = 1 / ends.rate[end] ** 2
    loading = math.sqrt((p[0] * p[0] + q[0] * q[0]) * inverse + SMOOTH)
    if keep:
        u, w = p[0] * (inverse / loading), q[0] * (inverse / loading)
        set_row(flows, 3 * end + P, p)
        set_row(flows, 3 * end + Q, q)
        set_row(flows, 3 * end + LOADING, add_scaled(add_scaled(ZERO, u, p), w, q))
    return p[0], q[0], loading


@inlined
def loading_step(flows: Floats, end: int, turn: float, near: float, far: float) -> float:
    """How much an end's loading changes with its angle difference and its two voltages."""
    slope = get_row(flows, 3 * end + LOADING)
    return slope[1] * turn + slope[2] * near + slope[3] * far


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
    angles, settings = value[at.angle :], value[at.device :]
    loadings, spreads = value[at.loading :], value[at.spread :]
    for line in range(len(state.islands.closed)):
        if state.islands.closed[line]:
            out, back = two_ends(line)
            a, b = ends.near[out], ends.far[out]
            spread, first, second = angles[a] - angles[b], value[a], value[b]
            sine, cosine = _sine_and_cosine(spread)
            spreads[line] = spread
            p, q, loadings[out] = _flow(ends, flows, out, first, second, sine, cosine, not trial)
            mismatch[a, 0] += p
            mismatch[a, 1] += q
            p, q, loadings[back] = _flow(ends, flows, back, second, first, -sine, cosine, not trial)
            mismatch[b, 0] += p
            mismatch[b, 1] += q
    for k in range(len(devices.bus)):
        bus = devices.bus[k]
        level = settings[k] * (value[bus] ** 2 if _is_admittance(devices.kind[k]) else 1.0)
        mismatch[bus, 0] -= devices.p[k] * level
        mismatch[bus, 1] -= devices.q[k] * level

    if not trial:
        _price_slopes(network, state)


@inlined
def _price_slopes(network: Network, state: State) -> None:
    """Find each variable's `priced` slope, and how each device enters its bus's four rows."""
    ends, devices, at = network.ends, network.devices, state.at
    flows, price, priced = state.flows, state.price, state.priced
    angles, slopes, settings = priced[at.angle :], priced[at.device :], state.value[at.device :]
    for variable in range(at.device):
        priced[variable] = 0.0
    for line in range(len(state.islands.closed)):
        if state.islands.closed[line]:
            out, back = two_ends(line)
            a, b = ends.near[out], ends.far[out]
            first = _priced_flow(flows, out, price[a, 0], price[a, 1])
            second = _priced_flow(flows, back, price[b, 0], price[b, 1])
            angles[a] += first[1] - second[1]
            angles[b] -= first[1] - second[1]
            priced[a] += first[2] + second[3]
            priced[b] += first[3] + second[2]
    for k in range(len(devices.bus)):
        bus, p, q, v = devices.bus[k], -devices.p[k], -devices.q[k], 0.0
        if _is_admittance(devices.kind[k]):
            level = state.value[bus]
            v = 2 * level * (price[bus, 0] * p + price[bus, 1] * q)
            p, q = p * level * level, q * level * level
            priced[bus] += v * settings[k]
        set_row(state.device_column, k, (0.0, p, v, q))
        slopes[k] = devices.cost[k] + price[bus, 0] * p + price[bus, 1] * q


@inlined
def _priced_flow(flows: Floats, end: int, active: float, reactive: float) -> Row:
    total = add_scaled(ZERO, active, get_row(flows, 3 * end + P))
    return add_scaled(total, reactive, get_row(flows, 3 * end + Q))


@kernel
def gradient(network: Network, state: State, weight: Floats) -> None:
    """The Lagrangian's gradient, with `weight` as each quantity's multiplier.

    The buses' part goes to `solution`, and the devices' to `device_slope`.
    """
    ends, at, out, priced = network.ends, state.at, state.solution, state.priced
    if out.shape[1] != 4:  # Never so, but knowing it saves a multiplication at each access.
        return
    angles, loadings, spreads = weight[at.angle :], weight[at.loading :], weight[at.spread :]
    priced_angles = priced[at.angle :]
    for bus in range(len(out)):
        out[bus, ANGLE], out[bus, VOLTAGE] = (
            priced_angles[bus] + angles[bus],
            priced[bus] + weight[bus],
        )
    for line in range(len(spreads)):
        start, back = two_ends(line)
        a, b, here, there = ends.near[start], ends.far[start], loadings[start], loadings[back]
        first, second = (
            get_row(state.flows, 3 * start + LOADING),
            get_row(state.flows, 3 * back + LOADING),
        )
        if state.islands.closed[line]:
            turn = here * first[1] - there * second[1] + spreads[line]
            out[a, ANGLE] += turn
            out[b, ANGLE] -= turn
            out[a, VOLTAGE] += here * first[2] + there * second[3]
            out[b, VOLTAGE] += here * first[3] + there * second[2]
    slopes, settings = priced[at.device :], weight[at.device :]
    for k in range(len(slopes)):
        state.device_slope[k] = slopes[k] + settings[k]


@inlined
def _end_hessian(network: Network, state: State, end: int) -> tuple[float, ...]:
    """One end's curvature in (angle t, near voltage a, far voltage b): tt, ta, tb, aa, ab, bb."""
    ends, flows, quantity = network.ends, state.flows, np.uint32(state.at.loading + end)
    bus = ends.near[end]
    near, far = state.value[bus], state.value[ends.far[end]]
    active, reactive = get_row(flows, 3 * end + P), get_row(flows, 3 * end + Q)
    p, q, s = active[1:], reactive[1:], get_row(flows, 3 * end + LOADING)[1:]
    share = state.multiplier[quantity] / state.value[quantity]
    w, z = share / ends.rate[end] ** 2, state.stiffness[quantity] - share
    alpha, beta = state.price[bus, 0] + w * active[0], state.price[bus, 1] + w * reactive[0]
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
def _add_line(network: Network, pattern: Pattern, state: State, line: int) -> None:
    """Add a branch to the blocks of its two buses, and to the block between them."""
    near, far = two_ends(line)
    between = pattern.of_end[near]
    if pattern.row[between] != network.ends.near[near]:  # The near bus has that block's rows.
        near, far = far, near
    blocks, a, b = state.blocks, network.ends.near[near], network.ends.near[far]
    tt, ta, tb, aa, ab, bb = _end_hessian(network, state, near)
    other = _end_hessian(network, state, far)
    tt, ta, tb = (
        tt + other[0] + state.stiffness[state.at.spread + line],
        ta - other[2],
        tb - other[1],
    )
    aa, ab, bb = aa + other[5], ab + other[4], bb + other[3]
    p, q = get_row(state.flows, 3 * near + P), get_row(state.flows, 3 * near + Q)
    r, s = get_row(state.flows, 3 * far + P), get_row(state.flows, 3 * far + Q)
    # Rows and columns are in the order ANGLE, ACTIVE, VOLTAGE, REACTIVE.
    add_block(
        blocks,
        a,
        ((tt, 0.0, 0.0, 0.0), (p[1], 0.0, 0.0, 0.0), (ta, p[2], aa, 0.0), (q[1], 0.0, q[2], 0.0)),
    )
    add_block(
        blocks,
        b,
        ((tt, 0.0, 0.0, 0.0), (r[1], 0.0, 0.0, 0.0), (-tb, r[2], bb, 0.0), (s[1], 0.0, s[2], 0.0)),
    )
    add_block(
        blocks,
        between,
        (
            (-tt, -r[1], tb, -s[1]),
            (-p[1], 0.0, p[3], 0.0),
            (-ta, r[3], ab, s[3]),
            (-q[1], 0.0, q[3], 0.0),
        ),
    )


@inlined
def _add_device(network: Network, state: State, k: int, damping: float) -> None:
    """Eliminate a device: it touches one bus, so it leaves a rank-one term in that bus's block."""
    devices, blocks, quantity = network.devices, state.blocks, np.uint32(state.at.device + k)
    bus = devices.bus[k]
    _, p, v, q = get_row(state.device_column, k)
    c = (
        0.0
        if state.pinned[quantity]
        else 1 / (state.stiffness[quantity] + damping * (p * p + q * q))
    )
    state.device_compliance[k] = c
    blocks[bus, ACTIVE, ACTIVE] -= c * p * p
    blocks[bus, REACTIVE, ACTIVE] -= c * p * q
    blocks[bus, REACTIVE, REACTIVE] -= c * q * q
    if _is_admittance(devices.kind[k]):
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
    if blocks.shape[1] != 4 or blocks.shape[2] != 4:  # Never so, but it lets the compiler unroll.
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
    for line in range(len(state.islands.closed)):
        if state.islands.closed[line]:
            _add_line(network, pattern, state, line)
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
