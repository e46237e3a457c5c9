"""The penalty alternating direction method of Kleinert and Schmidt (2021), iterated.

The duality gap is the sum of the products of slacks and multipliers. With a weight on each, it is
linear in the primal block while the dual block is held, and the other way round.
"""

import math
from typing import Any

import numpy as np
from scipy.sparse import block_array
from scipy.sparse.csgraph import breadth_first_order

from bilevel.matrix.duality import duality_gap
from bilevel.matrix.kkt_solver import solved, strict_program
from bilevel.matrix.single_level import SingleLevel
from bilevel.numerics.arrays import Flags, Floats
from bilevel.numerics.quadratic import (
    ArrayBounds,
    Polyhedron,
    Quadratic,
    is_semidefinite,
    masked,
    solve_convex,
)

from ..moves import moved
from .guide import Guide
from .regions import Candidate

# The first weight is log-uniform in this range, for levels in the same units.
_WEIGHTS = (0.03, 2.0)
_MOST_DOUBLINGS, _MOST_ROUNDS, _QUADRATIC_ROUNDS = 20, 10, 2
# A round that gains less than this share has stalled, and a gap below the second is closed.
_STALLED, _CLOSED = 1e-4, 1e-6
# The accuracy of a quadratic block.
_ROUGH = 1e-9
# The shares of the starts: from a random decision, with noise on each weight, and within a ball.
_STARTS = (0.2, 0.4, 0.4)
_RANDOM, _NOISY = 0, 1
# The deviation of the noise's logarithm, the shares of the graph in a ball, and the weight outside.
_NOISE, _BALL, _OUTSIDE = 1.0, (0.03, 0.5), 1e3
# A slack beyond this is that of an idle bound.
_FAR = 1e6
# So many solves count as a move, and it waits so many moves for each variable.
_SOLVES_A_MOVE, _PATIENCE, _LEAST_PATIENCE = 3, 50, 200


def blocks_of(single_level: SingleLevel) -> list[Flags] | None:
    """The columns that each block moves. None if the leader's cost is not convex in each block.

    Prices move with the duals, and quantities with the follower's variables. A quadratic follower's
    variables cannot move without some of its duals, so its blocks overlap.
    """
    kkt, cost, polyhedron, curved_rows = single_level
    model = kkt.model
    if model.is_game or curved_rows:
        return None
    more = (0, len(cost.cost) - len(model.cost))
    is_dual = np.pad(model.dual_columns | model.prices, more)
    is_dual[kkt.primal :] = True
    is_primal = np.isin(np.arange(len(is_dual)), kkt.own) | np.pad(model.quantities, more)
    blocks = [~is_dual, ~is_primal]
    if kkt.curvature.nnz:
        blocks[0] = ~np.pad(model.prices | model.quantities, more)
        if model.quantities.any():
            is_dual[kkt.multipliers] = False
            blocks.append(~is_dual)
    hessians = [masked(cost.hessian, block) for block in blocks]
    if polyhedron.integer.any() and any(hessian.nnz for hessian in hessians):
        return None
    return blocks if all(map(is_semidefinite, hessians)) else None


class Block:
    """A program over some columns, while the others are held. A linear one is warm-started."""

    def __init__(self, polyhedron: Polyhedron, columns: Flags) -> None:
        matrix, (lower, upper), bounds, integer = polyhedron
        rows = abs(matrix) @ columns > 0
        self._columns = columns
        self._others = matrix[rows][:, ~columns]
        own = bounds[0][columns], bounds[1][columns]
        sides = lower[rows], upper[rows]
        self._part = Polyhedron(matrix[rows][:, columns], sides, own, integer[columns])
        self._program = strict_program(0, self._part)
        self._program.configure(simplex_strategy=4)  # The primal simplex, since the cost changes.

    def solve(self, w: Floats, gradient: Floats, hessian: Any = None) -> tuple[str, Floats]:
        """The cost has this gradient at w."""
        held = self._others @ w[~self._columns]
        rows = self._part.rows[0] - held, self._part.rows[1] - held
        cost = gradient[self._columns]
        own = None if hessian is None else hessian[self._columns][:, self._columns]
        if own is not None and own.nnz:
            status, point = self._quadratic(Quadratic(cost - own @ w[self._columns], own), rows)
        else:
            status, point = self._linear(cost, rows)
        if status == "optimal":
            w = w.copy()
            w[self._columns] = point
        return status, w

    def _linear(self, cost: Floats, rows: ArrayBounds) -> tuple[str, Floats]:
        program = self._program
        if self._others.nnz:
            program.set_rows(*rows)
        program.set_cost(cost / max(1, abs(cost).max() / _FAR))
        status = program.resolve()
        return solved(program, warm=False) if status == "failed" else status, program.x

    def _quadratic(self, cost: Quadratic, rows: ArrayBounds) -> tuple[str, Floats]:
        found = solve_convex(cost, self._part._replace(rows=rows), _ROUGH)
        return "optimal" if found.status == "feasible" else found.status, found.point


class PenaltyMethod:
    """Each `step` starts the method afresh, and keeps its end if that is no worse.

    Attributes:
        patience: The moves for which it is worth waiting for progress.
    """

    def __init__(self, guide: Guide, blocks: list[Flags]) -> None:
        self._guide = guide
        self._kkt, self._cost, polyhedron, _ = guide.single_level
        self._gap = duality_gap(self._kkt) if self._kkt.curvature.nnz else None
        self._blocks = [Block(polyhedron, columns) for columns in blocks if columns.any()]
        self._whole = Block(polyhedron, np.ones_like(blocks[0]))
        self._rng = guide.search.rng
        self._here: Candidate | None = None
        self._start = guide.start
        self.patience = max(_LEAST_PATIENCE, _PATIENCE * guide.search.space.n)
        rows, slopes = abs(self._kkt.feasible.matrix), abs(self._kkt.follower.hessian)
        self._graph = block_array([[slopes, rows.T], [rows, None]], format="csr")

    def step(self) -> None:
        guide, rng = self._guide, self._rng
        began = guide.search.model_solves
        if guide.best and guide.best.beats(self._here):
            self._here = guide.best
        if self._here and self._here.point is None:
            self._here = self._here._replace(point=guide.regions.answer_near(self._here.x))
        w = self._here.point if self._here else None
        kind = rng.choice(len(_STARTS), p=_STARTS)
        weights = np.full(len(self._kkt.sides), math.exp(rng.uniform(*np.log(_WEIGHTS))))
        if w is None or kind == _RANDOM:
            w = guide.regions.answer_near(guide.draw() if self._start is None else self._start)
            self._start = None
        elif self._gap and self._here:  # With a weight for each pair, its gap would not be convex.
            w = guide.regions.answer_near(guide.allowed(moved(self._here.x, *guide.box, rng)))
        elif kind == _NOISY:
            weights *= rng.lognormal(0, _NOISE, len(weights))
        else:
            weights[~self._ball()] *= _OUTSIDE
        if w is not None:
            w = self._close_gap(w, weights * self._exchange_rate(w))
        found = None if w is None else guide.regions.climb(w)
        guide.moves += (guide.search.model_solves - began) // _SOLVES_A_MOVE
        found = found and guide.judge(found)
        if found and not (self._here and self._here.beats(found)):
            self._here = found

    def _exchange_rate(self, w: Floats) -> float:
        """What a unit of the follower's cost is in the leader's units."""
        own = self._kkt.own
        ours = abs(self._cost.gradient(w)[own]).sum()
        theirs = abs(self._kkt.follower.gradient(w[: self._kkt.primal])[own]).sum()
        return float(ours / theirs) if ours and theirs else 1.0

    def _ball(self) -> Flags:
        """The pairs near a random variable, in the graph of the follower's rows and prices."""
        kkt, rng = self._kkt, self._rng
        order = breadth_first_order(self._graph, rng.choice(kkt.own), False, False)
        share = math.exp(rng.uniform(*np.log(_BALL)))
        return np.isin(kkt.bounded, order[: max(2, int(share * self._graph.shape[0]))])

    def _close_gap(self, w: Floats, weights: Floats) -> Floats | None:
        """Alternate until that stalls, and double the weights until no gap is left."""
        kkt = self._kkt
        for _ in range(_MOST_DOUBLINGS):
            status, w = self._alternate(w, weights)
            if status == "infeasible":  # The leader's rows tie the blocks together.
                status, w = self._solve(self._whole, w, weights)
            if status in ("infeasible", "failed"):
                return None
            gap = np.minimum(kkt.slacks(w), w[kkt.multipliers]).max(initial=0)
            if status == "optimal" and gap <= _CLOSED:
                break
            weights = 2 * weights
        return w

    def _alternate(self, w: Floats, weights: Floats) -> tuple[str, Floats]:
        kkt = self._kkt
        before = math.inf
        for _ in range(_QUADRATIC_ROUNDS if self._gap else _MOST_ROUNDS):
            for block in self._blocks:
                status, w = self._solve(block, w, weights)
                if status != "optimal":
                    return status, w
            penalty = weights @ (kkt.slacks(w) * w[kkt.multipliers])
            merit = self._cost(w) + penalty
            if before - merit <= _STALLED * abs(penalty) + 1e-9 * abs(merit):
                break
            before = merit
        return "optimal", w

    def _solve(self, block: Block, w: Floats, weights: Floats) -> tuple[str, Floats]:
        kkt = self._kkt
        cost = self._cost.gradient(w)
        hessian = self._cost.hessian if self._cost.curved.any() else None
        if self._gap:
            cost += weights[0] * self._gap.gradient(w)
            hessian = self._cost.hessian + weights[0] * self._gap.hessian
        else:
            cost += np.bincount(kkt.bounded, weights * kkt.signs * w[kkt.multipliers], len(w))
            cost[kkt.multipliers] += weights * kkt.slacks(w).clip(0, _FAR)
        found = block.solve(w, cost, None if block is self._whole else hessian)
        self._guide.search.charge(model_solves=1)
        return found
