"""The second look at a plan: an audit, other starts on IPOPT, and a bound from below."""

from collections.abc import Iterator

import numpy as np

from ..grid.data import Plan
from ..solvers.linear import Linear
from .audit import max_violation
from .dispatch import Dispatch, Dispatcher
from .outcome import Checks, operating_point

MOST_VIOLATION_PU = 1e-5
STARTS = 3


def lower_bound_mw(dispatcher: Dispatcher, plan: Plan) -> float | None:
    """The least shed if power could take any path; None on a grid where that proves nothing."""
    grid, network = dispatcher.grid, dispatcher.network
    if not dispatcher.rules.dc and ((grid.branches.r < 0).any() or (grid.buses.shunt_mw < 0).any()):
        return None
    point = Linear(grid, network, transport=True).solve(network, plan)
    return dispatcher.to_mw(point.shed) if point else None


def second_look(
    dispatcher: Dispatcher, plan: Plan, first: Dispatch | None
) -> tuple[Dispatch, Checks] | None:
    """Return the best dispatch that passes the audit, with what is known about it."""
    bound = lower_bound_mw(dispatcher, plan)
    noise = 5 * 10.0**-dispatcher.decimals
    best, best_mw, best_violation = None, 0.0, 0.0
    for dispatch in _candidates(dispatcher, plan, first):
        point, mw = (
            operating_point(dispatcher, plan, dispatch),
            dispatcher.to_mw(dispatch.point.shed),
        )
        violation = max_violation(
            dispatcher.grid, dispatcher.rules, dispatcher.dg_mw, point, dispatch.released
        )
        if violation <= MOST_VIOLATION_PU and (
            best is None or (len(dispatch.opened), mw + noise) < (len(best.opened), best_mw)
        ):
            best, best_mw, best_violation = dispatch, mw, violation
        if best and not best.opened and best_mw <= (bound or 0.0) + noise:
            break
    if best is None:
        return None
    if dispatcher.rules.dc and not best.opened:
        bound = best_mw  # A linear program's optimum is proven.
    pinned = best_mw <= (bound or 0.0) + noise
    if bound is not None and pinned:
        bound = min(bound, best_mw)
    return best, Checks(best_violation, bound, pinned)


def _candidates(dispatcher: Dispatcher, plan: Plan, first: Dispatch | None) -> Iterator[Dispatch]:
    if first:
        yield first
    if dispatcher.rules.dc:
        return
    network, ipopt = first.network if first else dispatcher.strict, dispatcher.solvers.ipopt
    opened, released = (first.opened, first.released) if first else ((), ())
    if opened and (point := ipopt.solve(network, plan)):
        yield Dispatch(network, point, (), released)
    rng, devices = np.random.default_rng(0), network.devices
    for start in range(STARTS):
        level = rng.uniform(0.2, 0.8)
        voltage = network.v_min + level * (network.v_max - network.v_min)
        setting = rng.uniform(0, 1.25, len(devices.start)) * devices.start
        guess = np.concatenate([voltage, network.angle_start, setting]) if start else None
        if point := ipopt.solve(network, plan + opened, guess):
            yield Dispatch(network, point, opened, released)
