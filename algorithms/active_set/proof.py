"""SCIP on the single-level problem. Its bound is reported only after an attempt to beat it."""

import logging
import math

import numpy as np

from bilevel.matrix.kkt_solver import strict_program
from bilevel.numerics.scip import Tree

from .guide import Guide

# A bound within this share of a value meets it, since SCIP's tolerances allow no finer word.
_MET = 1e-6
# A move that solves quadratic programs takes about so many times as long as a linear one.
_QUADRATIC = 10
# Where the cost may fall without end, SCIP looks so many times the best one's size below that. If
# it gets there, it starts afresh from the new best, up to so many times.
_DEPTH, _MOST_FLOORS = 100, 5
# At a lower floor than this, rounding is as large as SCIP's tolerances, and it overlooks rays.
_LOWEST_FLOOR = -1e10
_INFEASIBLE = (
    "No decision is feasible: wherever the follower has an optimal answer, that breaks the "
    "leader's constraints."
)


class Proof:
    """A solver that fails costs the bound and no more.

    Attributes:
        is_open: Whether another turn might help.
        is_complete: Whether nothing is left to search for.
    """

    def __init__(self, guide: Guide) -> None:
        self._guide = guide
        self._tree: Tree | None = None
        self._floor = -math.inf
        self._floors = 0
        self.is_open = True
        self.is_complete = False

    def take_turn(self, seconds: float = math.inf, nodes: float = math.inf) -> None:
        guide = self._guide
        tree = self._tree = self._tree or self._plant()
        if guide.single_level.cost.curved.any():
            nodes *= _QUADRATIC
        tree.grow(seconds, nodes, self._cutoff())
        self.is_open = tree.status == "open"
        self._try_its_point(tree)
        if tree.failure:
            _give_up(tree.failure)
        elif -math.inf < self._floor < _LOWEST_FLOOR:
            self.is_open = False
            _give_up("the objective is too large to rule out that it improves without end")
        elif tree.bound > self._floor + _MET * (1 + abs(self._floor)) or self._floor == -math.inf:
            self._report(tree.bound, tree.status == "closed")
        elif tree.status == "closed":
            self._lower_the_floor()
        guide.search.charge(model_solves=1)

    def _cutoff(self) -> float:
        """The least cost that an optimist is known to reach."""
        guide = self._guide
        if guide.follower.pessimistic and not guide.single_level.curved_rows:
            return min(guide.incumbent(), guide.optimistic)
        return guide.incumbent()

    def _plant(self) -> Tree:
        kkt, cost, polyhedron, curved_rows = self._guide.single_level
        relaxed = polyhedron._replace(integer=np.zeros_like(polyhedron.integer))
        if cost.curved.any():
            is_bounded = bool(
                np.isfinite(polyhedron.columns)[:, cost.curved | (cost.cost != 0)].all()
            )
        else:
            is_bounded = strict_program(cost.cost, relaxed).solve() in ("optimal", "infeasible")
        if not is_bounded:
            best = min(self._cutoff(), cost.offset)
            self._floor = best - _DEPTH * (1 + abs(best - cost.offset))
        return Tree(cost, polyhedron, kkt.pairs(), curved_rows, self._floor)

    def _try_its_point(self, tree: Tree) -> None:
        """The best of that point's region is exact, and shows any ray that improves."""
        guide, point = self._guide, tree.point
        if point is None:
            return
        if found := guide.regions.from_inexact(point):
            guide.judge(found)
            guide.confirm()
        promised = guide.single_level.cost(point)
        if promised < guide.incumbent() - _MET * (1 + abs(promised)):
            guide.true_cost(point[guide.kkt.model.linking])

    def _lower_the_floor(self) -> None:
        self._floors += 1
        has_got_there = self._cutoff() <= self._floor + _MET * (1 + abs(self._floor))
        self.is_open = has_got_there and self._floors < _MOST_FLOORS
        self._tree = None
        if not self.is_open:
            _give_up("an optimist's objective may improve without end")

    def _report(self, bound: float, is_closed: bool) -> None:
        guide = self._guide
        best = guide.incumbent()
        tolerance = _MET * (1 + abs(best)) if best < math.inf else 0.0
        if bound > best + tolerance:
            self.is_open = False
            _give_up("a decision beats the one that SCIP gave")
            return
        is_met = bound >= best - tolerance
        self.is_complete = is_closed and is_met
        if bound == math.inf:
            logging.getLogger("bilevel").warning(_INFEASIBLE)
        if bound > -math.inf:
            guide.search.report_bound(guide.kkt.unit * (best if is_met else bound))


def _give_up(reason: str) -> None:
    logging.getLogger("bilevel").warning("There is no further bound, since %s.", reason)
