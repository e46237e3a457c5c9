"""The default algorithm for a convex follower: a search of the regions takes turns with SCIP."""

import math
from dataclasses import dataclass

from bilevel import Algorithm, InputError, Integer, Real, Search
from bilevel.matrix.follower import FOLLOWER_UNBOUNDED, MatrixFollower
from bilevel.matrix.model import NEEDS_MATRICES

from ..exhaustive import Exhaustive
from .annealing import RegionAnnealing
from .guide import Guide
from .proof import Proof

# Turns double in length. The first has so many moves, and SCIP gets so many nodes a move.
_FIRST_TURN, _NODES_A_MOVE = 8, 8
# With a time limit, SCIP gets this share of the time that the search has taken; with --prove, more.
_SHARE, _PROVING_SHARE = 0.5, 3.0
# Only --prove gives SCIP more complementary pairs than this.
_MOST_PAIRS = 1000


@dataclass(frozen=True)
class ActiveSet(Algorithm):
    """A search of the follower's active sets, in turn with SCIP on its KKT system.

    It is for a matrix model whose follower is linear or convex quadratic, in real variables. Every
    point that either method finds is put to the follower before it counts. SCIP bounds the
    optimistic value, which no pessimistic one can pass either.
    """

    spaces = (Real, Integer)
    proves = needs_matrices = True

    def prepare(self, search: Search) -> Algorithm:
        follower = search.follower
        if not isinstance(follower, MatrixFollower):
            raise InputError(f"active-set {NEEDS_MATRICES}")
        if not follower.model.has_real_follower:
            raise InputError(
                "active-set needs a follower whose variables are all real. Use cutting-plane."
            )
        return Exhaustive() if search.space.count == 1 else self

    def run(self, search: Search) -> None:
        before = search.best
        guide = Guide(search)
        is_small = search.prove and len(guide.kkt.sides) <= _MOST_PAIRS
        may_prove = (search.prove is True or is_small) and not guide.kkt.model.numerical_warning
        _take_turns(search, guide, RegionAnnealing(guide), Proof(guide) if may_prove else None)
        # It evaluates so little that a restart which brought nothing would never reach a limit.
        is_idle = before and search.best and not search.best > before
        search.stop("stalled" if is_idle or not search.best else "converged")


def _take_turns(search: Search, guide: Guide, method: RegionAnnealing, proof: Proof | None) -> None:
    """Without a time limit, the method goes on for as long again as its last progress took."""
    is_timed = search.seconds_left < math.inf
    share = _PROVING_SHARE if search.prove is True else _SHARE
    turn = _FIRST_TURN
    while True:
        began = search.seconds
        last = guide.moves + turn
        while guide.moves < last and (
            is_timed or guide.moves < 2 * guide.progress + method.patience
        ):
            method.step()
            guide.count_move()
        guide.confirm()
        if not (guide.best or guide.kkt.has_duals) and guide.has_feasible_rows():
            raise InputError(FOLLOWER_UNBOUNDED)
        if proof and proof.is_open:
            if is_timed:
                proof.take_turn(seconds=share * (search.seconds - began))
            else:
                proof.take_turn(nodes=_NODES_A_MOVE * turn)
            if proof.is_complete:
                return
        if guide.moves < last and not (proof and proof.is_open and search.prove is True):
            return
        turn *= 2
