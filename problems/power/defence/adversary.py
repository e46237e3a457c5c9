"""The attacker as a defender's follower, with a pool of the attacks found so far."""

import math
from abc import abstractmethod
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from bilevel import (
    Algorithm,
    Attempt,
    Evaluation,
    Response,
    Search,
    SearchingFollower,
    load_algorithm,
    solve,
)
from bilevel.numerics.arrays import Floats
from bilevel.plugin import Decision, seconds_left

from ..attack.attacker import Attack, States
from ..attack.interdiction import PowerInterdiction
from ..grid.data import Plan
from ..grid.targets import Targets

# For a quick attack and a full one: the patience for each line, and the longest enumeration
# by the operator's stated cost. A full attack is more patient than the default algorithm.
_QUICK_PATIENCE, _FULL_PATIENCE = 6, 150
_QUICK_SECONDS, _FULL_SECONDS = 0.5, 4.0
_QUICK_SHARE, _FULL_SHARE, _LEAST_SECONDS = 0.2, 0.4, 1.0


@dataclass
class AttackPool:
    """One run's memory: attacks with their latest shed, and each defence's worst so far."""

    attacks: dict[Plan, float] = field(default_factory=dict)
    defences: dict[Decision, float] = field(default_factory=dict)
    checked: dict[Decision, float] = field(default_factory=dict)
    cuts: list[Any] = field(default_factory=list)

    def ranked(self) -> list[Plan]:
        return sorted(self.attacks, key=self.attacks.__getitem__, reverse=True)


class WorstAttack(NamedTuple):
    """The attacker's answer: its plan, the worst that it came across, and its bound.

    `found` holds each attack's shed, and `prices` what the defence needs to know of the first few.
    """

    plan: Plan
    found: dict[Plan, float]
    prices: dict[Plan, Floats]
    exhaustive: bool
    bound: float | None
    assumes: list[str]


class Adversary(SearchingFollower):
    """Answers a defence with the worst attack that it can find."""

    sense = "max"
    pooled = 100

    def __init__(self, power: PowerInterdiction) -> None:
        self.power = power
        self._estimate_cost()

    def _definition(self) -> dict[str, Any]:
        return {"power": self.power}

    def _estimate_cost(self) -> None:
        targets = self.power.targets
        self.cost = (
            0.1 + min(targets.count, 1000 + _QUICK_PATIENCE * targets.n) * self.power.follower.cost
        )

    @abstractmethod
    def setting(self, defence: Decision) -> tuple[States, Targets]:
        """The grid and the attacker's space under a defence."""

    @abstractmethod
    def screen(self, search: Search, targets: Targets, pool: AttackPool, bar: float) -> None:
        """Evaluate the pool's attacks that may shed most; stop at one that reaches `bar`."""

    def is_rival(self, other: Decision, defence: Decision, attempt: Attempt) -> bool:
        """Whether a defence is of no use unless it sheds less than another."""
        return attempt.thorough or other != defence

    def prices(self, worst: list[Evaluation]) -> list[Floats]:
        """What a defence can learn from the operator's answers to the worst few attacks."""
        return []

    def prepare(self) -> None:
        self.power.follower.prepare()
        self._estimate_cost()

    def new_memory(self) -> AttackPool:
        return AttackPool()

    def attempt(self, decision: Decision, attempt: Attempt) -> Response:
        pool = attempt.memory
        states, targets = self.setting(decision)
        problem = Attack(states, targets, pool.ranked()[:1])
        # A defence that a known attack already puts behind the best needs no search.
        known = pool.checked if attempt.thorough else pool.defences
        rivals = (shed for other, shed in known.items() if self.is_rival(other, decision, attempt))
        bar = min(rivals, default=math.inf)
        bar = math.nextafter(bar, math.inf) if attempt.thorough else bar
        attack_search = _AttackSearch(self, targets, pool, bar, attempt.thorough)
        # Under a time limit, one attack may take only a share, or no defence would get its answer.
        seconds = min(attempt.max_seconds, seconds_left()) * (
            _FULL_SHARE if attempt.thorough else _QUICK_SHARE
        )
        worst = solve(
            problem,
            attack_search,
            seed=attempt.seed,
            max_evals=None if math.isinf(attempt.max_evals) else int(attempt.max_evals),
            max_seconds=None
            if math.isinf(seconds)
            else max(seconds, _LEAST_SECONDS + 8 * problem.follower.cost),
            jobs=attempt.jobs,
            verify=attempt.thorough,
            prove="briefly" if attempt.thorough else False,
        )
        if worst.stop == "max_evals" or worst.decision is None:
            refused = 1 if worst.stop == "max_evals" else 0
            return Response(status="failed", evaluations=worst.evaluations + refused)
        plan = targets.plan(worst.decision)
        tried_all = worst.stop == "exhausted" and not worst.failed
        ranking = attack_search.search.ranking()[: self.pooled]
        found = {targets.plan(known.decision): known.fitness for known in ranking}
        prices = dict(zip(found, self.prices(ranking), strict=False))
        return Response(
            WorstAttack(plan, found, prices, tried_all, worst.bound, worst.assumes),
            worst.value,
            "optimal" if worst.proven else "feasible",
            worst.details,
            [float(target in plan) for target in self.power.targets.among],
            worst.evaluations,
        )

    def remember(self, attempt: Attempt, evaluation: Evaluation) -> None:
        pool, attack = attempt.memory, evaluation.response.decision
        if evaluation.feasible and (shed := evaluation.response.value) is not None:
            pool.attacks |= attack.found
            defence = evaluation.decision
            pool.defences[defence] = shed
            if attempt.thorough:
                pool.checked[defence] = min(pool.checked.get(defence, math.inf), shed)


@dataclass
class _AttackSearch(Algorithm):
    """Try the pool; then, unless that settles it, search. It keeps its `search`, to be read."""

    adversary: Adversary
    targets: Targets
    pool: AttackPool
    bar: float
    thorough: bool

    def run(self, search: Search) -> None:
        self.search = search
        self.adversary.screen(search, self.targets, self.pool, self.bar)
        if search.best and search.best.fitness >= self.bar:
            search.stop("screened")
        seconds = (
            self.targets.count * search.follower.cost if self.targets.count < 1e9 else math.inf
        )
        if seconds <= (_FULL_SECONDS if self.thorough else _QUICK_SECONDS):
            load_algorithm("exhaustive").run(search)
        usual = _FULL_PATIENCE if self.thorough else _QUICK_PATIENCE
        patience = min(usual * self.targets.n, int(usual / 5 / search.follower.cost))
        load_algorithm("guided", patience=max(30, patience)).run(search)
