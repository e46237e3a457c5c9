"""The transport model: power may take any path, so only capacities and ratings limit it."""

from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array, eye_array, vstack

from bilevel.numerics.arrays import Floats

from ..grid.network import Kind
from ..grid.targets import Targets
from ..operator.dispatch import Dispatcher


class Transport(NamedTuple):
    """The branches, a link from the ground for each source that can be lost, and the DC lines.

    Attributes:
        links: A sparse row for each link, with 1 at its start and -1 at its end.
        rating: What each link can carry, in per unit and made finite.
        hit: A sparse row for each link, with 1 at each element that takes it out.
        supply: Each bus's capacity that no attack can take away.
        shortage: Each bus's load less all its capacity. Here a load grows with its weight.
    """

    links: Any
    rating: Floats
    hit: Any
    supply: Floats
    shortage: Floats


def transport(dispatcher: Dispatcher, targets: Targets) -> Transport:
    grid = dispatcher.grid
    network = dispatcher.network
    devices = dispatcher.network.devices
    n = grid.n_buses
    m = grid.n_branches
    total = network.demand.sum()
    most = devices.p.clip(0) * devices.upper
    supply = np.bincount(devices.bus, most * (devices.kind != Kind.UNIT_P), n)
    # The parts after the branches: each unit, and each bus with whatever else supplies it.
    bus = np.concatenate([grid.units.bus, np.arange(n)])
    capacity = np.concatenate([grid.units.p_max / grid.base_mva, supply]).clip(0, total)
    hit = csr_array(targets.membership.T)
    exposed = (np.diff(hit.indptr)[m : m + len(bus)] > 0) & (capacity > 0)
    sources = np.flatnonzero(exposed)
    ground = csr_array(
        (-np.ones(len(sources)), (range(len(sources)), bus[sources])), (len(sources), n)
    )
    load = network.worth * total / (network.worth.sum() or 1)
    firm = np.minimum(np.bincount(bus, capacity * ~exposed, n), total)
    rating = np.minimum(
        network.ends.rate[::2], (np.maximum(load, network.demand) - firm).clip(0).sum()
    )
    rating[list(dispatcher.overcharged)] = 0.0
    links = grid.links
    each = eye_array(n, format="csr")
    return Transport(
        vstack([grid.incidence, ground, each[links.start] - each[links.end]], format="csr"),
        np.concatenate([rating, capacity[sources], (links.rating / grid.base_mva).clip(0, total)]),
        hit[np.r_[:m, m + sources, m + len(bus) : hit.shape[0]]],
        firm,
        load - np.minimum(np.bincount(bus, capacity, n), total),
    )
