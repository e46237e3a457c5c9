"""The attacker, with its suggestions, and its problem against the operator."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from itertools import islice
from typing import TYPE_CHECKING, Any

from bilevel import Leader, Problem, Response, Search
from bilevel.plugin import Decision

from ..grid.data import Plan
from ..grid.targets import Targets
from ..operator.dispatch import Dispatcher
from ..operator.follower import Operator
from ..operator.over_scenarios import ScenarioOperator
from ..operator.scenarios import Scenarios

if TYPE_CHECKING:
    from .covers import SparseFlows


States = Dispatcher | Scenarios


def guides(states: States) -> list[Dispatcher]:
    return states.guides if isinstance(states, Scenarios) else [states]


def in_turn(sources: list[Iterator[Decision]]) -> Iterator[Decision]:
    """Draw one from each, round and round, and none before it is wanted."""
    while sources:
        source = sources.pop(0)
        for decision in islice(source, 1):
            yield decision
            sources.append(source)


class Attacker(Leader):
    """Destroys targets so that the most load is shed. It suggests `known` attacks first."""

    sense = "max"
    space: Targets

    def __init__(self, states: States, targets: Targets, known: Iterable[Plan] = ()) -> None:
        self._states = states
        self.dispatcher = guides(states)[0]
        self.space = targets
        self._known = known

    def _definition(self) -> dict[str, Any]:
        return {"space": self.space}

    def value(self, decision: Decision, response: Response) -> float | None:
        return response.value

    def suggest(self, search: Search) -> Iterable[Decision]:
        from .stress import under_stress
        from .suggestions import likely_cuts

        for plan in self._known:
            yield tuple(self.space.element[t] for t in plan if t in self.space.element)
        cuts = [likely_cuts(each, self.space, search) for each in guides(self._states)]
        yield from in_turn([*cuts, under_stress(self.dispatcher, self.space, search)])


class Attack(Problem):
    """The attacker against the operator, on one grid and one set of targets.

    Of several scenarios, `dispatcher` has the heaviest.
    """

    zero_sum = True

    def __init__(self, states: States, targets: Targets, known: Iterable[Plan] = ()) -> None:
        # Opening a line can lower the shed, so the model itself is not quite monotone.
        self.monotone_if = (
            f"the operator may open more lines{'' if targets.only_lines else ' and trip units'} "
            "where that helps; against any attack, it can then hold the shed to the bound"
        )
        attacker = Attacker(states, targets, known)
        if isinstance(states, Scenarios):
            super().__init__(attacker, ScenarioOperator(states, targets))
        else:
            super().__init__(attacker, Operator(states, targets))
        self.states = states
        self.dispatcher = attacker.dispatcher
        self.targets = targets
        self.assumes = self.dispatcher.grid.assumes

    @cached_property
    def _flows(self) -> "SparseFlows":
        from .covers import SparseFlows

        return SparseFlows(self.dispatcher, self.targets)

    def covers(
        self, chosen: Decision, weights: Sequence[float], value: float
    ) -> Iterable[Iterable[int]]:
        return self._flows.covers(chosen, weights, value)
