"""The DC model on HiGHS and, without its angles, the transport model."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.sparse import block_array, diags_array, eye_array

from bilevel import InputError
from bilevel.numerics.arrays import Floats
from bilevel.plugin import PerThread, Program, seconds_left

from ..grid.data import Grid, Plan
from ..grid.islands import find_islands
from ..grid.network import Network, Point
from .solver import ElasticSolver

# Even when the run's time is up, an answer that is being read must be solved again.
_LEAST_SECONDS = 3.0


class Linear(ElasticSolver):
    """Columns: angles, devices and flows. Rows: balances, Kirchhoff's law and angle limits."""

    slowness = 4.0

    def __init__(self, grid: Grid, network: Network, transport: bool = False) -> None:
        super().__init__(network)
        branches, devices, n = grid.branches, network.devices, grid.n_buses
        if not transport and not branches.x.all():
            row = branches.row[branches.x == 0][0]
            raise InputError(f"{grid.name}: branch L{row} has x = 0, so it has no DC model.")
        self._transport = transport
        self._shift = branches.shift
        self._incidence = grid.incidence
        self._susceptance = (
            np.ones(grid.n_branches) if transport else 1 / (branches.x * branches.tap)
        )
        self._matrix = block_array(
            [
                [None, devices.injections(n), -grid.incidence.T],
                [
                    diags_array(self._susceptance) @ grid.incidence,
                    None,
                    -eye_array(grid.n_branches),
                ],
                [grid.incidence, None, None],
            ]
        )
        self._local = PerThread()

    def _cost(self, network: Network) -> Floats:
        return np.pad(network.devices.cost, (len(network.demand), len(network.angle_min)))

    def _bounds(self, network: Network, plan: Plan) -> tuple[Any, Any, Any]:
        reference, live, closed = find_islands(network, plan)
        devices = network.devices
        n = len(live)
        reach = np.where(live & (reference != np.arange(n)), network.angle_limit, 0.0)
        on = devices.running(live)
        rate = np.where(closed, network.ends.rate[::2], 0.0)
        obeys = closed & (not self._transport)
        driven = self._susceptance * self._shift
        zeros = np.zeros(n)
        rows = tuple(
            np.concatenate([zeros, np.where(obeys, driven, free), np.where(obeys, limit, free)])
            for free, limit in ((-np.inf, network.angle_min), (np.inf, network.angle_max))
        )
        lower = np.concatenate([-reach, on * devices.lower, -rate])
        return rows, (lower, np.concatenate([reach, on * devices.upper, rate])), live

    def prepare(self) -> None:
        """Build this thread's model, and keep the intact grid's basis as every solve's start."""
        if not hasattr(self._local, "program"):
            rows, columns, _ = self._bounds(self.network, ())
            cost = self._cost(self.network)
            program = Program(
                cost, self._matrix, rows, columns, simplex_dual_edge_weight_strategy=1
            )
            if not self._transport and program.solve() == "optimal":
                program.keep_start()
            self._local.program = program
            self._local.worth = self.network.worth

    def solve(self, network: Network, plan: Plan) -> Point | None:
        self.prepare()
        rows, columns, live = self._bounds(network, plan)
        program = self._local.program
        if network.worth is not self._local.worth:
            program.set_cost(self._cost(network))
            self._local.worth = network.worth
        program.set_rows(*rows)
        program.set_columns(*columns)
        program.configure(time_limit=seconds_left() + _LEAST_SECONDS)
        status = program.solve()
        if status not in ("optimal", "infeasible") and seconds_left():  # The basis can be singular.
            cost = self._cost(network)
            program = Program(cost, self._matrix, rows, columns)
            status = program.solve()
        self._local.infeasible = status == "infeasible"
        if status != "optimal":
            return None
        n = len(live)
        angle, setting, flow = np.split(program.x, [n, n + len(network.devices.bus)])
        shed = float(network.worth.sum()) + program.value
        return Point(shed, np.ones(n), angle, setting, np.where(live, program.duals[:n], 1.0), flow)

    def violations(
        self, network: Network, plans: Sequence[Plan], hasty: bool = False
    ) -> list[Floats | None]:
        return [self._violation(network, plan) for plan in plans]

    def _violation(self, network: Network, plan: Plan) -> Floats | None:
        """Only a phase shifter, or angle limits that exclude zero, can leave no DC point."""
        if self.solve(network, plan):
            return np.zeros(len(network.demand))
        forced = (self._shift != 0) | (network.angle_min > 0) | (network.angle_max < 0)
        forced &= find_islands(network, plan).closed
        return abs(self._incidence).T @ forced.astype(float) if self._local.infeasible else None
