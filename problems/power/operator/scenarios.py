"""One grid in several states. An attack is chosen before the state is known."""

import copy
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from bilevel.numerics.arrays import Floats
from bilevel.plugin import Program

from ..grid.scenarios import Scenario
from .dispatch import Dispatcher

# Suggestions come from so many of the heaviest scenarios, and from the tightest.
_GUIDES = 2
# Beyond so many scenarios, a linear program for each would take longer than it saves.
_MOST_COMPARED = 2000


class Scenarios:
    """An attack is worth the weighted mean of its sheds or, if `over` is "worst", their worst.

    Attributes:
        loads: The weighted MW of each, and so the most that it can shed.
    """

    def __init__(self, base: Dispatcher, scenarios: Sequence[Scenario], over: str) -> None:
        self.over = over
        self.names = [scenario.name for scenario in scenarios]
        weights = np.array([scenario.weight for scenario in scenarios])
        self.weights = weights / weights.sum()
        self.dispatchers = [base.on(scenario.grid) for scenario in scenarios]
        self.loads = np.array([s.grid.demand_mw @ s.grid.buses.weight for s in scenarios])

    def _definition(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("over", "names", "weights", "dispatchers")}

    @property
    def guides(self) -> list[Dispatcher]:
        """The few whose weak spots are likely to be the worst, the heaviest first."""
        shares = 1 if self.over == "worst" else self.weights
        heaviest = np.argsort(-self.loads * shares, kind="stable")
        spare = [
            each.grid.units.p_max.sum() - each.grid.demand_mw.sum() for each in self.dispatchers
        ]
        chosen = dict.fromkeys([*heaviest[:_GUIDES].tolist(), int(np.argmin(spare))])
        return [self.dispatchers[k] for k in chosen]

    def with_dg(self, dg_mw: dict[int, float]) -> "Scenarios":
        base = self.dispatchers[0].with_dg(dg_mw)
        return self._with([base.on(each.grid) for each in self.dispatchers])

    def resized(self, dg_mw: dict[int, float]) -> "Scenarios":
        return self._with([each.resized(dg_mw) for each in self.dispatchers])

    def _with(self, dispatchers: list[Dispatcher]) -> "Scenarios":
        _ = self.mattering  # The same DG in each changes nothing in it, so copies share it.
        other = copy.copy(self)
        other.dispatchers = dispatchers
        return other

    @cached_property
    def mattering(self) -> list[int]:
        """Those that may decide an attack's value, the heaviest first."""
        order: list[int] = np.argsort(-self.loads, kind="stable").tolist()
        if self.over != "worst":
            return [k for k in order if self.weights[k]]
        if len(order) > _MOST_COMPARED or not all(map(_is_convex, self.dispatchers)):
            return order
        loads = np.array([each.grid.demand_mw for each in self.dispatchers])
        units = np.array([each.grid.units.p_max.clip(0, loads.sum()) for each in self.dispatchers])
        kept = list[int]()
        for k in order:
            if not (kept and _is_a_mix(loads[kept], units[kept], loads[k], units[k])):
                kept.append(k)
        return kept


def _is_convex(dispatcher: Dispatcher) -> bool:
    """Whether its shed is a convex function of the loads and capacities, which is 0 at no load."""
    grid = dispatcher.grid
    branches = grid.branches
    is_forced = (branches.shift != 0) | (branches.angle_min > 0) | (branches.angle_max < 0)
    has_sinks = (grid.buses.load_mw < 0).any() or (grid.units.p_min < 0).any()
    is_plain = not (is_forced.any() or has_sinks or grid.n_links or dispatcher.rules.keep_pmin)
    # Angles count from a bus that goes by the capacities.
    return dispatcher.is_exact and is_plain and dispatcher.rules.angle_limit == np.inf


def _is_a_mix(loads: Floats, units: Floats, load: Floats, capacity: Floats) -> bool:
    """Whether shares of some scenarios, up to 1 in all, have this load and no more capacity.

    The same shares of their operating points are then one of its own, so it never sheds the most.
    """
    matrix = csr_array(np.vstack([loads.T, units.T, np.ones(len(loads))]))
    rows = np.r_[load, np.zeros(len(capacity) + 1)], np.r_[load, capacity, 1]
    return Program(0, matrix, rows, (0, 1)).solve() == "optimal"
