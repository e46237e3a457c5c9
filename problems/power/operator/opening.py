"""Opening lines where a plan leaves no operating point."""

import numpy as np
from scipy.sparse.csgraph import dijkstra

from bilevel.numerics.arrays import Floats
from bilevel.plugin import seconds_left

from ..grid.data import Grid, Plan
from ..grid.islands import find_islands
from ..grid.network import Network, Point
from ..solvers import Solvers
from ..solvers.solver import NO_VIOLATION

MOST_OPENED = 12
# Every line is tried on a grid of up to SMALL lines, and the NEAREST on a larger one.
SMALL, NEAREST = 64, 20
# On a grid of over HUGE lines, fewer are tried, for fewer rounds, and fewer solves may fail.
HUGE, NEAREST_IF_HUGE, MOST_OPENED_IF_HUGE, MOST_FAILURES_IF_HUGE = 1000, 6, 5, 2


def overcharged_lines(grid: Grid, surely: bool) -> Plan:
    """The lines whose charging at the lowest voltages, shared by both ends, exceeds their rating.

    `surely` allows for the most that a line's own reactance could absorb.
    """
    branches = grid.branches
    low = grid.buses.v_min.clip(1e-3)
    high = grid.buses.v_max
    ends = branches.shunt_start + branches.shunt_end
    half = np.abs(branches.charging + ends.imag) / 2
    rate = branches.rate_mva / grid.base_mva
    at_start = low[branches.start] / branches.tap
    at_end = low[branches.end]
    excess = half * (at_start**2 + at_end**2) / 2 - rate
    if surely:
        current = (np.minimum(rate, 1e9) + half * high[branches.end] ** 2) / at_end
        excess -= np.abs(branches.x) * current**2 / 2
        excess[(branches.shunt_start != 0) | (branches.shunt_end != 0)] = 0  # It may be lopsided.
    return tuple(np.flatnonzero(excess > 0).tolist())


def open_lines(
    grid: Grid, solvers: Solvers, network: Network, plan: Plan, dc: bool
) -> tuple[Plan, Point] | None:
    """Open as few lines as will do and, among those choices, the one that sheds least.

    This is a beam search on the elastic violation. A plan that merely defeated the solver has no
    violation, and no line is opened for it: that would pass a failure off as damage.
    """
    if not seconds_left():
        return None
    first: Plan = ()
    violation = solvers.elastic.violations(network, [plan])[0]
    if violation is None and not dc:  # Even the elastic problem must keep the ratings.
        first = tuple(line for line in overcharged_lines(grid, surely=False) if line not in plan)
        if first and (point := solvers.main.solve(network, plan + first)):
            return first, point
        violation = solvers.elastic.violations(network, [plan + first])[0] if first else None
    if violation is None or violation.sum() <= NO_VIOLATION:
        return None
    small = grid.n_branches <= SMALL
    huge = grid.n_branches > HUGE
    width = SMALL if small else NEAREST_IF_HUGE if huge else NEAREST
    failures = 0
    beam: list[tuple[Plan, Floats]] = [(first, violation)]
    for _ in range(MOST_OPENED_IF_HUGE if huge else MOST_OPENED):
        choices = sorted(
            {
                tuple(sorted((*opened, line)))
                for opened, where in beam
                for line in _nearest(grid, network, plan + opened, where)[:width]
            }
        )
        solved, beam = [], []
        violations = (
            (solvers.elastic.violations(network, [plan + c], hasty=True)[0] for c in choices)
            if huge
            else solvers.elastic.violations(network, [plan + c for c in choices], hasty=True)
        )
        for opened, left in zip(choices, violations, strict=True):
            if left is not None and left.sum() > NO_VIOLATION:
                beam.append((opened, left))
            elif not huge or (left is not None and failures < MOST_FAILURES_IF_HUGE):
                point = solvers.main.solve(network, plan + opened)
                if point:
                    solved.append((opened, point))
                else:
                    failures += 1
            if not seconds_left():
                return None
        if solved:
            return min(solved, key=lambda choice: round(choice[1].shed, 6))
        beam = sorted(beam, key=lambda choice: round(choice[1].sum(), 6))[: 6 if small else 1]
    return None


def _nearest(grid: Grid, network: Network, plan: Plan, violation: Floats) -> list[int]:
    """The closed lines of the islands that have a violation, nearest to it first."""
    closed = np.flatnonzero(find_islands(network, plan).closed)
    links = grid.incidence[closed]
    worst = np.flatnonzero(violation >= 0.1 * violation.max())
    hops = dijkstra(abs(links.T @ links), indices=worst, unweighted=True, min_only=True)
    distance = hops[grid.branches.start[closed]] + hops[grid.branches.end[closed]]
    order = np.lexsort((-grid.branches.charging[closed], distance))
    return [int(closed[i]) for i in order if np.isfinite(distance[i])]
