"""The default algorithm for a convex follower: annealing over regions takes turns with SCIP."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bilevel import Algorithm, InputError, Integer, Real, Search
from bilevel.matrix.convex import FOLLOWER_UNBOUNDED, UNBOUNDED, ConvexFollower, Oracle
from bilevel.matrix.duality import without_products
from bilevel.matrix.kkt_solver import KKTSolver
from bilevel.matrix.miblp_levels import MIBLPFollower
from bilevel.matrix.model import NEEDS_MATRICES
from bilevel.numerics.arrays import Floats
from bilevel.numerics.scip import Tree
from bilevel.plugin import Decision

from ..exhaustive import Exhaustive
from .annealing import RegionAnnealing
from .regions import Candidate, Landscape, Regions
from .vertices import Vertices, suits_vertices

# Turns double in length. The first has so many moves, and SCIP gets so many nodes a move.
_FIRST_TURN, _NODES_A_MOVE = 16, 4
# A move that solves quadratic programs takes about so many times as long as a linear one.
_QUADRATIC = 10
# With a time limit, SCIP gets this share of the time that annealing has taken; with --prove, more.
_SHARE, _PROVING_SHARE = 0.5, 3.0
# Without one, the search ends after so many moves for each variable without progress.
_PATIENCE, _LEAST_PATIENCE = 30, 500
# Only --prove gives SCIP more complementary pairs than this.
_MOST_PAIRS = 1000
# A bound within this share of a value meets it, since SCIP's tolerances allow no finer word.
_MET = 1e-6
# A new best is put to the follower once the moves have grown by this factor since the last one was.
_WAIT = 1.2
# A pessimist gains nothing on a tie, so it tries these shares of the way into the region.
_INWARDS = (0.0, 1e-6, 1e-4, 1e-2, 1.0)


@dataclass(frozen=True)
class ActiveSet(Algorithm):
    """Annealing over the follower's active sets, in turn with SCIP on its KKT system.

    It is for a matrix model whose follower is linear or convex quadratic, in real variables. Every
    point that either method finds is put to the follower before it counts. SCIP bounds the
    optimistic value, which no pessimistic one can pass either.
    """

    spaces = (Real, Integer)
    proves = needs_matrices = True

    def prepare(self, search: Search) -> Algorithm:
        follower = search.follower
        if not isinstance(follower, ConvexFollower | MIBLPFollower):
            raise InputError(f"active-set {NEEDS_MATRICES}")
        if isinstance(follower, MIBLPFollower) and not follower.given.has_real_follower:
            raise InputError(
                "active-set needs a follower whose variables are all real. Use cutting-plane."
            )
        return Exhaustive() if search.space.count == 1 else self

    def run(self, search: Search) -> None:
        before = search.best
        _AnnealingAndSCIP(search).run()
        # It evaluates so little that a restart which brought nothing would never reach a limit.
        is_idle = before and search.best and not search.best > before
        search.stop("stalled" if is_idle or not search.best else "converged")


class _AnnealingAndSCIP:
    def __init__(self, search: Search) -> None:
        follower = search.follower
        assert isinstance(follower, ConvexFollower | MIBLPFollower)
        self._search = search
        self._pessimistic = follower.pessimistic
        self._kkt = kkt = follower.kkt_system()
        space: Any = search.space
        self._units = units = kkt.model.units[kkt.model.linking]
        self._annealing = RegionAnnealing(
            self._landscape(follower.oracle if isinstance(follower, ConvexFollower) else None),
            lambda: space.sample(search.rng) / units,
            (space.lower / units, space.upper / units),
            lambda x: space.repair(x * units, search.rng) / units,
            search.rng,
            search.starts[0].decision / units if search.starts else None,
        )
        self._best: Candidate | None = None
        self._confirmed: Candidate | None = None
        self._due = 0.0
        self._optimistic = math.inf  # The least cost on any region so far.
        self._moves = self._progress = 0
        is_small = search.prove and len(kkt.sides) <= _MOST_PAIRS
        self._is_proving = (search.prove is True or is_small) and not kkt.model.numerical_warning

    def _landscape(self, oracle: Oracle | None) -> Landscape:
        kkt = self._kkt
        if not suits_vertices(kkt):
            return self._regions
        return Vertices(
            kkt, oracle or KKTSolver(kkt, True).primal, lambda: self._regions, self._search.charge
        )

    @cached_property
    def _cost(self) -> Any:
        return without_products(self._kkt)

    @cached_property
    def _regions(self) -> Regions:
        return Regions(self._kkt, self._cost, self._search.charge)

    @cached_property
    def _tree(self) -> Tree:
        c = self._kkt
        pairs = zip(c.bounded, c.sides.tolist(), c.signs.tolist(), c.multipliers, strict=True)
        return Tree(self._cost, c.polyhedron, pairs)

    def run(self) -> None:
        search, turn = self._search, _FIRST_TURN
        is_timed = search.seconds_left < math.inf
        patience = max(_LEAST_PATIENCE, _PATIENCE * search.space.n)
        share = _PROVING_SHARE if search.prove is True else _SHARE
        while True:
            began = search.seconds
            last = self._moves + turn
            while self._moves < last and (is_timed or self._moves < 2 * self._progress + patience):
                self._moves += 1
                self._annealing.step(self._judge, self._best)
                if self._moves >= self._due:
                    self._check_best()
            self._check_best()
            if not (self._best or self._kkt.has_duals):
                raise InputError(FOLLOWER_UNBOUNDED)
            is_spent = self._moves < last
            if self._is_proving:
                seconds = share * (search.seconds - began)
                nodes = _NODES_A_MOVE * turn * (_QUADRATIC if self._cost.curved.any() else 1)
                limits = (seconds, math.inf) if is_timed else (math.inf, nodes)
                if self._prove(*limits):
                    return
            if is_spent and not (self._is_proving and search.prove is True):
                return
            turn *= 2

    def _judge(self, found: Candidate) -> Candidate | None:
        """An optimist's cost is known, so only a new best is put to the follower, now and then."""
        self._optimistic = min(self._optimistic, found.cost)
        if not found.beats(self._best):
            return found
        if self._pessimistic and (found := self._checked(found)) is None:  # type: ignore[assignment]
            return None
        if found.beats(self._best):
            self._best = found
            self._progress = self._moves
            self._search.offer(self._decision(found.x))
        return found

    def _check_best(self) -> None:
        if self._best is not self._confirmed and self._best:
            checked = self._checked(self._best)
            is_better = checked and checked.beats(self._confirmed)
            self._best = self._confirmed = checked if is_better else self._confirmed
            self._due = _WAIT * self._moves

    def _decision(self, x: Floats) -> Decision:
        return self._search.space.repair(x * self._units, self._search.rng)

    def _checked(self, found: Candidate) -> Candidate | None:
        search = self._search
        shares = _INWARDS if self._pessimistic else (0.0,)
        points = [found.x + share * (found.inside - found.x) for share in shares]
        value = max(search.evaluate(self._decision(x)) for x in points).value
        return None if value is None else found._replace(cost=value / self._kkt.unit)

    def _prove(self, seconds: float, nodes: float) -> bool:
        """Give SCIP a turn. Say whether nothing is left to search for."""
        search = self._search
        tree = self._tree
        unit = self._kkt.unit
        incumbent = self._incumbent()
        tree.grow(seconds, nodes, incumbent)
        if tree.status == "unbounded" and not self._pessimistic:
            raise InputError(UNBOUNDED)
        self._is_proving = tree.status == "open"
        point = tree.point
        if point is not None and (found := self._regions.from_inexact(point)):
            self._judge(found)
            self._check_best()
        bound = tree.bound
        incumbent = self._incumbent()
        is_met = bound >= incumbent - _MET * (1 + abs(incumbent)) if incumbent < math.inf else False
        if bound > -math.inf:
            search.report_bound(unit * (incumbent if is_met else bound))
        search.charge(model_solves=1)
        return tree.status == "closed" and not (self._pessimistic and bound < math.inf)

    def _incumbent(self) -> float:
        """The least cost that an optimist is known to reach."""
        best = self._search.best
        cost = best.value / self._kkt.unit if best and best.value is not None else np.inf
        return min(cost, self._optimistic) if self._pessimistic else cost
