"""The operator's rules, whatever the solver: Pmin where it can be kept, and switching."""

import copy
import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bilevel.plugin import seconds_left

from ..grid.data import Grid, Plan
from ..grid.islands import find_islands
from ..grid.names import Catalogue
from ..grid.network import Network, Point, Rules, build_network, reweighted, with_less_supply
from ..solvers import SolverName, Solvers
from ..solvers.solver import Solver
from .opening import open_lines, overcharged_lines

# A load of weight zero is served as if it had this share of the least other weight.
_SLIGHT = 1e-3
# Beyond so many ties, the operator closes all or none.
_MOST_TIES = 16


class Dispatch(NamedTuple):
    """A point of `network`. `released` holds the buses at which Pmin could not be kept.

    `opened` holds every branch that the operator has open, and so any tie that it leaves alone.
    """

    network: Network
    point: Point
    opened: Plan = ()
    released: tuple[int, ...] = ()


class Dispatcher:
    """Finds the operator's best answer to the loss of any branches of one grid.

    Attributes:
        network: With every unit free to trip.
        strict: With Pmin kept if the rules ask for that; else the same.
        overcharged: The lines that can never be closed, since their charging exceeds their rating.
        decimals: The decimals of a MW that are more than the solver's noise.
        value_decimals: The same for a weighted MW.
    """

    def __init__(
        self,
        grid: Grid,
        rules: Rules,
        dg_mw: dict[int, float],
        solver: SolverName,
        like: "Dispatcher | None" = None,
    ) -> None:
        """It shares what it can of the solver of one that is `like` it but for loads and units."""
        self.grid = grid
        self.rules = rules
        self.solver_name = solver
        self.decimals = 6 - math.floor(math.log10(grid.demand_mw.sum() or 1))
        worth = grid.demand_mw @ grid.buses.weight
        self.value_decimals = 6 - math.floor(math.log10(worth or 1))
        self.overcharged = () if rules.dc else overcharged_lines(grid, surely=True)
        self._set_dg(dg_mw)
        shared = like.solvers if like else None
        self.solvers: Solvers = Solvers(solver, grid, rules, self.network, shared)

    def _definition(self) -> dict[str, Any]:
        return {
            "grid": self.grid,
            "rules": self.rules,
            "dg": self.dg_mw,
            "solver": self.solver_name,
        }

    def _set_dg(self, dg_mw: dict[int, float]) -> None:
        self.dg_mw = dg_mw
        self.strict = self.network = build_network(self.grid, self.rules, dg_mw)
        if self.rules.keep_pmin:
            self.network = build_network(self.grid, replace(self.rules, keep_pmin=False), dg_mw)

    @property
    def solver(self) -> Solver:
        return self.solvers.main

    @property
    def is_exact(self) -> bool:
        """Whether its answer is the optimum of a linear program, with no choice of ties."""
        return self.rules.dc and not self.grid.ties

    def with_dg(self, dg_mw: dict[int, float]) -> "Dispatcher":
        """A copy with DG at other buses, which takes a solver of its own."""
        return Dispatcher(self.grid, self.rules, dg_mw, self.solver_name)

    def on(self, grid: Grid) -> "Dispatcher":
        """A copy for the same network under other loads and units."""
        return Dispatcher(grid, self.rules, self.dg_mw, self.solver_name, like=self)

    def resized(self, dg_mw: dict[int, float]) -> "Dispatcher":
        """A copy with other sizes of DG at the same buses. It shares the solver."""
        other = copy.copy(self)
        other._set_dg(dg_mw)
        return other

    def under(self, plan: Plan, names: Catalogue) -> tuple["Dispatcher", Plan]:
        """Turn the loss of any targets into the loss of branches, on a grid with less supply."""
        if not plan or plan[-1] < self.grid.n_branches:
            return self, plan
        lines, lost, buses, links = names.split(plan)
        other = copy.copy(self)
        other.grid = copy.copy(self.grid)  # This keeps what the grid has worked out so far.
        vars(other.grid)["units"] = self.grid.units.without(lost)
        vars(other.grid)["links"] = self.grid.links.without(links)
        other.dg_mw = {bus: 0.0 if bus in buses else size for bus, size in self.dg_mw.items()}
        other.strict = other.network = with_less_supply(
            self.network, other.grid, False, other.dg_mw
        )
        if self.rules.keep_pmin:
            other.strict = with_less_supply(self.strict, other.grid, True, other.dg_mw)
        return other, tuple(lines)

    def to_value(self, shed: float) -> float:
        """Convert a shed to weighted MW, and round off the noise so that equal plans tie."""
        return max(
            0.0, round(shed * self.grid.base_mva * self.grid.top_weight, self.value_decimals)
        )

    def generous(self, plan: Plan, answer: Dispatch) -> Dispatch:
        """Serve the loads of weight zero too, as far as that costs the others nothing."""
        grid, network = self.grid, answer.network
        weights = grid.buses.weight[grid.demand_mw > 0] / grid.top_weight
        if weights.all():
            return answer
        slight = _SLIGHT * weights[weights > 0].min() if weights.any() else 1.0
        kinder = reweighted(network, np.maximum(grid.buses.weight / grid.top_weight, slight))
        if point := self.solver.solve(kinder, plan + answer.opened):
            shed = float(network.worth.sum() + network.devices.cost @ point.setting)
            if self.to_value(shed - answer.point.shed) <= 10.0**-self.value_decimals:
                return answer._replace(point=point._replace(shed=answer.point.shed))
        return answer

    def dispatch(self, plan: Plan) -> Dispatch | None:
        """Return the best answer to a plan, or None if the solver found none."""
        found = self._switched(plan + self.overcharged)
        if found and self.overcharged:
            live = find_islands(self.network, plan).closed
            opened = {*found.opened, *(line for line in self.overcharged if live[line])}
            found = found._replace(opened=tuple(sorted(opened)))
        return found

    def _switched(self, plan: Plan) -> Dispatch | None:
        """Close every tie or none, and then switch one at a time while that sheds less."""
        ties = frozenset(self.grid.ties) - set(plan)

        def leaving(left_open: frozenset[int]) -> Dispatch | None:
            found = self._dispatch(plan + tuple(left_open))
            return found and found._replace(opened=tuple(sorted({*found.opened, *left_open})))

        def damage(found: Dispatch | None) -> tuple[float, float]:
            if found is None:
                return math.inf, math.inf
            return len(self.grid.untied(found.opened)), self.to_value(found.point.shed)

        best = self._dispatch(plan)
        if not ties:
            return best
        least = 0, self.to_value(self.network.worth[~find_islands(self.network, plan).live].sum())
        choices = [ties]
        while choices and damage(best) > least and seconds_left():
            before, best = best, min(best, *map(leaving, choices), key=damage)
            is_idle = best is before and choices != [ties]
            if is_idle or best is None or len(ties) > _MOST_TIES:
                break
            left_open = ties & set(best.opened)
            choices = [left_open ^ {tie} for tie in sorted(ties)]
            choices = [choice for choice in choices if choice and choice != ties]
        return best

    def _dispatch(self, plan: Plan) -> Dispatch | None:
        if point := self.solver.solve(self.strict, plan):
            return Dispatch(self.strict, point)
        if self.rules.keep_pmin and (point := self.solver.solve(self.network, plan)):
            return self._keep_pmin(plan, Dispatch(self.network, point))
        if found_without := self._without_lossy_links(plan):
            return found_without
        if found := open_lines(self.grid, self.solvers, self.network, plan, self.rules.dc):
            answer = Dispatch(self.network, found[1], opened=found[0])
            return self._keep_pmin(plan, answer) if self.rules.keep_pmin else answer
        return None

    def _without_lossy_links(self, plan: Plan) -> Dispatch | None:
        """Switch off the DC lines whose fixed loss the supply that is left may not cover."""
        grid = self.grid
        if not grid.links.loss_mw.any():
            return None
        left = replace(grid, links=grid.links.without(np.flatnonzero(grid.links.loss_mw).tolist()))
        network = with_less_supply(self.strict, left, self.rules.keep_pmin, self.dg_mw)
        point = self.solver.solve(network, plan)
        return point and Dispatch(network, point)

    def _keep_pmin(self, plan: Plan, answer: Dispatch) -> Dispatch:
        """Restore Pmin in each island that still has an operating point then."""
        plan += answer.opened
        reference, live, _ = find_islands(self.network, plan)
        for root in np.unique(reference[live]):
            devices = answer.network.devices
            inside = reference[devices.bus] == root
            lower = np.where(inside, self.strict.devices.lower, devices.lower)
            network = answer.network._replace(devices=devices._replace(lower=lower))
            if point := self.solver.solve(network, plan):
                answer = answer._replace(network=network, point=point)
            else:
                released = devices.bus[lower > devices.lower].tolist()
                answer = answer._replace(released=(*answer.released, *released))
        return answer
