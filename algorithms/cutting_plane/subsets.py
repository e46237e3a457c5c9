"""Interdiction in rows, seen as a subset problem, so that it gets that search and that proof."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bilevel import Follower, Integer, Leader, Problem, Response, Search, Subset, solve
from bilevel.matrix.blocking import Blocking
from bilevel.matrix.model import MatrixModel
from bilevel.plugin import Decision


class _SubsetProblem(Leader, Follower):
    """Both levels of the subset problem. Every answer comes from the real search."""

    def __init__(self, search: Search, model: MatrixModel, blocking: Blocking | None) -> None:
        self._search = search
        self._model = model
        self.cost = search.follower.cost
        self.space = search.space
        self._elements = np.arange(search.space.n)
        if blocking and isinstance(search.space, Integer):
            self._elements = np.flatnonzero(search.space.upper)
            costs = blocking.costs[self._elements]
            self.space = Subset(len(costs), costs=costs, budget=blocking.budget)

    def _widened(self, subset: Decision) -> Decision:
        if self.space is self._search.space:
            return subset
        vector = np.zeros(self._search.space.n, int)
        vector[self._elements[list(subset)]] = 1
        return tuple(vector.tolist())

    def starts(self) -> list[Decision]:
        """The user's, as subsets. One that passes the budget is no decision here."""
        given = [start.decision for start in self._search.starts if start.feasible]
        if self.space is self._search.space:
            return given
        return [tuple(np.flatnonzero(np.array(x)[self._elements]).tolist()) for x in given]

    def _narrowed(self, response: Response) -> Response:
        scores, uses, elements = response.scores, response.uses, self._elements
        return replace(
            response,
            scores=None if scores is None else np.asarray(scores)[elements],
            uses=None if uses is None else np.flatnonzero(np.isin(elements, list(uses))).tolist(),
        )

    def respond(self, decision: Decision) -> Response:
        return self.respond_many([decision])[0]

    def respond_many(self, decisions: Sequence[Decision]) -> list[Response]:
        found = self._search.evaluate_many(map(self._widened, decisions))
        return [self._narrowed(evaluation.response) for evaluation in found]

    def value(self, decision: Decision, response: Response) -> float:
        return float(self._model.cost @ (response.decision / self._model.units))


def search_subsets(search: Search, model: MatrixModel, blocking: Blocking | None) -> float | None:
    """Search, and prove if that is wanted. Return a bound on the leader's cost, if one is found."""
    if isinstance(search.space, Integer) and not search.space.upper.any():
        return None
    view = _SubsetProblem(search, model, blocking)
    most = search.limits.max_evals
    left = search.seconds_left
    monotone = bool(blocking) and model.opposed and bool((model.upper >= 0).all())
    # It ends just before the run does, so that a bound is not lost.
    return solve(
        Problem(view, view, monotone=monotone),
        "guided",
        seed=int(search.rng.integers(2**31)),
        max_evals=most and max(1, most - search.evaluations - 1),
        max_seconds=None if math.isinf(left) else max(1e-3, (0.97 if monotone else 0.4) * left),
        jobs=1,
        start=view.starts(),
        gap=search.limits.gap if monotone and search.prove and not model.offset else None,
        prove=monotone and search.prove,
    ).bound
