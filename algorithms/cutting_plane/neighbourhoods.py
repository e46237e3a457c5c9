"""The master problem on a few columns, with the others held at the best point so far."""

import math
from typing import Any

import numpy as np

from bilevel.numerics.arrays import Flags, Floats

from .cut_pool import CutPool
from .master import Cut

_ROUNDS, _NODES, _KEPT, _KERNEL = 6, 100, 8, 25


class NeighbourhoodSearch:
    """Frees more columns when that was easy, and fewer when it was not."""

    def __init__(self, pool: CutPool) -> None:
        self._pool = pool
        self._rng = pool.search.rng
        model = pool.model
        self._size = min(12.0, len(model.linking) / 2)
        self._pattern = (model.matrix[:, model.linking] != 0).astype(float)
        self._recent: list[Cut] = []
        self._reoptimised = math.inf
        relaxed = model.joint_program(model.cost, relaxed=True)
        self._reduced_costs = np.zeros(len(model.cost))
        if relaxed.solve() == "optimal":
            self._reduced_costs = np.abs(model.cost - model.matrix.T @ relaxed.duals)

    def _freed(self, raised: Flags) -> Flags:
        """Draw linking columns: at random, by the rows that they share, or by reduced cost."""
        rng = self._rng
        n = len(raised)
        way = self._rng.integers(3)
        keys = rng.gumbel(size=n) + raised * math.log(1 + n / (1 + raised.sum()) / 2)
        if way == 1:
            shared = (np.arange(n) == keys.argmax()).astype(float)
            for _ in range(2):
                shared = self._pattern.T @ (
                    self._pattern @ shared / self._pattern.sum(axis=1).clip(1)
                )
            keys += 2 * np.log(shared + 1e-9)
        elif way == 2:
            rank = self._reduced_costs[self._pool.model.linking].argsort().argsort()
            keys -= 2 * np.log(1 + rank * ~raised)
        return np.isin(np.arange(n), np.argsort(-keys)[: max(1, round(self._size))])

    def _box(self, held: Flags, point: Floats) -> tuple[Floats, Floats]:
        lower, upper = self._pool.master.box
        return np.where(held, point, lower), np.where(held, point, upper)

    def turn(self) -> float:
        """Search one neighbourhood. Return the estimated seconds, less evaluations."""
        pool = self._pool
        model = self._pool.model
        master = self._pool.master
        point = pool.point
        if point is None:
            return 0.1
        limits: dict[str, Any] = {
            "mip_max_nodes": _NODES,
            "time_limit": pool.search.seconds_left / 8,
        }
        if pool.best < self._reoptimised:  # The leader's best reply to the follower's answer.
            self._reoptimised = pool.best
            found = master.solve([], self._box(model.follower_columns, point), pool.best, **limits)
            pool.search.charge(model_solves=1)
            pool.learn(found.points, [], most=1)
            return found.seconds
        held = np.zeros(len(point), bool)
        held[model.linking] = ~self._freed((point > master.box[0])[model.linking])
        if (
            master.is_dense
        ):  # The follower's columns of highest reduced cost rest too, which only narrows the look.
            idle = np.flatnonzero(model.follower_columns & (point == master.box[0]))
            keys = self._reduced_costs[idle] * self._rng.uniform(0.5, 1.5, len(idle))
            held[idle[keys.argsort()[round(_KERNEL + self._size) :]]] = True
            limits["presolve"] = "choose"
        cuts = [*self._recent, master.cut(point)]
        box = self._box(held, point)
        seconds = 0.0
        before = len(cuts)
        for _ in range(_ROUNDS):
            found = master.solve(cuts, box, pool.best, **limits)
            pool.search.charge(model_solves=1)
            seconds += found.seconds
            if not pool.learn(found.points, cuts, most=4):
                break
        self._recent = [cut for cut in self._recent + cuts[before:] if cut.value > -math.inf][
            -_KEPT:
        ]
        growth = 1.15 if found.bound == math.inf else 1 / 1.15
        self._size = min(max(1.0, self._size * growth), len(model.linking))
        return seconds
