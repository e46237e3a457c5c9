"""The Newton matrix: the second derivatives, with the limits and the devices eliminated."""

from bilevel.numerics.arrays import Floats, Ints

from .blocks import ACTIVE, REACTIVE, VOLTAGE
from .compiling import inlined, kernel
from .physics import Flow, flow, get_three
from .rows import LANES, BlockRows, Row, add_row, filled, gather, get_row, row, set_row, transpose
from .state import State

# A little give in each balance keeps every pivot regular.
BALANCE_GIVE = 1e-8


@inlined
def _add_rows(blocks: Floats, which: Ints, k: int, i: int, lanes: BlockRows) -> None:
    """Add to the i-th row of the four blocks that `which[k]` lists."""
    a, b, c, d = transpose(lanes)
    add_row(blocks, LANES * which[k, 0] + i, a)
    add_row(blocks, LANES * which[k, 1] + i, b)
    add_row(blocks, LANES * which[k, 2] + i, c)
    add_row(blocks, LANES * which[k, 3] + i, d)


@inlined
def _add_blocks(blocks: Floats, which: Ints, k: int, lanes: tuple[BlockRows, ...]) -> None:
    """Rows and columns are in the order ANGLE, ACTIVE, VOLTAGE, REACTIVE."""
    _add_rows(blocks, which, k, 0, lanes[0])
    _add_rows(blocks, which, k, 1, lanes[1])
    _add_rows(blocks, which, k, 2, lanes[2])
    _add_rows(blocks, which, k, 3, lanes[3])


@inlined
def _end_hessian(state: State, end: int, at: Flow, bus: BlockRows, far: Row) -> tuple[Row, ...]:
    """One end's curvature in (angle t, near voltage a, far voltage b): tt, ta, tb, aa, ab, bb."""
    ends = state.ends
    quantity = state.at.loading + end
    near = bus[VOLTAGE]
    p = at.dp
    q = at.dq
    s = get_three(ends.slopes, end)
    share = get_row(state.multiplier, quantity) / get_row(state.value, quantity)
    w = share * get_row(ends.scale, end)
    z = get_row(state.stiffness, quantity) - share
    alpha = bus[ACTIVE] + w * at.p
    beta = bus[REACTIVE] + w * at.q
    # The mutual term of alpha P + beta Q is near * far * k(t), and k'' = -k.
    k = (alpha * p[2] + beta * q[2]) / near
    turned = (beta * p[2] - alpha * q[2]) / near
    own = 2.0 * (alpha * get_row(ends.g_own, end) - beta * get_row(ends.b_own, end))
    return (
        w * (p[0] * p[0] + q[0] * q[0]) + z * s[0] * s[0] - near * far * k,
        w * (p[0] * p[1] + q[0] * q[1]) + z * s[0] * s[1] + far * turned,
        w * (p[0] * p[2] + q[0] * q[2]) + z * s[0] * s[2] + near * turned,
        w * (p[1] * p[1] + q[1] * q[1]) + z * s[1] * s[1] + own,
        w * (p[1] * p[2] + q[1] * q[2]) + z * s[1] * s[2] + k,
        w * (p[2] * p[2] + q[2] * q[2]) + z * s[2] * s[2],
    )


@kernel
def _add_lines(state: State) -> None:
    """Add each branch to the blocks of its two buses, and to the block between them."""
    ends = state.ends
    blocks = state.blocks
    o = filled(0.0)
    for k in range(len(ends.between)):
        out = 2 * k
        back = 2 * k + 1
        a = gather(state.unknowns, ends.bus, out)
        b = gather(state.unknowns, ends.bus, back)
        sine = get_row(ends.sine, k)
        cosine = get_row(ends.cosine, k)
        here = flow(ends, out, a[VOLTAGE], b[VOLTAGE], sine, cosine)
        there = flow(ends, back, b[VOLTAGE], a[VOLTAGE], -sine, cosine)
        u = _end_hessian(state, out, here, a, b[VOLTAGE])
        w = _end_hessian(state, back, there, b, a[VOLTAGE])
        tt = u[0] + w[0] + get_row(state.stiffness, state.at.spread + k)
        ta = u[1] - w[2]
        tb = u[2] - w[1]
        aa = u[3] + w[5]
        ab = u[4] + w[4]
        bb = u[5] + w[3]
        p = here.dp
        q = here.dq
        r = there.dp
        s = there.dq
        own = (tt, o, o, o), (p[0], o, o, o), (ta, p[1], aa, o), (q[0], o, q[1], o)
        _add_blocks(blocks, ends.bus, out, own)
        own = (tt, o, o, o), (r[0], o, o, o), (-tb, r[1], bb, o), (s[0], o, s[1], o)
        _add_blocks(blocks, ends.bus, back, own)
        mutual = (
            (-tt, -r[0], tb, -s[0]),
            (-p[0], o, p[2], o),
            (-ta, r[2], ab, s[2]),
            (-q[0], o, q[2], o),
        )
        _add_blocks(blocks, ends.between, k, mutual)


@kernel
def _add_devices(state: State, damping: float) -> None:
    """Eliminate the devices: each touches one bus, so it leaves a rank-one term in that block."""
    devices = state.devices
    blocks = state.blocks
    o = filled(0.0)
    for k in range(len(devices.bus)):
        quantity = state.at.device + k
        (p, v, q) = get_three(devices.column, k)
        stiffness = get_row(state.stiffness, quantity) + damping * (p * p + q * q)
        c = (1.0 - get_row(state.pinned, quantity)) / stiffness
        set_row(devices.compliance, k, c)
        voltage = gather(state.unknowns, devices.bus, k)[VOLTAGE]
        level = get_row(devices.is_admittance, k) * get_row(state.value, quantity) / voltage
        mixed = 2.0 * level - c * v
        _add_rows(blocks, devices.bus, k, ACTIVE, (o, -c * p * p, o, o))
        _add_rows(blocks, devices.bus, k, VOLTAGE, (o, mixed * p, (level - c * v) * v, o))
        _add_rows(blocks, devices.bus, k, REACTIVE, (o, -c * p * q, mixed * q, -c * q * q))
    transfers = state.transfers
    for k, far in enumerate(transfers.far):
        give = devices.compliance[k] * transfers.gain[k]
        blocks[far, ACTIVE, ACTIVE] -= give * transfers.gain[k]
        blocks[transfers.between[k], ACTIVE, ACTIVE] -= give * devices.p[k]


@kernel
def assemble(state: State, damping: float, device_damping: float) -> None:
    """Build the lower half of the Newton matrix, with damping on its diagonal."""
    blocks, voltages = state.blocks, state.stiffness
    angles = state.stiffness[LANES * state.at.angle :]
    for bus, live in enumerate(state.islands.live):
        give = BALANCE_GIVE if live else 1.0
        set_row(blocks, LANES * bus, row(angles[bus] + damping, 0.0, 0.0, 0.0))
        set_row(blocks, LANES * bus + ACTIVE, row(0.0, -give, 0.0, 0.0))
        set_row(blocks, LANES * bus + VOLTAGE, row(0.0, 0.0, voltages[bus] + damping, 0.0))
        set_row(blocks, LANES * bus + REACTIVE, row(0.0, 0.0, 0.0, -give))
    for k in range(LANES * len(state.unknowns), LANES * len(blocks)):
        set_row(blocks, k, 0.0)
    _add_lines(state)
    _add_devices(state, device_damping)
