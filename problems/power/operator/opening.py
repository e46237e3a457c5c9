"""Opening lines where a plan leaves no operating point."""

import numpy as np
from scipy.sparse.csgraph import dijkstra

from ..grid.data import Floats, Grid, Plan
from ..grid.islands import find_islands
from ..grid.network import Network, Point
from ..solvers import Solvers
from ..solvers.solver import NO_VIOLATION

MOST_OPENED = 12
# Every line is tried on a grid of up to SMALL lines, and the NEAREST on a larger one.
SMALL, NEAREST = 64, 20


def open_lines(
    grid: Grid, solvers: Solvers, network: Network, plan: Plan
) -> tuple[Plan, Point] | None:
    """Open as few lines as will do and, among those choices, the one that sheds least.

    This is a beam search on the elastic violation. A plan that merely defeated the solver has no
    violation, and no line is opened for it: that would pass a failure off as damage.
    """
    violation = solvers.elastic.violations(network, [plan])[0]
    if violation is None or violation.sum() <= NO_VIOLATION:
        return None
    small = grid.n_branches <= SMALL
    beam: list[tuple[Plan, Floats]] = [((), violation)]
    for _ in range(MOST_OPENED):
        choices = sorted(
            {
                tuple(sorted((*opened, line)))
                for opened, where in beam
                for line in _nearest(grid, network, plan + opened, where)[
                    : SMALL if small else NEAREST
                ]
            }
        )
        solved, beam = [], []
        for opened, left in zip(
            choices, solvers.elastic.violations(network, [plan + c for c in choices]), strict=True
        ):
            if left is not None and left.sum() > NO_VIOLATION:
                beam.append((opened, left))
            elif point := solvers.main.solve(network, plan + opened):
                solved.append((opened, point))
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
