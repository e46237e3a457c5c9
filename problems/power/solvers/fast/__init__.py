"""The compiled AC solver, with IPOPT for the plans on which it fails."""

import threading
from collections.abc import Callable, Sequence

import numpy as np

from ...grid.data import Floats, Plan
from ...grid.network import Network, Point, elastic
from ..solver import NO_VIOLATION, Batch, ElasticSolver, Solver
from .batch import Answers, compile_notice, restarts_for, solve_plans
from .blocks import analyse
from .state import new_state


class Fast(ElasticSolver):
    """An interior-point method on the grid's own sparsity. Threads may share it."""

    def __init__(self, network: Network, fallback: Callable[[], Solver]) -> None:
        super().__init__(network)
        self._fallback = fallback
        self._pattern = analyse(len(network.demand), network.ends.near, network.ends.far)
        # Pinning the last angle to be eliminated leaves every earlier pivot regular.
        self._rank = np.argsort(self._pattern.order).astype(float)
        self._tolerance = 1e-8 * float(network.demand.sum()) + 1e-12
        self._local = threading.local()

    def prepare(self) -> None:
        with compile_notice():
            self._run(self.network, [])

    def _run(self, network: Network, plans: Sequence[Plan], hasty: bool = False) -> Answers:
        states, devices = vars(self._local), str(len(network.devices.bus))
        if devices not in states:
            states[devices] = new_state(network, self._pattern)
        state, k = states[devices], len(plans)
        width = max(map(len, plans), default=0)
        padded = np.array([plan + (-1,) * (width - len(plan)) for plan in plans], dtype=np.int64)
        columns = state.at.loading, len(network.demand), len(network.angle_min)
        answers = Answers(np.empty(k, bool), np.empty(k), *(np.zeros((k, n)) for n in columns))
        if network.angle_limit == np.inf:
            network = network._replace(rank=self._rank)
        restarts = restarts_for(len(network.demand), hasty)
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

    def solve_batch(self, network: Network, plans: Sequence[Plan]) -> Batch:
        answers = self._run(network, plans)
        return Batch(answers.solved, answers.shed, answers.price, answers.flow)

    def solve(self, network: Network, plan: Plan) -> Point | None:
        solved, shed, variables, price, flow = (rows[0] for rows in self._run(network, [plan]))
        if solved:
            voltage, angle, setting = np.split(variables, [len(price), 2 * len(price)])
            return Point(float(shed), voltage, angle, setting, price, flow)
        # IPOPT would take a hundred times as long to find that there is no point.
        violation = self.violations(network, [plan])[0]
        if violation is not None and violation.sum() > 100 * NO_VIOLATION:
            return None
        self.fallbacks += 1
        return self._fallback().solve(network, plan)

    def violations(self, network: Network, plans: Sequence[Plan]) -> list[Floats | None]:
        answers, n = self._run(elastic(network), plans, hasty=len(plans) > 1), len(network.demand)
        bought = answers.variables[:, -4 * n :].reshape(len(plans), 4, n).sum(axis=1)
        return [row if solved else None for row, solved in zip(bought, answers.solved, strict=True)]
