"""The working arrays of one solve. A thread keeps its own, so the loop allocates nothing."""

from typing import NamedTuple

import numpy as np

from ...grid.data import Flags, Floats, Ints
from ...grid.islands import Islands
from ...grid.network import Network
from .blocks import Pattern
from .limits import Limits


class Offsets(NamedTuple):
    """Where each kind begins among the bounded *quantities*; the voltages come first.

    After the variables come each branch end's loading and each branch's angle difference.
    """

    angle: int
    device: int
    loading: int
    spread: int
    total: int


class State(NamedTuple):
    """The iterate and the Newton system. `intact` holds the intact grid's solution.

    For each quantity: `value` and `step`; `multiplier`, the signed sum of its limits' duals;
    `stiffness`, the barrier's curvature; and `pull`, its slope in the Newton system.
    For each variable, `priced` is the slope of the objective and the priced balances.
    For each branch end, `flows` holds P, Q and the loading, each with its derivatives by the angle
    difference, the near voltage and the far one.
    """

    at: Offsets
    islands: Islands
    scratch: Flags
    iterations: Ints
    limits: Limits
    intact: Floats
    value: Floats
    step: Floats
    multiplier: Floats
    stiffness: Floats
    pull: Floats
    pinned: Flags
    price: Floats
    mismatch: Floats
    trial: Floats
    trial_mismatch: Floats
    flows: Floats
    device_compliance: Floats
    device_slope: Floats
    device_column: Floats
    priced: Floats
    blocks: Floats
    solution: Floats


def new_state(network: Network, pattern: Pattern) -> State:
    n, lines, devices = len(network.demand), len(network.angle_min), len(network.devices.bus)
    at = Offsets(*np.cumsum([n, n, devices, 2 * lines, lines]).tolist())
    most = 2 * at.total

    def zeros(*shape: int) -> Floats:
        return np.zeros(shape)

    return State(
        at,
        Islands(np.zeros(n, np.int64), np.zeros(n, bool), np.zeros(lines, bool)),
        np.zeros(n, bool),
        np.zeros(1, np.int64),
        Limits(np.zeros(1, np.int64), np.zeros(most, np.uint32), *(zeros(most) for _ in range(11))),
        intact=np.concatenate([network.v_start, network.angle_start, network.devices.start]),
        value=zeros(at.total),
        step=zeros(at.total),
        multiplier=zeros(at.total),
        stiffness=zeros(at.total),
        pull=zeros(at.total),
        pinned=np.zeros(at.total, bool),
        price=zeros(n, 2),
        mismatch=zeros(n, 2),
        trial=zeros(at.total),
        trial_mismatch=zeros(n, 2),
        flows=zeros(2 * lines, 3, 4),
        device_compliance=zeros(devices),
        device_slope=zeros(devices),
        device_column=zeros(devices, 4),
        priced=zeros(at.loading),
        blocks=zeros(len(pattern.row), 4, 4),
        solution=zeros(n, 4),
    )
