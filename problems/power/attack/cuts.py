"""The worst attacks under the transport model, which make good first guesses."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.sparse import block_array, csr_array, eye_array

from bilevel import Search
from bilevel.plugin import Decision, Program

from ..grid.data import Flags, Floats
from ..grid.lines import Lines
from ..operator.dispatch import Dispatcher

# Effort is limited by nodes, not by the clock, so that a seeded run repeats.
_NODES = 200
_TIME_SHARE = 0.3
# Without these, HiGHS finds the same cuts two to four times as fast.
_LEAN = {"mip_allow_restart": False, "mip_detect_symmetry": False} | {
    f"mip_heuristic_run_{name}": False for name in ("rins", "rens", "root_reduced_cost")
}


class Transport(NamedTuple):
    """Each bus's load less its capacity, and each branch's rating, made finite. In per unit."""

    shortage: Floats
    rating: Floats


def transport(dispatcher: Dispatcher) -> Transport:
    network, devices = dispatcher.network, dispatcher.network.devices
    supply = np.bincount(devices.bus, devices.p.clip(0) * devices.upper, len(network.demand))
    shortage = network.demand - np.minimum(supply, network.demand.sum())
    rating = np.minimum(network.ends.rate[::2], shortage.clip(0).sum())
    rating[list(dispatcher.overcharged)] = 0.0
    return Transport(shortage, rating)


def worst_cuts(
    dispatcher: Dispatcher, lines: Lines, search: Search, region: Flags | None = None
) -> Iterator[Decision]:
    """Yield attacks in order of their shed under the transport model, within a region of buses.

    The MILP picks a set S of buses and the lines to destroy, so as to maximise the load in S, less
    its capacity, less the ratings of the surviving lines that leave S. Its columns are a binary
    for each bus, a binary for each line that can be attacked, and one for each branch that says
    whether it leaves S and survives.
    """
    grid, (shortage, rating) = dispatcher.grid, transport(dispatcher)
    region = np.ones(grid.n_buses, dtype=bool) if region is None else region
    near = region[grid.branches.start] | region[grid.branches.end]
    elements = np.flatnonzero(near[lines.among])
    links, place = (
        grid.incidence[np.flatnonzero(near)][:, np.flatnonzero(region)],
        np.cumsum(near) - 1,
    )
    (m, n), k = links.shape, len(elements)
    attacked = csr_array((np.ones(k), (place[lines.among][elements], range(k))), shape=(m, k))
    matrix = block_array(
        [
            [links, attacked, eye_array(m)],
            [-links, attacked, eye_array(m)],
            [None, csr_array([np.array(lines.costs)[elements]]), None],
        ]
    )
    program = Program(
        # The small charge for each line keeps those that do no harm out of the answer.
        np.concatenate(
            [-shortage[region], np.full(k, 1e-6 * dispatcher.network.demand.sum()), rating[near]]
        ),
        matrix,
        rows=(0, np.append(np.full(2 * m, np.inf), lines.budget)),
        columns=(0, 1),
        integer=np.arange(n + k + m) < n + k,
        mip_max_nodes=_NODES,
        mip_rel_gap=1e-3,
        **_LEAN,
    )
    allowance = _TIME_SHARE * search.seconds_left
    while allowance > 0:
        began = search.seconds
        program.configure(time_limit=min(allowance, search.seconds_left))
        if program.solve() not in ("optimal", "feasible"):
            return
        allowance -= search.seconds - began
        chosen = np.flatnonzero(program.x[n : n + k] > 0.5)
        if not len(chosen):
            return
        yield tuple(elements[chosen].tolist())
        program.add_row(n + chosen, 1, -np.inf, len(chosen) - 1)
