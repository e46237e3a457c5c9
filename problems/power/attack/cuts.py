"""The worst attacks under the transport model, which make good first guesses."""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import block_array, block_diag, csr_array, eye_array, vstack

from bilevel import Search
from bilevel.numerics.arrays import Flags, Floats
from bilevel.plugin import Decision, Program

from ..grid.targets import Targets
from ..operator.dispatch import Dispatcher
from .transport import transport

# Effort is limited by nodes, not by the clock, so that a seeded run repeats.
_NODES = 200
_TIME_SHARE, _LEVELS = 0.3, 3
# Without these, HiGHS finds the same cuts two to four times as fast.
_LEAN = {"mip_allow_restart": False, "mip_detect_symmetry": False} | {
    f"mip_heuristic_run_{name}": False for name in ("rins", "rens", "root_reduced_cost")
}


def _levels(dispatcher: Dispatcher) -> list[tuple[float, Floats]]:
    """Weighted shed is a sum of plain ones: each step up in weight adds the loads that reach it."""
    weight, demand = dispatcher.grid.buses.weight, dispatcher.network.demand
    steps = np.unique(weight[(demand > 0) & (weight > 0)])
    if len(steps) > _LEVELS:
        steps = np.unique(
            steps[
                np.searchsorted(steps, np.geomspace(steps[0], steps[-1], _LEVELS)).clip(
                    max=len(steps) - 1
                )
            ]
        )
    rises = np.diff(steps, prepend=0) / dispatcher.grid.top_weight
    return [(rise, demand * (weight >= step)) for rise, step in zip(rises, steps, strict=True)]


def worst_cuts(
    dispatcher: Dispatcher, targets: Targets, search: Search, region: Flags | None = None
) -> Iterator[Decision]:
    """Yield attacks in order of their shed under the transport model, within a region of buses.

    The MILP picks a set S of buses and the targets to destroy, so as to maximise the load in S,
    less its capacity, less the ratings of the surviving links that leave S. Its columns are a
    binary for each bus, a binary for each target, and one for each link that says whether it
    leaves S and survives. Each level of priority has an S of its own.
    """
    model = transport(dispatcher, targets)
    levels = _levels(dispatcher)
    region = np.ones(len(model.supply), dtype=bool) if region is None else region
    near = np.flatnonzero(abs(model.links) @ region)
    elements = np.flatnonzero(model.hit[near].sum(axis=0))
    if not (levels and len(elements)):
        return
    links = block_diag([model.links[near][:, np.flatnonzero(region)]] * len(levels))
    attacked = vstack([model.hit[near][:, elements]] * len(levels))
    (m, n) = links.shape
    k = len(elements)
    matrix = block_array(
        [
            [links, attacked, eye_array(m)],
            [-links, attacked, eye_array(m)],
            [None, csr_array([np.array(targets.costs)[elements]]), None],
        ]
    )
    cost = [rise * (model.supply - load)[region] for rise, load in levels]
    # The small charge for each target keeps those that do no harm out of the answer.
    cost += [np.full(k, 1e-6 * dispatcher.network.worth.sum())]
    cost += [rise * model.rating[near] for rise, _ in levels]
    program = Program(
        np.concatenate(cost),
        matrix,
        rows=(0, np.append(np.full(2 * m, np.inf), targets.budget)),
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
        status = program.solve()
        search.charge(model_solves=1)
        if status not in ("optimal", "feasible"):
            return
        allowance -= search.seconds - began
        chosen = np.flatnonzero(program.x[n : n + k] > 0.5)
        if not len(chosen):
            return
        yield tuple(elements[chosen].tolist())
        program.add_row(n + chosen, 1, -np.inf, len(chosen) - 1)
