"""The working arrays of one solve. A thread keeps its own, so the loop allocates nothing.

Lines, devices and limits are worked on four at a time, so each kind is padded to whole rows with
entries that do nothing.
"""

from typing import NamedTuple

import numpy as np

from bilevel.numerics.arrays import Flags, Floats, Ints

from ...grid.islands import Islands
from ...grid.network import Network
from .blocks import Pattern, analyse
from .limits import StepLimits
from .rows import LANES, zeros


class Offsets(NamedTuple):
    """The row at which each kind begins among the bounded *quantities*; the voltages come first.

    After the variables come each branch end's loading and each branch's angle difference.
    """

    angle: int
    device: int
    loading: int
    spread: int
    total: int


class EndRows(NamedTuple):
    """The k-th four lines have their ends in the rows `2k` and `2k + 1`.

    The first end is the one whose bus has the rows of the block `between` the two. `slot` is where
    each of the network's ends lies. A line that is out has no admittance. `scale` is one over the
    rating squared, and `slopes` holds the loading's three derivatives.
    """

    slot: Ints
    bus: Ints
    between: Ints
    g_own: Floats
    b_own: Floats
    g_mutual: Floats
    b_mutual: Floats
    scale: Floats
    sine: Floats
    cosine: Floats
    power: Floats
    slopes: Floats


class DeviceRows(NamedTuple):
    """`ideal` is the setting that costs least, and `column` enters a bus's last three rows.

    `priced` is the slope of the objective and the priced balances, and `slope` adds the limits'.
    """

    bus: Ints
    p: Floats
    q: Floats
    cost: Floats
    is_admittance: Floats
    ideal: Floats
    column: Floats
    priced: Floats
    slope: Floats
    compliance: Floats


class Transfers(NamedTuple):
    """Device k also gives `gain[k]` to the bus `far[k]`, and so enters the block `between[k]`."""

    far: Ints
    gain: Floats
    between: Ints


class State(NamedTuple):
    """The iterate and the Newton system. `intact` holds the intact grid's solution.

    For each quantity: `lower`, `upper` and `leaning`, from which its limits are made; `pinned`,
    which is one if it may not move; `value` and `step`; `multiplier`, the signed sum of its limits'
    duals; `stiffness`, the barrier's curvature; and `pull`, its slope in the Newton system.

    For each bus, `unknowns` holds its angle, voltage and two prices, and `residual` the
    Lagrangian's slope in each, without the limits. The slope in a price is that balance's mismatch.
    """

    at: Offsets
    islands: Islands
    scratch: Flags
    iterations: Ints
    limits: StepLimits
    ends: EndRows
    devices: DeviceRows
    transfers: Transfers
    intact: Floats
    lower: Floats
    upper: Floats
    leaning: Floats
    pinned: Floats
    value: Floats
    trial: Floats
    step: Floats
    multiplier: Floats
    stiffness: Floats
    pull: Floats
    unknowns: Floats
    residual: Floats
    trial_residual: Floats
    solution: Floats
    blocks: Floats


def _rows(count: int) -> int:
    return -(-count // LANES)


def _indices(*shape: int) -> Ints:
    """They are unsigned, so that the compiled code need not allow for negative ones."""
    return np.zeros(shape, np.uint32)


def _lanes(rows: int, names: str) -> dict[str, Floats]:
    """A flat array of so many rows for each name."""
    return {name: zeros(rows).ravel() for name in names.split()}


def _end_rows(network: Network, pattern: Pattern) -> EndRows:
    near = network.ends.near
    rows = _rows(len(network.angle_min))
    group, lane = np.divmod(np.arange(len(near)) // 2, LANES)
    slot = _indices(len(near))
    bus = _indices(2 * rows, LANES)
    between = _indices(rows, LANES)
    of_end = pattern.of_end[: len(near)]
    slot[:] = LANES * (2 * group + (pattern.row[of_end] != near)) + lane
    bus.flat[slot] = near
    between[group, lane] = of_end
    return EndRows(
        slot,
        bus,
        between,
        **_lanes(2 * rows, "g_own b_own g_mutual b_mutual scale power"),
        **_lanes(rows, "sine cosine"),
        slopes=zeros(2 * rows, 3),
    )


def _transfers(network: Network, pattern: Pattern) -> Transfers:
    count = len(network.forms_grid)
    devices = network.devices
    between = pattern.of_end[len(network.ends.near) :]
    return Transfers(devices.far[:count].astype(np.uint32), devices.p_far[:count].copy(), between)


def pattern_of(network: Network) -> Pattern:
    """A transfer joins two buses' blocks, as a branch does."""
    ends, devices = network.ends, network.devices
    count = len(network.forms_grid)
    near = np.r_[ends.near, devices.bus[:count]]
    return analyse(len(network.demand), near, np.r_[ends.far, devices.far[:count]])


def cold_start(network: Network) -> Floats:
    return np.concatenate([network.v_start, network.angle_start, network.devices.start])


def new_state(network: Network, pattern: Pattern) -> State:
    n = len(network.demand)
    lines = len(network.angle_min)
    devices = _rows(len(network.devices.bus))
    sizes = _rows(n), _rows(n), devices, 2 * _rows(lines), _rows(lines)
    at = Offsets(*np.cumsum(sizes).tolist())
    most = 2 * at.total
    return State(
        at,
        Islands(np.zeros(n, np.int64), np.zeros(n, bool), np.zeros(lines, bool)),
        np.zeros(n, bool),
        np.zeros(1, np.int64),
        StepLimits(np.zeros(2, np.int64), _indices(most), *(zeros(most) for _ in range(10))),
        _end_rows(network, pattern),
        DeviceRows(
            _indices(devices, LANES),
            **_lanes(devices, "p q cost is_admittance ideal priced slope compliance"),
            column=zeros(devices, 3),
        ),
        _transfers(network, pattern),
        cold_start(network),
        **_lanes(at.total, "lower upper leaning pinned value trial step multiplier stiffness pull"),
        **{name: zeros(n) for name in ("unknowns", "residual", "trial_residual", "solution")},
        blocks=zeros(len(pattern.row), LANES),
    )
