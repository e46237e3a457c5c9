"""The re-evaluation of a plan: an audit, a bound from below, and other starts on IPOPT.

Under a time limit it shrinks to fit. The audit always runs, and the rest is named if left out.
"""

import math
from collections.abc import Iterator

import numpy as np

from bilevel.plugin import seconds_left

from ..grid.data import Plan
from ..grid.islands import find_islands
from ..grid.network import Network, reweighted
from ..solvers.linear import Linear
from .audit import max_violation
from .dispatch import Dispatch, Dispatcher
from .outcome import Checks, operating_point

MOST_VIOLATION_PU = 1e-5
STARTS = 3
# Values that differ by no more than this in their last decimal are the same.
_NOISE = 5
BOUND, CONE, OTHER_STARTS = "the transport bound", "the cone bound", "the other starts on IPOPT"
_CONE_SECONDS_A_BRANCH = 5e-4
# Building IPOPT's model and one solve take about this long for each branch.
_IPOPT_SECONDS_A_BRANCH = 5e-4


def _island_bound(dispatcher: Dispatcher, network: Network, plan: Plan) -> float:
    """A dead island sheds everything, and a live one what its supply cannot reach at best."""
    (reference, live, _) = find_islands(network, plan)
    devices = network.devices
    most = np.maximum(devices.p * devices.upper, devices.p * devices.lower).clip(0)
    supply = np.bincount(reference[devices.bus], most, len(live))
    supply += np.bincount(reference[devices.far], devices.p_far * devices.upper, len(live))
    if not dispatcher.rules.dc:
        supply[reference[dispatcher.grid.gaining]] = np.inf
    shed = network.worth[~live].sum()
    for root in np.flatnonzero(live & (np.bincount(reference, network.demand, len(live)) > supply)):
        inside = (reference == root) & (network.demand > 0)
        demand = network.demand[inside]
        worth = network.worth[inside]
        order = np.argsort(-worth / demand)  # The dearest loads are served first.
        shed += worth[order] @ ((demand[order].cumsum() - supply[root]) / demand[order]).clip(0, 1)
    return float(shed)


def _transport_bound(
    dispatcher: Dispatcher, network: Network, plan: Plan, left_out: list[str]
) -> float | None:
    """The least shed if power could take any path; None on a grid where that proves nothing."""
    grid = dispatcher.grid
    if not dispatcher.rules.dc and grid.gaining.any():
        return None
    point = Linear(grid, network, transport=True).solve(network, plan) if seconds_left() else None
    if not (point or seconds_left()):
        left_out.append(BOUND)
    return point.shed if point else None


def _cone_bound(network: Network, plan: Plan, left_out: list[str]) -> float | None:
    from ..solvers.cone import least_shed

    seconds = seconds_left() / 2
    if seconds < _CONE_SECONDS_A_BRANCH * len(network.angle_min):
        left_out.append(CONE)
        return None
    return least_shed(network, plan, seconds)


def _lower_bound(
    dispatcher: Dispatcher, plan: Plan, first: Dispatch | None, left_out: list[str], plain: bool
) -> float | None:
    """The best of the bounds, in weighted MW or in `plain` ones."""
    grid, network, decimals = dispatcher.grid, dispatcher.network, dispatcher.value_decimals
    unit = grid.base_mva * grid.top_weight
    if plain:
        network = reweighted(network, 1.0)
        unit = grid.base_mva
        decimals = dispatcher.decimals
    elif dispatcher.is_exact and first and not first.opened:  # A linear program's optimum.
        return dispatcher.to_value(first.point.shed)
    found = network.worth.sum() + network.devices.cost @ first.point.setting if first else np.inf
    noise = _NOISE * 10.0**-decimals
    bound: float | None = round(_island_bound(dispatcher, network, plan) * unit, decimals)
    if found * unit > (bound or 0.0) + noise:
        shed = _transport_bound(dispatcher, network, plan, left_out)
        bound = (bound or None) if shed is None else max(bound or 0.0, round(shed * unit, decimals))
    # Where lines are switched, the cone would bound only this one choice of them.
    has_choice = grid.ties or (first and not {*first.opened} <= {*dispatcher.overcharged})
    if first and not (dispatcher.rules.dc or has_choice):
        is_loose = found * unit > (bound or 0.0) + noise
        if is_loose and (cone := _cone_bound(network, plan + first.opened, left_out)) is not None:
            bound = max(bound or 0.0, math.floor(cone * unit * 10**decimals) / 10**decimals)
    return bound


def reevaluate(
    dispatcher: Dispatcher, plan: Plan, first: Dispatch | None
) -> tuple[Dispatch, Checks] | None:
    """Return the best dispatch that passes the audit, with what is known about it."""
    left_out: list[str] = []
    bound = _lower_bound(dispatcher, plan, first, left_out, plain=False)
    noise = _NOISE * 10.0**-dispatcher.value_decimals
    untied = dispatcher.grid.untied
    best, best_mw, best_violation = None, 0.0, 0.0
    for dispatch in _candidates(dispatcher, plan, first, left_out):
        point = operating_point(dispatcher, plan, dispatch)
        mw = dispatcher.to_value(dispatch.point.shed)
        violation = max_violation(
            dispatcher.grid, dispatcher.rules, dispatcher.dg_mw, point, dispatch.released
        )
        damage = len(untied(dispatch.opened)), mw + noise
        if violation <= MOST_VIOLATION_PU and (
            best is None or damage < (len(untied(best.opened)), best_mw)
        ):
            best, best_mw, best_violation = dispatch, mw, violation
        if best and not untied(best.opened) and best_mw <= (bound or 0.0) + noise:
            break
    if best is None:
        return None
    pinned = best_mw <= (bound or 0.0) + noise
    bound_mw = bound = min(bound, best_mw) if bound is not None and pinned else bound
    if dispatcher.grid.is_weighted:
        bound_mw = _lower_bound(dispatcher, plan, best, [], plain=True)
    return best, Checks(best_violation, bound_mw, pinned, left_out, bound)


def _candidates(
    dispatcher: Dispatcher, plan: Plan, first: Dispatch | None, left_out: list[str]
) -> Iterator[Dispatch]:
    if first:
        yield first
    if dispatcher.rules.dc:
        return
    network = first.network if first else dispatcher.strict
    opened, released = (first.opened, first.released) if first else ((), ())
    tries: list[tuple[Plan, np.ndarray | None]] = [(opened, None)]
    needed = tuple(line for line in opened if line in dispatcher.overcharged + dispatcher.grid.ties)
    if needed != opened:
        tries.insert(0, (needed, None))
    rng = np.random.default_rng(0)
    devices = network.devices
    for _ in range(STARTS - 1):
        voltage = network.v_min + rng.uniform(0.2, 0.8) * (network.v_max - network.v_min)
        setting = rng.uniform(0, 1.25, len(devices.start)) * devices.start
        tries.append((opened, np.concatenate([voltage, network.angle_start, setting])))
    for done, (lines, guess) in enumerate(tries):
        fits = seconds_left() > _IPOPT_SECONDS_A_BRANCH * dispatcher.grid.n_branches
        if fits and (point := dispatcher.solvers.ipopt.solve(network, plan + lines, guess)):
            yield dispatcher.generous(plan, Dispatch(network, point, lines, released))
        elif not (fits and seconds_left()):
            left_out.append(f"{len(tries) - done} of {OTHER_STARTS}" if done else OTHER_STARTS)
            return
