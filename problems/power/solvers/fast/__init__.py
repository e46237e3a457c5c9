"""The compiled AC solver, with IPOPT for the plans on which it fails."""

import logging
from collections.abc import Callable, Sequence

import numpy as np

from bilevel.numerics.arrays import Floats
from bilevel.plugin import PerThread, seconds_left

from ...grid.data import Plan
from ...grid.network import Network, Point, elastic
from ..solver import NO_VIOLATION, Batch, ElasticSolver, Solver
from .batch import (
    FIRST_SUCCESS,
    LARGE_FROM_BUSES,
    LARGE_GRID,
    SMALL_GRID,
    BatchResults,
    RestartRules,
    compile_notice,
    solve_plans,
)
from .blocks import Pattern
from .state import State, cold_start, new_state, pattern_of

# The time of an iteration, by the branches and the block updates, and of the Python round a plan.
_SECONDS_A_BRANCH, _SECONDS_AN_UPDATE, _SECONDS_A_PLAN = 1e-7, 6e-9, 3e-5
_ITERATIONS_IF_UNSOLVED = 500


class Fast(ElasticSolver):
    """An interior-point method on the grid's own sparsity. Threads may share it."""

    def __init__(
        self, network: Network, fallback: Callable[[], Solver], like: "Fast | None" = None
    ) -> None:
        """It shares the ordering and the working arrays of one `like` it, on the same branches."""
        super().__init__(network)
        self._fallback = fallback
        self._pattern: Pattern = like._pattern if like else pattern_of(network)
        # Pinning the last angle to be eliminated leaves every earlier pivot regular.
        self._rank = np.argsort(self._pattern.order).astype(float)
        self._tolerance = 1e-8 * float(network.worth.sum() or network.demand.sum()) + 1e-12
        self._latest: tuple[Network | None, Network] = None, network
        self._restarts = SMALL_GRID if len(network.demand) < LARGE_FROM_BUSES else LARGE_GRID
        self._measured: float | None = None
        self._plans = 0
        self._warned = False
        self._local: PerThread = like._local if like else PerThread()
        self._intact: Floats | None = None

    def prepare(self) -> None:
        with compile_notice():
            self._run(self.network, [])
        self._measured = self._measured or self._measure()

    def seconds(self) -> float:
        return self._measured or super().seconds()

    def _measure(self) -> float:
        """Count the iterations of a few fixed plans. Grids of one size differ tenfold in them."""
        lines = len(self.network.angle_min)
        rng = np.random.default_rng(0)
        plans = [
            tuple(rng.integers(lines, size=3).tolist()) for _ in range(min(48, 2 + 10_000 // lines))
        ]
        counter = vars(self._local)[str(len(self.network.devices.bus))].iterations
        before = counter[0]
        solved = self._run(self.network, plans).solved
        iterations = (counter[0] - before + _ITERATIONS_IF_UNSOLVED * (~solved).sum()) / len(plans)
        each = _SECONDS_A_BRANCH * lines + _SECONDS_AN_UPDATE * len(self._pattern.targets)
        return float(_SECONDS_A_PLAN + iterations * each)

    def _for_kernel(self, network: Network) -> Network:
        """The same network with unsigned indices, which spare the kernel a check of their sign."""
        given, made = self._latest
        if network is not given:
            ends, devices = network.ends, network.devices
            made = network._replace(
                ends=ends._replace(
                    near=ends.near.astype(np.uint32), far=ends.far.astype(np.uint32)
                ),
                devices=devices._replace(bus=devices.bus.astype(np.uint32)),
                rank=self._rank if network.angle_limit == np.inf else network.rank,
            )
            self._latest = network, made
        return made

    def _state(self, network: Network, restarts: RestartRules) -> State:
        """This thread's arrays, with the point from which a warm try starts."""
        states = vars(self._local)
        count = len(network.devices.bus)
        if str(count) not in states:
            states[str(count)] = new_state(network, self._pattern)
        state: State = states[str(count)]
        if not restarts.tactics[0].warm:
            return state
        if count != len(self.network.devices.bus):
            return state._replace(intact=cold_start(network))
        if self._intact is None:
            # It follows from the grid alone, so a value still depends on no other plan.
            intact = self._run(self.network, [()], FIRST_SUCCESS)
            self._intact = intact.variables[0] if intact.solved[0] else cold_start(self.network)
        return state._replace(intact=self._intact)

    def _run(
        self, network: Network, plans: Sequence[Plan], restarts: RestartRules | None = None
    ) -> BatchResults:
        restarts = restarts or self._restarts
        state = self._state(network, restarts)
        k = len(plans)
        width = max(map(len, plans), default=0)
        padded = np.array([plan + (-1,) * (width - len(plan)) for plan in plans], dtype=np.int64)
        columns = len(state.intact), len(network.demand), len(network.angle_min)
        answers = BatchResults(np.empty(k, bool), np.empty(k), *(np.zeros((k, n)) for n in columns))
        network = self._for_kernel(network)
        solve_plans(
            network,
            self._pattern,
            state,
            padded.reshape(k, width),
            self._tolerance,
            answers,
            restarts,
        )
        return answers

    def solve_batch(self, network: Network, plans: Sequence[Plan], hasty: bool = False) -> Batch:
        # Its tries are the first two of the usual ones, so a hasty shed is never the lower.
        answers = self._run(
            network,
            plans,
            FIRST_SUCCESS._replace(tactics=self._restarts.tactics) if hasty else None,
        )
        self._plans += len(plans)
        return Batch(answers.solved, answers.shed, answers.price, answers.flow)

    def solve(self, network: Network, plan: Plan) -> Point | None:
        solved, shed, variables, price, flow = (rows[0] for rows in self._run(network, [plan]))
        if solved:
            voltage, angle, setting = np.split(variables, [len(price), 2 * len(price)])
            return Point(float(shed), voltage, angle, setting, price, flow)
        if not seconds_left():
            return None
        # IPOPT would take a hundred times as long to find that there is no point.
        violation = self.violations(network, [plan])[0]
        if violation is not None and violation.sum() > 100 * NO_VIOLATION:
            return None
        self.fallbacks += 1
        if self.fallbacks >= max(5, self._plans / 20) and not self._warned:
            self._warned = True
            logging.getLogger("bilevel").warning(
                "The fast solver has handed %d plans to IPOPT, which is far slower. Very narrow "
                "limits or tiny impedances in the case are the usual cause.",
                self.fallbacks,
            )
        return self._fallback().solve(network, plan)

    def violations(
        self, network: Network, plans: Sequence[Plan], hasty: bool = False
    ) -> list[Floats | None]:
        answers = self._run(elastic(network), plans, FIRST_SUCCESS if hasty else None)
        n = len(network.demand)
        bought = answers.variables[:, -4 * n :].reshape(len(plans), 4, n).sum(axis=1)
        return [row if solved else None for row, solved in zip(bought, answers.solved, strict=True)]
