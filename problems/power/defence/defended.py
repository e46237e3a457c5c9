"""What the defence problems share: the defender, and the report of a defence."""

from abc import abstractmethod
from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any

from bilevel import Evaluation, Leader, Problem, Response, Search, Space
from bilevel.plugin import Decision

from ..attack.interdiction import PowerInterdiction
from ..display.explain import assuming
from .adversary import Adversary, AttackPool

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Defender(Leader):
    """Chooses the defence under which the worst attack sheds least."""

    sense = "min"

    def __init__(self, space: Space) -> None:
        self.space = space

    def value(self, decision: Decision, response: Response) -> float | None:
        return response.value

    @abstractmethod
    def against(self, pool: AttackPool, search: Search) -> Decision | None:
        """The best defence if the pool held every attack."""

    def suggest(self, search: Search) -> Iterator[Decision]:
        """Defend against the pool, let the attacker add to it, and repeat until nothing is new."""
        pool = search.memory
        checked: set[Decision] = set()
        while search.seconds_left:
            defence = self._next_defence(pool, search)
            if defence is not None and defence not in pool.defences:
                yield defence
                if search.evaluate(defence).feasible:
                    continue
            # Nothing better is in sight, so it is time to attack the best in full.
            if self._is_settled(search, checked):
                return

    def _next_defence(self, pool: AttackPool, search: Search) -> Decision | None:
        defence = self.against(pool, search) if pool.attacks else None
        search.charge(model_solves=1 if pool.attacks else 0)
        if defence is not None:
            return defence
        return search.best.decision if search.best else self.space.sample(search.rng)

    def _is_settled(self, search: Search, checked: set[Decision]) -> bool:
        """Re-evaluate the best defence, and say whether that has changed nothing."""
        best = search.best
        assert best
        again = search.retry(best.decision, thorough=True)
        if best.decision in checked:
            return True
        checked.add(best.decision)
        return again.value == best.value and search.best == again


class Defended(Problem):
    """A defender above the attack problem `power`."""

    options_from = PowerInterdiction
    follower: Adversary

    def __init__(self, defender: Leader, adversary: Adversary, undefended: Decision) -> None:
        super().__init__(defender, adversary)
        self.power = adversary.power
        self._undefended = undefended
        self.files = self.power.files
        self.assumes = self.power.assumes
        # An attack shows what a defence sheds at the least only where its own value is exact.
        self.zero_sum = self.power.dispatcher.is_exact and not self.objective_names

    def _definition(self) -> dict[str, Any]:
        """Being zero-sum changes no answer, so stored files do not go by it."""
        return super()._definition() | {"zero_sum": False}

    @cached_property
    def _before(self) -> Response:
        return self.follower.respond(self._undefended)

    def details(self, evaluation: Evaluation) -> dict[str, Any]:
        if evaluation.value is None:
            return {"reason": "no attack could be evaluated"}
        return super().details(evaluation) | {
            "defence": self.leader.space.label(evaluation.decision),
            "shed_before_mw": self._before.details.get("shed_mw"),
            "attacked_before": self._before.details.get("attacked"),
            "shed_after_mw": evaluation.response.details["shed_mw"],
            "value_before": self._before.value,
            "every_attack_tried": evaluation.response.decision.exhaustive,
            "attack_bound": evaluation.response.decision.bound,
            "attack_bound_assumes": evaluation.response.decision.assumes,
        }

    def explain(self, details: dict[str, Any]) -> dict[str, str]:
        lines = self.power.explain(details)
        if details.get("shed_before_mw") is None:
            return lines
        lines["Attacks"] = "a worse attack on this defence may exist"
        if details["every_attack_tried"]:
            lines["Attacks"] = "every attack on this defence was tried"
        elif details["attack_bound"] is not None:
            assumed = assuming(details["attack_bound_assumes"])
            lines["Attacks"] = (
                f"none on this defence gives more than {details['attack_bound']:,.6g}{assumed}"
            )
        unit = "weighted MW" if "weighted_shed" in details else "MW"
        after = details.get("weighted_shed", details["shed_after_mw"])
        return {
            "Before": f"{details['value_before']:,.6g} {unit}, by attacking "
            + (", ".join(details["attacked_before"]) or "nothing"),
            "After": f"{after:,.6g} {unit}, by the attack below",
            **lines,
        }

    def warnings(self) -> list[str]:
        return self.power.warnings()

    def draw(self, details: dict[str, Any], figure: "Figure") -> bool:
        return self.power.draw(details, figure)
