"""A random walk on the linking columns that asks the follower only where a gain is possible."""

import math

import numpy as np
from scipy.sparse import csr_array, vstack

from bilevel.matrix.ranges import least_activity
from bilevel.numerics.arrays import Floats
from bilevel.plugin import Program

from ..acceptance import Metropolis
from .cut_pool import CutPool

_DRAWN, _STEPS = 200, 60
# Each turn has a temperature between these multiples of a column's median cost.
_HOT, _COLD = 3.0, 0.03


class Walk:
    """Changes one to three columns at a time, and accepts a loss with a chance, as annealing does.

    A move must pass two screens: the rows with the other columns at their kindest, and then the
    linear relaxation, with the best past answer that is still feasible as a cut-off.
    """

    def __init__(self, pool: CutPool) -> None:
        self._pool = pool
        self._rng = pool.search.rng
        model = pool.model
        linking = model.linking
        (lower, upper) = pool.master.box
        self._lower = lower[linking]
        self._upper = upper[linking]
        matrix, sides = model.one_sided(np.ones(len(model.row_upper), bool))
        others = np.setdiff1d(np.arange(len(lower)), linking)
        self._rows = matrix[:, linking]
        self._room = sides - least_activity(matrix[:, others], lower[others], upper[others]) + 1e-7
        self._value = model.follower_cost / pool.master.unit
        self._scale = float(np.abs(model.cost).max() or 1)
        rows = vstack([model.matrix, csr_array([self._value])])
        self._relaxed = Program(
            model.cost / self._scale, rows, (0, 0), (lower, upper), presolve="off"
        )
        self._relaxed.set_rows(
            np.append(model.row_lower, -np.inf), np.append(model.row_upper, np.inf)
        )
        if self._relaxed.solve() == "optimal":
            self._relaxed.keep_start()
        self._floors: dict[bytes, tuple[float, float]] = {}
        costs = np.abs(model.cost[model.cost != 0])
        self._rule = Metropolis(_HOT, _COLD, float(np.median(costs)) if len(costs) else 1.0)
        self._here: tuple[float, Floats] | None = None
        self._best = math.inf

    def _moves(self, x: Floats) -> Floats:
        rng = self._rng
        n = len(x)
        each = np.arange(_DRAWN)
        moves = np.tile(x, (_DRAWN, 1))
        width = self._upper - self._lower
        integer = self._pool.model.integer[self._pool.model.linking]
        raised = np.flatnonzero(x > self._lower)
        for chance in (1.0, 0.7, 0.3, 0.1):
            column = rng.integers(n, size=_DRAWN)
            if len(raised):  # Most columns rest at their lower bound, and would swamp the others.
                column = np.where(rng.random(_DRAWN) < 0.4, rng.choice(raised, _DRAWN), column)
            reach = width[column]
            at = moves[each, column]
            size = np.where(
                integer[column],
                np.floor((reach + 1) ** rng.random(_DRAWN) ** 3),
                reach * 1e-3 ** rng.random(_DRAWN),
            )
            upwards = (at <= self._lower[column]) | (at < self._upper[column]) & (
                rng.random(_DRAWN) < 0.5
            )
            moves[each, column] += np.where(upwards, size, -size) * (rng.random(_DRAWN) < chance)
        moves = moves.clip(self._lower, self._upper)
        fits = (self._room >= (self._rows @ moves.T).T).all(axis=1)
        return np.asarray(moves[fits & (moves != x).any(axis=1)])

    def _floor(self, x: Floats) -> tuple[float, float]:
        """A bound on a decision's cost, and the estimated seconds that it took."""
        model = self._pool.model
        cut = self._pool.strongest(x)
        most = cut.value if cut else np.inf
        key = x.tobytes()
        known = self._floors.get(key)
        if known and known[0] == most:
            return known[1], 5e-5
        lower, upper = (side.copy() for side in self._pool.master.box)
        lower[model.linking] = upper[model.linking] = x
        self._relaxed.set_columns(lower, upper)
        self._relaxed.set_rows(
            np.append(model.row_lower, -np.inf), np.append(model.row_upper, most)
        )
        status = self._relaxed.solve()
        self._pool.search.charge(model_solves=1)
        floor = math.inf if status == "infeasible" else self._scale * self._relaxed.bound
        if len(self._floors) > 20_000:
            self._floors.clear()
        self._floors[key] = most, floor
        return floor, 4e-4 + 5e-8 * model.matrix.nnz

    def turn(self) -> float:
        """Take some steps at one temperature. Return the estimated seconds, less evaluations."""
        pool = self._pool
        rng = self._rng
        linking = self._pool.model.linking
        if pool.point is None:
            pool.evaluate([pool.search.space.sample(rng) for _ in range(8)])
            return 1e-3
        if self._here is None or pool.best < self._best or rng.random() < 0.05:
            self._here = pool.best, pool.point[linking]
        (cost, x) = self._here
        seconds = 1e-3
        tries = 0
        progress = rng.random()
        for _ in range(_STEPS):
            for move in self._moves(x):
                limit = cost + self._rule.allowance(progress, rng)
                tries = tries + 1
                floor, spent = self._floor(move)
                seconds += spent
                if floor <= limit:
                    decision = pool.decision(move)
                    pool.evaluate([decision])
                    if pool.known[decision][0] <= limit:
                        cost = pool.known[decision][0]
                        x = move
                        break
                if tries >= _STEPS:
                    break
            tries, seconds = tries + 5, seconds + 3e-4
            if tries >= _STEPS:
                break
        self._here = (cost, x)
        self._best = pool.best
        return seconds
