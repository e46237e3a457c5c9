"""The islands that a plan leaves. One with no source or no load is dead.

A DC line joins no islands, but may bring a source or a load within the reach of one.
"""

from typing import NamedTuple

import numpy as np

from bilevel.numerics.arrays import Flags, Ints

from .data import Plan
from .network import Network


class Islands(NamedTuple):
    """Each bus's reference bus and whether it is live; each branch that is in and energised."""

    reference: Ints
    live: Flags
    closed: Flags


def mark_islands(network: Network, islands: Islands, loaded: Flags) -> None:
    """Fill in `islands`, given its closed branches; `loaded` is scratch space.

    Union-find in plain loops, so that the fast solver can compile this same function.
    """
    reference, live, closed = islands
    ends = network.ends
    n = len(reference)
    for bus in range(n):
        reference[bus] = bus
    for line in range(len(closed)):
        if closed[line]:
            a, b = ends.near[2 * line], ends.far[2 * line]
            while reference[a] != a:
                reference[a] = reference[reference[a]]
                a = reference[a]
            while reference[b] != b:
                reference[b] = reference[reference[b]]
                b = reference[b]
            if network.rank[a] > network.rank[b]:
                reference[b] = a
            else:
                reference[a] = b
    for bus in range(n):
        live[bus] = loaded[bus] = False
        while reference[bus] != reference[reference[bus]]:
            reference[bus] = reference[reference[bus]]
    for bus in range(n):
        live[reference[bus]] |= network.is_source[bus]
        loaded[reference[bus]] |= network.demand[bus] > 0
    devices = network.devices
    is_spreading = len(network.forms_grid) > 0
    while is_spreading:
        is_spreading = False
        for k, forms_grid in enumerate(network.forms_grid):
            a, b = reference[devices.bus[k]], reference[devices.far[k]]
            if devices.upper[k] > 0 and live[a]:
                if forms_grid and not live[b]:
                    live[b] = is_spreading = True
                if live[b] and loaded[b] and not loaded[a]:
                    loaded[a] = is_spreading = True
    for bus in range(n):
        live[bus] = live[reference[bus]] and loaded[reference[bus]]
    for line in range(len(closed)):
        closed[line] &= live[ends.near[2 * line]]


def find_islands(network: Network, plan: Plan) -> Islands:
    n = len(network.demand)
    closed = np.ones(len(network.angle_min), dtype=bool)
    closed[list(plan)] = False
    islands = Islands(np.empty(n, dtype=np.int64), np.empty(n, dtype=bool), closed)
    mark_islands(network, islands, np.empty(n, dtype=bool))
    return islands
