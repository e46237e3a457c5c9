"""Inverse optimisation: the best prices at which the follower would keep one of its answers."""

import heapq
import math
from dataclasses import dataclass, replace
from itertools import count
from typing import Any

import numpy as np
from scipy.sparse import csr_array, diags_array, hstack, vstack

from bilevel import Algorithm, Evaluation, InputError, Integer, Real, Search
from bilevel.matrix.answers.curved import least_by_scip
from bilevel.matrix.follower import MatrixFollower, columns_of, matrices_for, matrices_of
from bilevel.matrix.kkt import row_function
from bilevel.numerics.arrays import Floats
from bilevel.numerics.exact import ExactProgram
from bilevel.numerics.quadratic import Polyhedron

from .common import Patience, affordable
from .moves import moved

# If the follower leaves an answer at its best prices, these shares of the way back are tried.
_INWARDS = (1e-9, 1e-7, 1e-5, 1e-3)
_ROUNDING = 1e-9
# It waits so many evaluations for each price, and keeps so many rivals for each part.
_PATIENCE, _MOST_RIVALS = 40, 300
# So many of the moves start from the best decision, and the others from anywhere.
_FROM_BEST = 0.9


@dataclass(frozen=True)
class Inverse(Algorithm):
    """Inverse optimisation over a pool of answers, for a linear follower that sees only prices.

    The follower may have integer variables. For each answer, a linear program finds the leader's
    best prices at which no known rival is cheaper. The most promising are put to the follower,
    whose answer joins the pool. When none promises anything, a random move finds new answers.
    """

    spaces = (Real, Integer)
    needs_matrices = True

    def prepare(self, search: Search) -> Algorithm:
        follower = matrices_for("inverse", search.follower)
        model = follower.model
        if model.quantities.any() or model.curvature.nnz or model.duals.nnz or model.is_game:
            raise InputError(
                "inverse needs one linear follower that sees the leader's variables only in its "
                "objective, and no duals."
            )
        return self

    def run(self, search: Search) -> None:
        space: Any = search.space
        follower, rng = matrices_of(search.follower), search.rng
        assert follower
        pool = Pool(search, follower)
        for x in (*(known.decision for known in search.starts), space.lower, space.upper):
            pool.ask(x)
        patience = Patience(search, affordable(search, _PATIENCE * space.n))
        while search.best and (
            search.seconds_left < math.inf or not patience.is_spent(search.best)
        ):
            if not pool.try_most_promising():
                is_near = search.best.feasible and rng.random() < _FROM_BEST
                x = np.array(search.best.decision if is_near else space.sample(rng))
                pool.ask(moved(x, space.lower, space.upper, rng))
        search.stop("converged")


class Pool:
    """What each independent part of the follower pays for an answer is linear in the prices. Its
    *terms* are what it buys at each price, and last what it costs besides."""

    def __init__(self, search: Search, follower: MatrixFollower) -> None:
        self._search = search
        self._model = model = follower.model
        kkt = follower.kkt_system()
        self._own = own = np.flatnonzero(model.follower_columns)
        parts = kkt.parts[: len(own)]
        self._sums = csr_array((np.ones(len(own)), (parts, np.arange(len(own)))))
        prices = model.follower_products[own][:, model.linking]
        self._slopes = hstack([prices, model.follower_cost[own, None]], format="csr")
        self._rivals: dict[tuple[int, bytes], Floats] = {}
        self._seen = set[bytes]()
        self._order = count()
        # The least cost that each answer may still give, that answer, and where it was given.
        self._waiting: list[tuple[float, int, Floats, Floats]] = []

    def _terms(self, y: Floats) -> Floats:
        return np.asarray((self._sums @ diags_array(y) @ self._slopes).toarray() + 0.0)

    def _cost(self, known: Evaluation | None) -> float:
        return known.value / self._model.sign if known and known.value is not None else math.inf

    def ask(self, decision: Any) -> tuple[float, bool]:
        """Return a decision's cost, and whether its answer holds a new rival."""
        search, model = self._search, self._model
        found = search.evaluate(search.space.repair(decision, search.rng))
        z = columns_of(found.response)
        if z is None:
            return self._cost(found), False
        y = (z / model.units)[self._own]
        if (key := y.round(9).tobytes()) not in self._seen:
            self._seen.add(key)
            heapq.heappush(
                self._waiting, (-math.inf, next(self._order), y, np.array(found.decision))
            )
        terms = {(part, row.round(9).tobytes()): row for part, row in enumerate(self._terms(y))}
        is_new = not terms.keys() <= self._rivals.keys()
        self._rivals |= terms
        while len(self._rivals) > _MOST_RIVALS * len(terms):
            del self._rivals[next(iter(self._rivals))]
        return self._cost(found), is_new

    def try_most_promising(self) -> bool:
        """Say whether any answer promised a gain. New rivals only lessen what one promises."""
        while self._waiting:
            _, number, y, origin = heapq.heappop(self._waiting)
            cost, x = self._best_prices(y)
            bar = cost + _ROUNDING * (1 + abs(cost))
            if not bar < self._cost(self._search.best):
                continue
            is_next = not self._waiting or cost <= self._waiting[0][0]
            if not is_next or self._meets_rival(x, origin, bar):
                heapq.heappush(self._waiting, (cost, number, y, origin))
            if is_next:
                return True
        return False

    def _meets_rival(self, x: Floats, origin: Floats, bar: float) -> bool:
        """At a tie, rounding or a pessimist's fears may take the answer away."""
        cost, is_new = self.ask(x)
        if is_new or cost <= bar:
            return is_new and cost > bar
        for share in _INWARDS:
            if self.ask(x + share * (origin - x))[0] < cost:
                break
        return False

    def _best_prices(self, y: Floats) -> tuple[float, Floats]:
        model = self._model
        linking = model.linking
        held = replace(model, searched=self._own).at(y)
        parts = [part for part, _ in self._rivals]
        excess = self._terms(y)[parts] - np.array(list(self._rivals.values()))
        excess[abs(excess) < _ROUNDING * abs(excess).max(axis=1, keepdims=True).clip(1)] = 0.0
        curved = np.unique(held.row_products.rows)
        leads = ~model.follower_rows & ~np.isin(np.arange(len(model.row_lower)), curved)
        spread = csr_array(
            (np.ones(len(linking)), (range(len(linking)), linking)), (len(linking), len(model.cost))
        )
        matrix = vstack([held.matrix[leads], csr_array(excess[:, :-1]) @ spread], format="csr")
        lower = np.r_[held.row_lower[leads], np.full(len(parts), -np.inf)]
        upper = np.r_[held.row_upper[leads], -excess[:, -1]]
        integer = model.integer & model.leader_columns
        polyhedron = Polyhedron(matrix, (lower, upper), (held.lower, held.upper), integer)
        if len(curved) or held.products.nnz:
            z = least_by_scip(
                held.objective, polyhedron, rows=[row_function(held, row) for row in curved]
            )[1]
        else:
            program = ExactProgram(held.cost, *polyhedron)
            z = program.x if program.solve() == "optimal" else None
        self._search.charge(model_solves=1)
        return (math.inf, y) if z is None else (held.objective(z), (z * model.units)[linking])
