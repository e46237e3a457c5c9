"""Protecting lines, or any other targets."""

import math
from bisect import bisect_left
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import numpy as np

from bilevel import Algorithm, Attempt, Evaluation, InputError, Leader, Response, Search, Within
from bilevel.plugin import Decision, check_arguments

from ..attack.attacker import States
from ..attack.interdiction import PowerInterdiction
from ..cases import Case
from ..grid.data import Plan
from ..grid.sheets import read_costs
from ..grid.targets import Targets
from .adversary import Adversary, AttackPool
from .defended import Defended, Defender


class _HardenedAttacker(Adversary):
    pooled = 300

    def setting(self, defence: Decision) -> tuple[States, Targets]:
        power = self.power
        left = power.targets.n - len(defence)
        budget = min(power.budget, left) if power.targets.size else None
        return power.states, power.targets_without(power.targets.plan(defence), budget)

    def screen(self, search: Search, targets: Targets, pool: AttackPool, bar: float) -> None:
        """Hardening changes no attack's shed, so the worst that avoids the defence is enough."""
        for plan in pool.ranked():
            if all(line in targets.element for line in plan):
                search.evaluate(targets.elements(plan))
                return


class _AttackerOfAnySize(_HardenedAttacker):
    def __init__(self, power: PowerInterdiction, defences: Targets) -> None:
        super().__init__(power)
        self._defences = defences

    def is_rival(self, other: Decision, defence: Decision, attempt: Attempt) -> bool:
        is_no_dearer = _price(self._defences, other) <= _price(self._defences, defence)
        return is_no_dearer and super().is_rival(other, defence, attempt)


def _price(defences: Targets, defence: Iterable[int]) -> float:
    """Without costs, that is the number of its targets."""
    price = math.fsum(defences.costs[element] for element in defence)
    return int(price) if price.is_integer() else price


def _to_block(pool: AttackPool) -> list[Plan]:
    """A defence is worth trying only if it blocks every attack as bad as the best one suffers."""
    best = min(pool.defences.values())
    return [plan for plan in pool.ranked() if pool.attacks[plan] >= best]


class _Hardener(Defender):
    space: Targets

    def against(self, pool: AttackPool, search: Search) -> Decision | None:
        """Block as many of the worst attacks as the defence's budget allows."""
        plans = pool.ranked()
        needed = len(_to_block(pool))
        if self.block(plans[:needed]) is None:
            return None
        counts = range(needed, len(plans) + 1)
        most = needed + bisect_left(counts, True, key=lambda k: self.block(plans[:k]) is None) - 1
        return self.space.repair(self.block(plans[:most]) or (), search.rng)

    def block(self, plans: list[Plan]) -> list[int] | None:
        """Targets, no more than may be hardened, of which each plan attacks one: a set cover."""
        from bilevel.plugin import Program

        space = self.space
        costs = np.array(space.costs, float)
        program = Program(costs, [costs], (0, space.budget), (0, 1), True, mip_max_nodes=500)
        for plan in plans:
            program.add_row(space.elements(plan), 1, 1, np.inf)
        if program.solve() not in ("optimal", "feasible"):
            return None
        return [int(element) for element in np.flatnonzero(program.x > 0.5)]


class _SizeOfAFront(_Hardener):
    """The hardener of one size. A front has no one best, so it goes by the pool alone."""

    def _next_defence(self, pool: AttackPool, search: Search) -> Decision | None:
        return self.against(pool, search)

    def _is_settled(self, search: Search, checked: set[Decision]) -> bool:
        pool = search.memory
        best = min(
            pool.defences, key=lambda known: (pool.defences[known], _price(self.space, known))
        )
        if best in checked or best in pool.checked:
            return True
        checked.add(best)
        search.retry(best, thorough=True)
        return False


class _Trader(Leader):
    """Wants to spend little, or to protect few targets, and to shed little."""

    sense = ("min", "min")
    space: Targets

    def __init__(self, space: Targets) -> None:
        self.space = space

    def value(self, decision: Decision, response: Response) -> tuple[float, float | None]:
        return _price(self.space, decision), response.value


@dataclass(frozen=True)
class EachSize(Algorithm):
    """The ε-constraint method: the best defence of each size in turn, with one pool of attacks."""

    several_objectives = True

    def run(self, search: Search) -> None:
        space: Any = search.space
        search.retry((), thorough=True)
        for defences in _ever_dearer(space, search.memory) if search.memory.defences else ():
            hardener = _SizeOfAFront(defences)
            for defence in hardener.suggest(search):
                search.evaluate(defence)
        search.stop("converged")


def _ever_dearer(space: Targets, pool: AttackPool) -> Iterator[Targets]:
    """The spaces of each size or, with costs, of each sum that could buy a better defence."""
    if set(space.costs) == {1}:
        for size in range(1, int(space.budget) + 1):
            yield Targets(space.names, space.among, size=size)
        return
    last = None
    while min(pool.defences.values()) > 0:
        cheapest = _Hardener(space).block(_to_block(pool))
        if cheapest is None or cheapest == last:
            return
        last = cheapest
        yield Targets(space.names, space.among, costs=space.costs, budget=_price(space, cheapest))


class Hardening(Defended):
    """Protect lines of a power grid so that the worst attack sheds least.

    It takes every option of power as well.

    Args:
        case: One of PYPOWER's cases by name, or a case file.
        harden: The number of lines, or other targets, to protect.
        front: Trade the number protected, from none up to that many, against the shed that remains.
        harden_costs: A CSV file with the columns line and cost. One that is not listed costs 1.
        harden_budget: The money for protecting targets, in place of their number.
    """

    def __init__(
        self,
        case: Case = "case24_ieee_rts",
        *,
        harden: Annotated[int, Within(0)] = 1,
        front: bool = False,
        harden_costs: Path | str | None = None,
        harden_budget: Annotated[float, Within(0)] | None = None,
        **options: Any,
    ) -> None:
        check_arguments(Hardening, locals())
        power = PowerInterdiction(case, **options)
        if harden_costs is None and harden_budget is None:
            defences = _of_a_number(power, harden, front)
        else:
            defences = _for_money(power, harden, harden_costs, harden_budget)
        if front:
            spent = f"{power.noun.capitalize()}s protected" if harden_budget is None else "Cost"
            self.objective_names = spent, "Weighted shed" if power.grid.is_weighted else "Shed, MW"
            super().__init__(_Trader(defences), _AttackerOfAnySize(power, defences), ())
        else:
            super().__init__(_Hardener(defences), _HardenedAttacker(power), ())
        self.files = [*self.files, Path(harden_costs)] if harden_costs else self.files

    def own_algorithm(self) -> Algorithm | None:
        return EachSize() if self.objective_names else None

    def details(self, evaluation: Evaluation) -> dict[str, Any]:
        space: Any = self.leader.space
        facts = {"hardened": space.label(evaluation.decision)}
        if set(space.costs) != {1}:
            facts["harden_cost"] = _price(space, evaluation.decision)
        return super().details(evaluation) | facts

    def explain(self, details: dict[str, Any]) -> dict[str, str]:
        spent = {"Cost": f"{details['harden_cost']:,.10g}"} if "harden_cost" in details else {}
        return spent | super().explain(details)


def _of_a_number(power: PowerInterdiction, harden: int, or_fewer: bool) -> Targets:
    targets = power.targets
    if harden > targets.n:
        raise InputError(
            f"Cannot harden {harden} {power.noun}s: {power.grid.name} has {targets.n} unprotected."
        )
    left = targets.n - harden
    if left < (targets.size or 1):
        raise InputError(
            f"Hardening {harden} {power.noun}s leaves {left} unprotected, "
            f"too few for a budget of {targets.budget:g}."
        )
    return Targets(power.names, targets.among, **{"budget" if or_fewer else "size": harden})


def _for_money(
    power: PowerInterdiction, harden: int, file: Path | str | None, money: float | None
) -> Targets:
    if file is None or money is None:
        raise InputError("Give --harden-costs and --harden-budget together.")
    if harden != 1:
        raise InputError("Give --harden or --harden-budget, but not both.")
    listed = read_costs(Path(file), power.names)
    costs = [listed.get(target, 1.0) for target in power.targets.among]
    defences = Targets(power.names, power.targets.among, costs=costs, budget=money)
    if defences.room(range(defences.n)) >= 0:
        raise InputError(f"A budget of {money:g} protects every {power.noun}, so nothing is shed.")
    return defences
