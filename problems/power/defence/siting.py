"""Siting distributed generation."""

from typing import Any

import numpy as np

from bilevel import Allocation, Attempt, Evaluation, InputError, Search
from bilevel.numerics.arrays import Floats
from bilevel.plugin import Decision, check_arguments

from ..attack.attacker import States
from ..attack.interdiction import Amount, Positive, PowerInterdiction
from ..cases import Case
from ..grid.targets import Targets
from ..operator.scenarios import Scenarios
from .adversary import Adversary, AttackPool
from .defended import Defended, Defender

_SCREENED, _AT_ONCE, _PLANES = 64, 8, 5


class _SitedAttacker(Adversary):
    pooled = 12

    def __init__(self, power: PowerInterdiction, buses: list[int], step: float) -> None:
        super().__init__(power)
        self._buses = buses
        self._step = step
        # Every load bus gets a unit, if only of size zero, so that one model serves every siting.
        self._existing = dict.fromkeys(buses, 0.0) | power.dispatcher.dg_mw
        self._states = power.states.with_dg(self._existing)

    def setting(self, defence: Decision) -> tuple[States, Targets]:
        sizes = dict(self._existing)
        for bus, steps in zip(self._buses, defence, strict=True):
            sizes[bus] += steps * self._step
        return self._states.resized(sizes), self.power.targets

    def screen(self, search: Search, targets: Targets, pool: AttackPool, bar: float) -> None:
        decisions = list(map(targets.elements, pool.ranked()[:_SCREENED]))
        for first in range(0, len(decisions), _AT_ONCE):
            if max(search.evaluate_many(decisions[first : first + _AT_ONCE])).fitness >= bar:
                return

    def prices(self, worst: list[Evaluation]) -> list[Floats]:
        top = self.power.grid.top_weight
        return [
            known.response.decision.price[self._buses].clip(0) / top for known in worst[:_PLANES]
        ]

    def remember(self, attempt: Attempt, evaluation: Evaluation) -> None:
        """Learn a plane for each attack: its shed falls by a bus's price for each MW there."""
        super().remember(attempt, evaluation)
        pool = attempt.memory
        attack = evaluation.response.decision
        siting = evaluation.decision
        if evaluation.feasible:
            # An AC shed is not quite convex, so a plane that lies above a true value must go.
            pool.cuts = [
                (plan, relief, height)
                for plan, relief, height in pool.cuts
                if height - relief @ siting <= 1.0001 * attack.found.get(plan, np.inf) + 1e-6
            ]
            for plan, price in attack.prices.items():
                relief = self._step * self.power.grid.top_weight * price
                pool.cuts.append((plan, relief, attack.found[plan] + relief @ siting))


class _Siter(Defender):
    space: Allocation

    def against(self, pool: AttackPool, search: Search) -> Decision | None:
        """Minimise the highest of the planes: Kelley's cutting-plane method."""
        from bilevel.plugin import Program

        n, steps = self.space.n, self.space.steps
        is_share = np.arange(n + 1) < n
        cost = 1.0 - is_share
        rows = (steps, steps)
        program = Program(cost, [1.0 * is_share], rows, (0, np.inf), is_share, mip_max_nodes=500)
        for _, relief, height in pool.cuts:
            program.add_row(range(n + 1), np.append(relief.round(6), 1), height, np.inf)
        if program.solve() not in ("optimal", "feasible") or program.value > min(
            pool.defences.values()
        ) * (1 - 1e-4):
            return None
        return self.space.repair(program.x[:n].round(), search.rng)


class DGSiting(Defended):
    """Share distributed generation among the load buses so that the worst attack sheds least.

    It takes every option of power as well; DG given with `dg` is there already.

    Args:
        case: One of PYPOWER's cases by name, or a case file.
        dg_total: The MW of DG to share.
        step: The MW in which it is shared.
    """

    def __init__(
        self,
        case: Case = "case24_ieee_rts",
        *,
        dg_total: Amount = 100.0,
        step: Positive = 1.0,
        **options: Any,
    ) -> None:
        check_arguments(DGSiting, locals())
        power = PowerInterdiction(case, **options)
        each = power.states.dispatchers if isinstance(power.states, Scenarios) else [power.states]
        buses = np.flatnonzero(np.any([state.grid.demand_mw for state in each], axis=0)).tolist()
        if not buses:
            raise InputError(f"{power.grid.name} has no load bus at which to put DG.")
        labels = power.grid.buses.number[buses].tolist()
        space = Allocation(len(buses), dg_total, step, labels=labels, unit="MW")
        super().__init__(_Siter(space), _SitedAttacker(power, buses, step), (0,) * len(buses))
