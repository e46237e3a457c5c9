"""The worst attacks under the transport model, which make good first guesses."""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import block_array, csr_array, eye_array

from bilevel import Search
from bilevel.plugin import Decision, Program

from ..grid.lines import Lines
from ..operator.dispatch import Dispatcher

# Effort is limited by nodes, not by the clock, so that a seeded run repeats.
_NODES = 200
_TIME_SHARE = 0.3
# Without these, HiGHS finds the same cuts two to four times as fast.
_LEAN = {"mip_allow_restart": False, "mip_detect_symmetry": False} | {
    f"mip_heuristic_run_{name}": False for name in ("rins", "rens", "root_reduced_cost")
}


def worst_cuts(dispatcher: Dispatcher, lines: Lines, search: Search) -> Iterator[Decision]:
    """Yield attacks in order of their shed under the transport model.

    The MILP picks a set S of buses and the lines to destroy, so as to maximise the load in S, less
    its capacity, less the ratings of the surviving lines that leave S. Its columns are a binary
    for each bus, a binary for each line that can be attacked, and one for each branch that says
    whether it leaves S and survives.
    """
    grid, network = dispatcher.grid, dispatcher.network
    n, m, devices = grid.n_buses, grid.n_branches, network.devices
    supply = np.bincount(devices.bus, devices.p.clip(0) * devices.upper, n)
    load = network.demand.sum()
    shortage = network.demand - np.minimum(supply, load)
    rating = np.minimum(network.ends.rate[::2], shortage.clip(0).sum())
    attacked = csr_array((np.ones(lines.n), (lines.among, range(lines.n))), shape=(m, lines.n))
    matrix = block_array(
        [
            [grid.incidence, attacked, eye_array(m)],
            [-grid.incidence, attacked, eye_array(m)],
            [None, csr_array([lines.costs]), None],
        ]
    )
    program = Program(
        # The small charge for each line keeps those that do no harm out of the answer.
        np.concatenate([-shortage, np.full(lines.n, 1e-6 * load), rating]),
        matrix,
        rows=(0, np.append(np.full(2 * m, np.inf), lines.budget)),
        columns=(0, 1),
        integer=np.arange(n + lines.n + m) < n + lines.n,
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
        chosen = np.flatnonzero(program.x[n : n + lines.n] > 0.5)
        if not len(chosen):
            return
        yield tuple(chosen.tolist())
        program.add_row(n + chosen, 1, -np.inf, len(chosen) - 1)
