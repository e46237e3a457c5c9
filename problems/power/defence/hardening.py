"""Protecting lines, or any other targets."""

from bisect import bisect_left
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np

from bilevel import Algorithm, Attempt, Evaluation, InputError, Leader, Response, Search, Within
from bilevel.plugin import Decision, check_arguments

from ..attack.attacker import States
from ..attack.interdiction import PowerInterdiction
from ..cases import Case
from ..grid.data import Plan
from ..grid.targets import Targets
from .adversary import Adversary, AttackPool
from .defended import Defended, Defender


class _HardenedAttacker(Adversary):
    pooled = 300

    def setting(self, defence: Decision) -> tuple[States, Targets]:
        return self.power.states, self.power.targets_without(self.power.targets.plan(defence))

    def screen(self, search: Search, targets: Targets, pool: AttackPool, bar: float) -> None:
        """Hardening changes no attack's shed, so the worst that avoids the defence is enough."""
        for plan in pool.ranked():
            if all(line in targets.element for line in plan):
                search.evaluate(targets.elements(plan))
                return


class _AttackerOfAnySize(_HardenedAttacker):
    def is_rival(self, other: Decision, defence: Decision, attempt: Attempt) -> bool:
        return len(other) <= len(defence) and super().is_rival(other, defence, attempt)


class _Hardener(Defender):
    space: Targets

    def against(self, pool: AttackPool, search: Search) -> Decision | None:
        """Block as many of the worst attacks as the defence's size allows."""
        best = min(pool.defences.values())
        # A defence is worth trying only if it blocks every attack as bad as the best one suffers.
        plans = pool.ranked()
        needed = sum(pool.attacks[plan] >= best for plan in plans)
        if self._block(plans[:needed]) is None:
            return None
        counts = range(needed, len(plans) + 1)
        most = needed + bisect_left(counts, True, key=lambda k: self._block(plans[:k]) is None) - 1
        return self.space.repair(self._block(plans[:most]) or (), search.rng)

    def _block(self, plans: list[Plan]) -> list[int] | None:
        """Targets, no more than may be hardened, of which each plan attacks one: a set cover."""
        from bilevel.plugin import Program

        space = self.space
        program = Program(
            1, np.ones((1, space.n)), (0, space.budget), (0, 1), True, mip_max_nodes=500
        )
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
        best = min(pool.defences, key=lambda known: (pool.defences[known], len(known)))
        if best in checked or best in pool.checked:
            return True
        checked.add(best)
        search.retry(best, thorough=True)
        return False


class _Trader(Leader):
    """Wants few targets protected, and little shed."""

    sense = ("min", "min")

    def __init__(self, space: Targets) -> None:
        self.space = space

    def value(self, decision: Decision, response: Response) -> tuple[int, float | None]:
        return len(decision), response.value


@dataclass(frozen=True)
class EachSize(Algorithm):
    """The ε-constraint method: the best defence of each size in turn, with one pool of attacks."""

    several_objectives = True

    def run(self, search: Search) -> None:
        space: Any = search.space
        search.retry((), thorough=True)
        sizes = range(1, int(space.budget) + 1) if search.memory.defences else ()
        for size in sizes:
            hardener = _SizeOfAFront(Targets(space.names, space.among, size=size))
            for defence in hardener.suggest(search):
                search.evaluate(defence)
        search.stop("converged")


class Hardening(Defended):
    """Protect lines of a power grid so that the worst attack sheds least.

    It takes every option of power as well.

    Args:
        case: One of PYPOWER's cases by name, or a case file.
        harden: The number of lines, or other targets, to protect.
        front: Trade the number protected, from none up to that many, against the shed that remains.
    """

    def __init__(
        self,
        case: Case = "case24_ieee_rts",
        *,
        harden: Annotated[int, Within(0)] = 1,
        front: bool = False,
        **options: Any,
    ) -> None:
        check_arguments(Hardening, locals())
        power = PowerInterdiction(case, **options)
        targets = power.targets
        if harden > targets.n:
            raise InputError(
                f"Cannot harden {harden} {power.noun}s: "
                f"{power.grid.name} has {targets.n} unprotected."
            )
        left = targets.n - harden
        if left < (targets.size or 1):
            raise InputError(
                f"Hardening {harden} {power.noun}s leaves {left} unprotected, "
                f"too few for a budget of {targets.budget:g}."
            )
        if front:
            trader = _Trader(Targets(power.names, targets.among, budget=harden))
            shed = "Weighted shed" if power.grid.is_weighted else "Shed, MW"
            self.objective_names = f"{power.noun.capitalize()}s protected", shed
            super().__init__(trader, _AttackerOfAnySize(power), ())
        else:
            hardener = _Hardener(Targets(power.names, targets.among, size=harden))
            super().__init__(hardener, _HardenedAttacker(power), ())

    def own_algorithm(self) -> Algorithm | None:
        return EachSize() if self.objective_names else None

    def details(self, evaluation: Evaluation) -> dict[str, Any]:
        return super().details(evaluation) | {
            "hardened": self.leader.space.label(evaluation.decision)
        }
