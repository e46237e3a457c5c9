"""A search with the load raised, where near misses already shed.

The worst attack on a meshed grid may split nothing, while its subsets shed nothing at all. At the
true load, no search sees such a cliff until it stands on it.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

import bilevel as bl
from bilevel.plugin import Decision

from ..grid.targets import Targets
from ..operator.dispatch import Dispatcher
from ..operator.follower import Operator
from .suggestions import likely_cuts

# Each search raises the load by this share of the margin. Near all of it, every plan would shed.
_SHARES = (0.7, 0.5, 0.85)
_LEAST_MARGIN, _MOST_MARGIN, _HALVINGS = 0.03, 0.64, 5
# A search takes so many evaluations for each target, so long by the operator's stated cost, and
# this share of what a limit has left, whichever is least. With fewer than the last, none is made.
_EFFORT, _SECONDS, _SHARE_LEFT, _LEAST_EFFORT = 3, 2.5, 0.4, 20
_STARTS, _BROUGHT_BACK = 3, 10


def under_stress(dispatcher: Dispatcher, targets: Targets, search: bl.Search) -> Iterator[Decision]:
    """Yield, for each search, that one of its worst attacks which is worst at the true load."""
    margin = None
    for share in _SHARES:
        if _effort(targets, search) < _LEAST_EFFORT:
            return
        margin = margin or _margin(dispatcher, targets, search)
        operator = _operator(dispatcher, targets, 1 + share * margin)
        climb = _Climb([known.decision for known in search.ranking()[:_STARTS]])
        result = bl.solve(
            bl.Problem(_Shedder(operator.dispatcher, targets), operator, monotone=True),
            climb,
            seed=int(search.rng.integers(2**31)),
            max_evals=_effort(targets, search),
            max_seconds=_SHARE_LEFT * search.seconds_left if search.limits.max_seconds else None,
            jobs=search.jobs,
            verify=False,
            prove=False,
        )
        search.charge(evaluations=result.evaluations, model_solves=result.model_solves)
        if worst := climb.worst():
            yield max(search.evaluate_many(worst)).decision


def _effort(targets: Targets, search: bl.Search) -> int:
    limits = search.limits
    left = min(
        (limits.max_evals or math.inf) - search.evaluations,
        (limits.max_follower_evals or math.inf) - search.follower_evaluations,
    )
    most = min(_EFFORT * targets.n, _SECONDS / search.follower.cost, _SHARE_LEFT * left)
    return int(most) if search.seconds_left else 0


def _margin(dispatcher: Dispatcher, targets: Targets, search: bl.Search) -> float:
    """The share by which every load can grow before the intact grid sheds any more of it."""

    def share_shed(growth: float) -> float:
        shed = _operator(dispatcher, targets, 1 + growth).respond(()).value
        search.charge(evaluations=1)
        return math.inf if shed is None else shed / (1 + growth)

    intact = share_shed(0) + 10.0 ** (2 - dispatcher.value_decimals)
    low, high = 0.0, _MOST_MARGIN
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        low, high = (middle, high) if share_shed(middle) <= intact else (low, middle)
    return max((low + high) / 2, _LEAST_MARGIN)


def _operator(dispatcher: Dispatcher, targets: Targets, factor: float) -> Operator:
    return _HastyOperator(dispatcher.on(dispatcher.grid.scaled(factor)), targets)


class _HastyOperator(Operator):
    """Its answers only guide a search, so one start will do."""

    def prepare(self) -> None:
        pass

    def respond_many(self, decisions: Sequence[Decision]) -> list[bl.Response]:
        return self.respond_roughly(decisions)


class _Shedder(bl.Leader):
    sense = "max"
    space: Targets

    def __init__(self, dispatcher: Dispatcher, space: Targets) -> None:
        self.space = space
        self._dispatcher = dispatcher

    def suggest(self, search: bl.Search) -> Iterator[Decision]:
        return islice(likely_cuts(self._dispatcher, self.space, search), 1)

    def value(self, decision: Decision, response: bl.Response) -> float | None:
        return response.value


@dataclass
class _Climb(bl.Algorithm):
    """The guided search from some attacks. It keeps its `search`, to be read."""

    starts: list[Decision]

    def run(self, search: bl.Search) -> None:
        self._search = search
        search.starts = search.evaluate_many(self.starts)
        bl.load_algorithm("guided", grow=False, patience=search.limits.max_evals).run(search)

    def worst(self) -> list[Decision]:
        return [known.decision for known in self._search.ranking()[:_BROUGHT_BACK]]
