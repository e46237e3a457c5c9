"""Why an island sheds load, read from the prices and the active limits of its operating point."""

from typing import Any

import numpy as np

from bilevel.numerics.arrays import Flags
from bilevel.plugin import listing

from ..grid.data import Grid
from ..grid.names import Catalogue
from ..grid.network import Kind, Network, Point
from ..solvers.solver import NO_VIOLATION
from .dispatch import Dispatcher

# A limit is active within this share of it, and a price counts above this.
_ACTIVE, _PRICED = 1e-4, 1e-3
# A bus is named if it has this share of the greatest mismatch.
_NOTABLE, _MOST_NAMED = 0.1, 8


def island_causes(
    grid: Grid,
    names: list[str],
    network: Network,
    point: Point,
    inside: Flags,
    closed: Flags,
    dc: bool,
) -> dict[str, Any]:
    """Return the kinds of cause in one live island, with the lines and buses at their limits."""
    devices, branches = network.devices, grid.branches
    here = inside[devices.bus]
    slack = _ACTIVE * network.demand[inside].sum()

    def spare(*kinds: Kind) -> float:
        return float((devices.upper - point.setting)[here & np.isin(devices.kind, kinds)].sum())

    if spare(Kind.UNIT_P, Kind.DG_P) <= slack:
        return {"causes": ["capacity"], "lines": [], "voltage_buses": []}
    closed = closed & inside[branches.start]
    weights = grid.buses.weight / grid.top_weight
    least_price = _PRICED * weights[weights > 0].min(initial=1)
    loading = np.abs(point.flow) if dc else _apparent_power(network, point)
    priced = np.abs(point.price[branches.start] - point.price[branches.end]) > least_price
    rated = closed & (loading >= (1 - _ACTIVE) * network.ends.rate[::2])
    spread = point.angle[branches.start] - point.angle[branches.end]
    angled = closed & (
        np.minimum(spread - network.angle_min, network.angle_max - spread) < _ACTIVE / 10
    )
    lines = (rated & priced if (rated & priced).any() else rated) | angled
    found: dict[str, Any] = {"ratings": rated.any(), "angles": angled.any()}
    limited = np.zeros_like(inside)
    if not dc:
        needed = (devices.q * (devices.kind == Kind.LOAD))[here].sum() < 0
        found["reactive"] = needed and spare(Kind.UNIT_Q, Kind.DG_Q) <= slack
        ranged = inside & (network.v_max > network.v_min)
        limited = (
            ranged & (point.voltage < network.v_min + _ACTIVE) & (np.abs(point.price) > least_price)
        )
        if not (limited.any() or any(found.values())):  # High voltages alone only cut the losses.
            limited = inside & (
                np.minimum(network.v_max - point.voltage, point.voltage - network.v_min) < _ACTIVE
            )
        found["voltage"] = limited.any()
    if np.abs(point.angle[inside]).max() > network.angle_limit - _ACTIVE / 10:
        found["angles"] = True
    return {
        "causes": [kind for kind, holds in found.items() if holds] or ["transfer"],
        "lines": [names[line] for line in np.flatnonzero(lines)],
        "voltage_buses": sorted(grid.buses.number[limited].tolist()),
    }


def _apparent_power(network: Network, point: Point) -> Any:
    """Each branch's apparent power at its more loaded end."""
    ends = network.ends
    v = point.voltage * np.exp(1j * point.angle)
    current = (ends.g_own + 1j * ends.b_own) * v[ends.near] + (
        ends.g_mutual + 1j * ends.b_mutual
    ) * v[ends.far]
    return np.abs(v[ends.near] * current).reshape(-1, 2).max(axis=1)


def why_no_point(dispatcher: Dispatcher, names: Catalogue) -> str:
    """Say where the intact grid cannot meet its limits."""
    grid = dispatcher.grid
    (mismatch,) = dispatcher.solvers.elastic.violations(
        dispatcher.network, [dispatcher.overcharged]
    )
    if mismatch is not None and mismatch.sum() > NO_VIOLATION:
        order = np.argsort(-mismatch)
        buses = grid.buses.number[order[mismatch[order] >= _NOTABLE * mismatch.max()]]
        return (
            f"Power cannot be balanced within the limits at bus {listing(buses, _MOST_NAMED)}. "
            "Check the limits there; --vmin and --vmax set other ones on the voltages."
        )
    if lines := _forced_beyond_rating(dispatcher.network):
        named = listing(names.of(lines), _MOST_NAMED)
        return f"No voltages within their limits keep {named} within the rating."
    return "Check its limits."


def _forced_beyond_rating(network: Network) -> list[int]:
    """The branches through which their ends' voltage limits alone drive too much."""
    ends = network.ends
    own = np.hypot(ends.g_own, ends.b_own)
    mutual = np.hypot(ends.g_mutual, ends.b_mutual)
    low, high = network.v_min, network.v_max
    outwards = own * low[ends.near] - mutual * high[ends.far]
    inwards = mutual * low[ends.far] - own * high[ends.near]
    least = low[ends.near] * np.maximum(outwards, inwards)
    return np.flatnonzero((least > ends.rate).reshape(-1, 2).any(axis=1)).tolist()
