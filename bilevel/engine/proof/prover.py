"""Branching until every decision lies inside a cover, or has been evaluated."""

import logging
import math
from bisect import bisect_right
from itertools import accumulate
from operator import or_
from typing import NamedTuple

from ...spaces import Decision, Subset
from ..covers import members
from ..search import Search
from .finder import Finder, Node

# With one element left to choose, this few candidates are evaluated rather than covered.
_FEW = 3
# So many such leaves wait for their covers, which are then guessed and checked side by side.
_LEAVES = 24
# A node is high if this many elements are left to choose.
_HIGH = 3
# A brief proof may take this long by the stated costs: of a response, of a node, and of a guess
# as a number of responses.
_BRIEF_SECONDS, _NODE_SECONDS, _GUESS_RESPONSES = 4.0, 2e-5, 8
# About one in this many decisions that escape the first cover needs an evaluation.
_SPARED = 30
# With more covers than the first number, the limits are looked at only once in so many nodes.
_MANY_COVERS, _NODES_A_LOOK = 1000, 64
# A proof is abandoned once so many decisions are left open.
_MOST_OPEN = 100
# Covers loosen from half the limit on. Their slack doubles so often in a whole limit, and takes the
# whole span at this share of it.
_DOUBLINGS, _LOOSEST_AT = 20, 0.95


class Proof(NamedTuple):
    """No decision has a fitness above this, and each lies inside one of the subsets."""

    fitness: float
    subsets: list[Decision]


class _AbandonedError(Exception):
    """The proof cannot hold, or is not going to be brief."""


class Prover:
    """`proof` is the best that has been established, should a limit end `prove` early."""

    def __init__(self, search: Search, brief: bool) -> None:
        space = search.space
        assert isinstance(space, Subset)
        self._space = space
        self._run = search.run
        self._brief = brief
        self._finder = Finder(search)
        self._witness = search._probes.witness
        self.proof = None
        self._everything = (1 << space.n) - 1
        self._nodes = 0
        self._began = search.evaluations
        self._share_before = search.run.budget.share_used
        by_cost = sorted(range(space.n), key=space.costs.__getitem__)
        self._costs = [space.costs[element] for element in by_cost]
        self._cheapest = [0, *accumulate((1 << element for element in by_cost), or_)]
        self._longest = len(space.fill(by_cost))
        self._leaves = list[Node]()

    proof: Proof | None

    def prove(self) -> None:
        finder, witness = self._finder, self._witness
        try:
            if self._brief and not self._is_promising(self._space.n // 3):
                return
            finder.check_best()
            if not self._brief:  # The loosest bound there is: the value of choosing everything.
                (top,) = finder.look([tuple(members(self._everything))])
                if top.feasible and finder.is_sound(top):
                    self.proof = Proof(top.fitness, [top.decision])
            self._branch((), self._everything, 1.0, 0.0)
            while self._leaves:
                self._cover_leaves()
            finder.flush()
            if finder.close_gaps():
                covers = [tuple(members(mask)) for mask in dict.fromkeys(finder.covers.masks)]
                if not self.proof or finder.highest <= self.proof.fitness:
                    self.proof = Proof(finder.highest, covers + finder.direct)
            else:
                raise _AbandonedError
        except _AbandonedError:
            if finder.open and not self._brief:
                logging.getLogger("bilevel").warning(
                    "The proof is incomplete: the follower's answer to %s failed or is not exact.",
                    self._space.format(tuple(finder.open[0])),
                )
        finally:
            finder.close()
            witness.cross_examine(finder.covers)
            self.proof = None if witness.refuted else self.proof

    def _branch(self, chosen: Decision, allowed: int, share: float, done: float) -> None:
        """Settle the decisions that hold `chosen` and otherwise only allowed elements.

        They are a rough `share` of the whole proof, of which `done` came before.
        """
        space = self._space
        finder = self._finder
        covers = self._finder.covers
        self._keep_pace(done)
        if space.size is None:
            room = space.room(chosen)
            allowed &= self._cheapest[bisect_right(self._costs, room)]
            is_last = room < 2 * self._costs[0]
        elif allowed.bit_count() < space.size - len(chosen):
            return
        else:
            allowed = allowed if len(chosen) < space.size else 0
            is_last = len(chosen) + 1 == space.size
        if is_last or not allowed:
            self._settle_last(Node(chosen, allowed, allowed))
            while len(self._leaves) >= (_LEAVES if finder.can_guess else 1):
                self._cover_leaves()
            return
        # High in the tree, one element fewer to branch on repays a cover made for this very node.
        holding = covers.holding(chosen)
        is_high = self._longest - len(chosen) >= _HIGH
        if not holding or (is_high and covers.fewest_outside(holding, allowed).bit_count() > _FEW):
            finder.find([Node(chosen, allowed, allowed)], 1)
        if holding := covers.holding(chosen):
            escapes = list(members(covers.fewest_outside(holding, allowed)))
        else:
            escapes = list(members(allowed))
            if space.is_decision(chosen):
                finder.evaluate(chosen)
        if self._brief and not chosen and not self._is_promising(len(escapes)):
            raise _AbandonedError
        # A decision that escapes the cover holds one of these. Each is forbidden in later branches.
        for element in escapes:
            allowed &= ~(1 << element)
            self._branch((*chosen, element), allowed, share / len(escapes), done)
            done += share / len(escapes)

    def _narrowed(self, leaf: Node) -> Node:
        covers = self._finder.covers
        return leaf._replace(wanted=covers.outside_all(covers.holding(leaf.chosen), leaf.wanted))

    def _cover_leaves(self) -> None:
        """Seek a cover for each leaf that waits. One that gains enough by it waits for another."""
        leaves = list(map(self._narrowed, self._leaves))
        self._leaves = []
        needy = [leaf for leaf in leaves if leaf.wanted.bit_count() > _FEW]
        found = dict(zip(needy, self._finder.find(needy, _FEW + 1), strict=True))
        for leaf in leaves:
            gain = leaf.wanted.bit_count() - self._narrowed(leaf).wanted.bit_count()
            self._settle_last(leaf, found.get(leaf, False) and gain >= _FEW + 2)

    def _settle_last(self, leaf: Node, may_wait: bool = True) -> None:
        """With one element left to choose, only those outside every cover need a look."""
        finder, covers = self._finder, self._finder.covers
        chosen, left, _ = leaf = self._narrowed(leaf)
        if may_wait and left.bit_count() > _FEW:
            self._leaves.append(leaf)
            return
        for element in members(left):
            finder.evaluate((*chosen, element))
        if self._space.is_decision(chosen) and not covers.holding(chosen):
            finder.evaluate(chosen)

    def _is_promising(self, escapes: int) -> bool:
        """Whether a proof whose first cover leaves so many elements is likely to be brief."""
        evaluations = math.comb(escapes, min(self._longest, escapes // 2)) // _SPARED
        return evaluations <= _BRIEF_SECONDS / (self._run.problem.follower.cost + _NODE_SECONDS)

    def _keep_pace(self, done: float) -> None:
        """Obey the limits. As they draw near, accept looser covers, to reach some bound."""
        finder, budget = self._finder, self._run.budget
        self._nodes += 1
        if self._nodes % _NODES_A_LOOK and len(finder.covers.masks) > _MANY_COVERS:
            return
        budget.phase = f"proving, about {done:.0%} done"
        budget.check_clock()
        responses = budget.evaluations - self._began + _GUESS_RESPONSES * finder.guesses
        each = self._run.problem.follower.cost + _NODE_SECONDS
        too_long = self._brief and responses * each + self._nodes * _NODE_SECONDS > _BRIEF_SECONDS
        if too_long or self._witness.refuted or len(finder.open) > _MOST_OPEN:
            raise _AbandonedError
        late = (budget.share_used - self._share_before) / (1 - self._share_before or 1)
        if late > 0.5 and math.isfinite(finder.best) and not self._brief:
            span = self.proof.fitness - finder.best if self.proof else 2 * abs(finder.best)
            finder.loosen(span * min(1.0, 2 ** (_DOUBLINGS * (late - _LOOSEST_AT))))
