"""The default algorithm for a linear model: a master problem and a local search take turns."""

import math
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextvars import copy_context
from dataclasses import dataclass

import numpy as np

from bilevel import Algorithm, InputError, Integer, Real, Search, Subset
from bilevel.matrix.follower import MatrixFollower, matrices_for
from bilevel.matrix.model import MatrixModel
from bilevel.matrix.space import Unbounded

from ..de import DE
from ..exhaustive import Exhaustive
from .cut_pool import CutPool
from .master import Cut, Master, MasterSolution
from .neighbourhoods import NeighbourhoodSearch
from .subsets import search_subsets
from .walk import Walk

# Without a time limit, the search ends after this many estimated seconds without progress.
_PATIENCE = 8.0
# The share of the time or patience that comes before differential evolution.
_BEFORE_DE = 0.3


@dataclass(frozen=True)
class CuttingPlane(Algorithm):
    """A master problem with value-function cuts, in turn with local searches that share its cuts.

    It is for a mixed-integer linear model. The master's bound proves the best, if they meet.
    """

    spaces = (Integer, Real, Subset)
    proves = needs_matrices = True

    def prepare(self, search: Search) -> Algorithm:
        model = _follower(search).model
        if not len(model.linking):
            return Exhaustive()
        return self if model.integer[model.linking].all() else CuttingPlaneDE()

    def run(self, search: Search) -> None:
        follower = _follower(search)
        model = follower.model
        if follower.blocking or model.interdiction:
            bound = search_subsets(search, model, follower.blocking)
            if bound is not None:
                search.report_bound(model.sign * (bound + model.offset))
        MasterAndLocalSearch(search, model).run(share=1.0)
        search.stop("converged")


@dataclass(frozen=True)
class CuttingPlaneDE(Algorithm):
    """The search of cutting-plane and then de, for a leader with real variables.

    No cut is exact on those, so differential evolution has the last word.
    """

    spaces = (Integer, Real)
    needs_matrices = True

    def prepare(self, search: Search) -> Algorithm:
        return self if len(_follower(search).model.linking) else Exhaustive()

    def run(self, search: Search) -> None:
        MasterAndLocalSearch(search, _follower(search).model).run(share=_BEFORE_DE)
        DE(suggest=True).run(search)


def _follower(search: Search) -> MatrixFollower:
    follower = matrices_for("cutting-plane", search.follower)
    if not follower.model.is_linear or isinstance(search.space, Unbounded):
        raise InputError(
            "cutting-plane needs a linear model whose leader has finite bounds. Use active-set."
        )
    return follower


class MasterAndLocalSearch:
    """Gives each method an equal share of the effort, and the master a thread if there is one.

    Only a time limit lets a clock decide anything. Otherwise the effort is estimated from counts.
    """

    def __init__(self, search: Search, model: MatrixModel) -> None:
        space = search.space
        n = len(model.linking)
        box = (
            (space.lower / model.units[model.linking], space.upper / model.units[model.linking])
            if isinstance(space, Integer | Real)
            else (np.zeros(n), np.ones(n))
        )
        self._search = search
        self._master = Master(model, *box)
        self._pool = CutPool(search, self._master)
        self._cuts = list[Cut]()
        self._timed = search.seconds_left < math.inf
        self._allowance = 1.0
        self._thread = ThreadPoolExecutor(1) if self._timed and search.jobs > 1 else None
        self._solving: Future[tuple[MasterSolution, float]] | None = None
        self._closed = False

    def _solve_master(self, cuts: list[Cut], best: float) -> tuple[MasterSolution, float]:
        limits = {"mip_max_nodes": int(min(2000 * self._allowance, 2**30))}
        if self._timed:
            limits = {"time_limit": min(self._allowance, self._search.seconds_left)}  # type: ignore[dict-item]
        return self._master.solve(cuts, self._master.box, best, **limits), best

    def _take_up(self, outcome: MasterSolution, best_then: float) -> float:
        pool = self._pool
        master = self._master
        model = self._master.model
        bound = min(master.rounded_up(outcome.bound), best_then)
        if master.exact and not pool.failed and bound > -math.inf:
            self._search.report_bound(model.sign * (bound + model.offset))
        self._search.charge(model_solves=1)
        self._closed = outcome.bound == math.inf
        learnt = pool.learn(outcome.points, self._cuts, most=8)
        solved = outcome.points and outcome.bound >= master.below(
            float(model.cost @ outcome.points[0])
        )
        if master.unbounded:  # A solve then shows nothing, so it is seldom worth another.
            return outcome.seconds + 1
        if not solved:
            self._allowance *= 1.3 if learnt else 2
        return outcome.seconds

    def _master_turn(self) -> float:
        return self._take_up(*self._solve_master(self._cuts, self._pool.best))

    def _tend_master(self, thread: ThreadPoolExecutor) -> None:
        if self._solving and (
            self._solving.done() or (self._pool.point is None and self._pool.known == {})
        ):
            solving = self._solving
            self._solving = None
            self._take_up(*solving.result())
        if not (self._solving or self._closed or self._master.unbounded):
            self._solving = thread.submit(
                copy_context().run, self._solve_master, list(self._cuts), self._pool.best
            )

    def run(self, share: float) -> None:
        """Search until the master has nothing left, or for a share of the time or patience."""
        search, pool = self._search, self._pool
        pool.evaluate([known.decision for known in search.ranking()[:50]])
        methods: list[Callable[[], float]] = [] if self._thread else [self._master_turn]
        spent = dict.fromkeys([*methods, NeighbourhoodSearch(pool).turn, Walk(pool).turn], 0.0)
        kept = (1 - share) * search.seconds_left if self._timed else 0.0
        best, progress = pool.best, 0.0
        try:
            while not self._closed and (search.seconds_left > kept or share == 1):
                if self._thread:
                    self._tend_master(self._thread)
                method = min(spent, key=spent.__getitem__)
                began, evaluations = search.seconds, search.evaluations
                seconds = method() + search.follower.cost * (search.evaluations - evaluations)
                spent[method] += search.seconds - began if self._timed else seconds
                search.charge()  # A turn may have found nothing to do.
                if pool.best < best:
                    best = pool.best
                    progress = sum(spent.values())
                endless = self._timed or (search.prove is True and self._master.can_prove)
                if not endless and sum(spent.values()) > share * _PATIENCE + 2 * progress:
                    break
        finally:
            if self._thread:
                self._thread.shutdown(wait=False)
