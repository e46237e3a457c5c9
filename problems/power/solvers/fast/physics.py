"""The power flow equations in polar form, with their first derivatives."""

import math
from typing import NamedTuple

from bilevel.numerics.arrays import Floats

from .blocks import ACTIVE, ANGLE, REACTIVE, VOLTAGE
from .compiling import inlined, kernel
from .rows import (
    LANES,
    BlockRows,
    Row,
    filled,
    gather,
    get_row,
    largest,
    root,
    row,
    scatter,
    set_row,
)
from .state import EndRows, State

# The coefficients of sin(x) / x and cos(x) in x squared, highest first.
_TAYLOR = tuple(
    ((-1) ** k / math.factorial(2 * k + 1), (-1) ** k / math.factorial(2 * k))
    for k in range(7, -1, -1)
)
SMALL_ANGLE = 0.5  # Up to this, those series are exact.
# The loading is sqrt(|S / rate|^2 + SMOOTH): nearly linear in the flow, yet smooth at zero.
SMOOTH = 0.1

# Derivatives at a branch end, by the angle difference, the near voltage and the far one.
Slopes = tuple[Row, Row, Row]


class Flow(NamedTuple):
    """The active and the reactive power that enter a branch at one end, and their derivatives."""

    p: Row
    q: Row
    dp: Slopes
    dq: Slopes


@inlined
def get_three(rows: Floats, k: int) -> Slopes:
    return get_row(rows, 3 * k), get_row(rows, 3 * k + 1), get_row(rows, 3 * k + 2)


@inlined
def _set_three(rows: Floats, k: int, values: Slopes) -> None:
    for i in range(3):
        set_row(rows, 3 * k + i, values[i])


@inlined
def _sine_and_cosine(angle: Row) -> tuple[Row, Row]:
    """Across a branch an angle is nearly always small, where Taylor's series is far quicker."""
    square = angle * angle
    sine = filled(0.0)
    cosine = filled(0.0)
    if largest(square) > SMALL_ANGLE**2:
        a = angle[0]
        b = angle[1]
        c = angle[2]
        d = angle[3]
        sine = row(math.sin(a), math.sin(b), math.sin(c), math.sin(d))
        return sine, row(math.cos(a), math.cos(b), math.cos(c), math.cos(d))
    for odd, even in _TAYLOR:
        sine, cosine = sine * square + odd, cosine * square + even
    return angle * sine, cosine


@inlined
def flow(ends: EndRows, end: int, near: Row, far: Row, sine: Row, cosine: Row) -> Flow:
    g, b = get_row(ends.g_own, end), get_row(ends.b_own, end)
    g_mutual = get_row(ends.g_mutual, end)
    b_mutual = get_row(ends.b_mutual, end)
    c = g_mutual * cosine + b_mutual * sine
    s = g_mutual * sine - b_mutual * cosine
    return Flow(
        near * (g * near + far * c),
        near * (far * s - b * near),
        (-near * far * s, 2.0 * g * near + far * c, near * c),
        (near * far * c, far * s - 2.0 * b * near, near * s),
    )


@inlined
def _weighted(at: Flow, u: Row, w: Row) -> Slopes:
    """The derivatives of u P + w Q."""
    return u * at.dp[0] + w * at.dq[0], u * at.dp[1] + w * at.dq[1], u * at.dp[2] + w * at.dq[2]


@inlined
def _loading(ends: EndRows, end: int, at: Flow, keep: bool) -> Row:
    scale = get_row(ends.scale, end)
    loading = root((at.p * at.p + at.q * at.q) * scale + SMOOTH)
    if keep:
        share = scale / loading
        set_row(ends.power, end, at.p)
        _set_three(ends.slopes, end, _weighted(at, share * at.p, share * at.q))
    return loading


@kernel
def evaluate(state: State, value: Floats, residual: Floats, keep: bool) -> None:
    """Find the loadings, spreads and residuals that follow from the variables in `value`.

    A mismatch is what leaves a bus less what is injected. At the iterate, as against a trial point,
    `keep` the derivatives too.
    """
    at = state.at
    ends = state.ends
    devices = state.devices
    unknowns = state.unknowns
    angles = value[LANES * at.angle :]
    zero = filled(0.0)
    for bus in range(len(unknowns)):
        unknowns[bus, ANGLE] = angles[bus]
        unknowns[bus, VOLTAGE] = value[bus]
        set_row(residual, bus, 0.0)
    for k in range(len(ends.between)):
        out = 2 * k
        back = 2 * k + 1
        a = gather(unknowns, ends.bus, out)
        b = gather(unknowns, ends.bus, back)
        spread = a[ANGLE] - b[ANGLE]
        sine, cosine = _sine_and_cosine(spread)
        here = flow(ends, out, a[VOLTAGE], b[VOLTAGE], sine, cosine)
        there = flow(ends, back, b[VOLTAGE], a[VOLTAGE], -sine, cosine)
        set_row(value, at.spread + k, spread)
        set_row(value, at.loading + out, _loading(ends, out, here, keep))
        set_row(value, at.loading + back, _loading(ends, back, there, keep))
        if keep:
            set_row(ends.sine, k, sine)
            set_row(ends.cosine, k, cosine)
        u = _weighted(here, a[ACTIVE], a[REACTIVE])
        w = _weighted(there, b[ACTIVE], b[REACTIVE])
        scatter(residual, ends.bus, out, (u[0] - w[0], here.p, u[1] + w[2], here.q))
        scatter(residual, ends.bus, back, (w[0] - u[0], there.p, u[2] + w[1], there.q))
    for k in range(len(devices.bus)):
        _, active, voltage, reactive = gather(unknowns, devices.bus, k)
        p, q = -get_row(devices.p, k), -get_row(devices.q, k)
        setting = get_row(value, at.device + k)
        squared = get_row(devices.is_admittance, k)
        worth = active * p + reactive * q
        level = squared * voltage * voltage + (1.0 - squared)
        v = 2.0 * squared * voltage * worth
        p, q = level * p, level * q
        scatter(residual, devices.bus, k, (zero, p * setting, v * setting, q * setting))
        if keep:
            _set_three(devices.column, k, (p, v, q))
            set_row(devices.priced, k, get_row(devices.cost, k) + level * worth)
    for k, far in enumerate(state.transfers.far):
        gain = state.transfers.gain[k]
        residual[far, ACTIVE] -= gain * value[LANES * at.device + k]
        if keep:
            devices.priced[k] -= gain * unknowns[far, ACTIVE]


@kernel
def gradient(state: State, weight: Floats) -> None:
    """The Lagrangian's gradient, with `weight` as each quantity's multiplier.

    The buses' part goes to `solution`, and the devices' to their `slope`.
    """
    at = state.at
    ends = state.ends
    devices = state.devices
    out = state.solution
    angles = weight[LANES * at.angle :]
    zero = filled(0.0)
    for bus in range(len(out)):
        set_row(out, bus, get_row(state.residual, bus) + row(angles[bus], 0.0, weight[bus], 0.0))
    for k in range(len(ends.between)):
        start = 2 * k
        back = 2 * k + 1
        here = get_row(weight, at.loading + start)
        there = get_row(weight, at.loading + back)
        u = get_three(ends.slopes, start)
        w = get_three(ends.slopes, back)
        turn = here * u[0] - there * w[0] + get_row(weight, at.spread + k)
        scatter(out, ends.bus, start, (turn, zero, here * u[1] + there * w[2], zero))
        scatter(out, ends.bus, back, (-turn, zero, here * u[2] + there * w[1], zero))
    for k in range(len(devices.bus)):
        set_row(devices.slope, k, get_row(devices.priced, k) + get_row(weight, at.device + k))


@inlined
def _loading_step(slopes: Floats, end: int, near: BlockRows, far: BlockRows) -> Row:
    by_turn, by_near, by_far = get_three(slopes, end)
    return by_turn * (near[ANGLE] - far[ANGLE]) + by_near * near[VOLTAGE] + by_far * far[VOLTAGE]


@kernel
def quantity_steps(state: State) -> None:
    """Recover the step of every eliminated quantity from the buses' solution."""
    at = state.at
    ends = state.ends
    devices = state.devices
    x = state.solution
    step = state.step
    angles = step[LANES * at.angle :]
    for bus in range(len(x)):
        step[bus] = x[bus, VOLTAGE]
        angles[bus] = x[bus, ANGLE]
    for k in range(len(ends.between)):
        out = 2 * k
        back = 2 * k + 1
        a, b = gather(x, ends.bus, out), gather(x, ends.bus, back)
        set_row(step, at.spread + k, a[ANGLE] - b[ANGLE])
        set_row(step, at.loading + out, _loading_step(ends.slopes, out, a, b))
        set_row(step, at.loading + back, _loading_step(ends.slopes, back, b, a))
    for k in range(len(devices.bus)):
        (p, v, q) = get_three(devices.column, k)
        moved = gather(x, devices.bus, k)
        push = p * moved[ACTIVE] + v * moved[VOLTAGE] + q * moved[REACTIVE]
        force = get_row(devices.slope, k) + push
        set_row(step, at.device + k, -get_row(devices.compliance, k) * force)
    for k, far in enumerate(state.transfers.far):
        give = devices.compliance[k] * state.transfers.gain[k]
        step[LANES * at.device + k] += give * x[far, ACTIVE]
