"""The default algorithm for a convex follower: a search of the regions takes turns with SCIP."""

import math
from dataclasses import dataclass

from bilevel import Algorithm, InputError, Integer, Real, Search
from bilevel.matrix.follower import FOLLOWER_UNBOUNDED, matrices_for
from bilevel.matrix.single_level import SingleLevel

from ..exhaustive import Exhaustive
from .annealing import RegionAnnealing
from .guide import Guide
from .penalty import PenaltyMethod, blocks_of
from .proof import Proof
from .vertices import suits_vertices

# Turns double in length. The first has so many moves, and SCIP gets so many nodes a move.
_FIRST_TURN, _NODES_A_MOVE = 8, 8
# With a time limit, SCIP gets this share of the time that the search has taken; with --prove, more.
_SHARE, _PROVING_SHARE = 0.5, 3.0
# Only --prove gives SCIP more complementary pairs than this.
_MOST_PAIRS = 1000


Method = PenaltyMethod | RegionAnnealing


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
        follower = matrices_for("active-set", search.follower)
        if not follower.model.has_real_follower:
            raise InputError(
                "active-set needs a follower whose variables are all real. Use cutting-plane."
            )
        if len(follower.model.follower_row_products.rows):
            raise InputError("active-set needs a follower whose rows hold no product of variables.")
        return Exhaustive() if search.space.count == 1 else self

    def run(self, search: Search) -> None:
        before = search.best
        self._search(search, Guide(search))
        # It evaluates so little that a restart which brought nothing would never reach a limit.
        is_idle = before and search.best and not search.best > before
        search.stop("stalled" if is_idle or not search.best else "converged")

    def _search(self, search: Search, guide: Guide) -> None:
        is_asked = search.prove is True
        is_worth_trying = bool(search.prove) and len(guide.kkt.sides) <= _MOST_PAIRS
        may_prove = (is_asked or is_worth_trying) and not guide.kkt.model.numerical_warning
        _take_turns(search, guide, _methods(guide), Proof(guide) if may_prove else None)


@dataclass(frozen=True)
class PADM(ActiveSet):
    """The penalty alternating direction method of Kleinert and Schmidt (2021), with restarts.

    It is for a matrix model whose follower is a linear or convex quadratic program. It gives no
    bound.
    """

    proves = False

    def prepare(self, search: Search) -> Algorithm:
        follower = matrices_for("padm", search.follower)
        model = follower.model
        is_convex = model.has_real_follower and not len(model.follower_row_products.rows)
        if not (is_convex and blocks_of(SingleLevel.of(follower.kkt_system()))):
            raise InputError(
                "padm needs one linear or convex quadratic follower, and a leader whose objective "
                "is convex but for products of prices and quantities. Use the default."
            )
        return Exhaustive() if search.space.count == 1 else self

    def _search(self, search: Search, guide: Guide) -> None:
        blocks = blocks_of(guide.single_level)
        assert blocks
        _take_turns(search, guide, [PenaltyMethod(guide, blocks)], None)


def _methods(guide: Guide) -> list[Method]:
    """Annealing does better without any product, and with a problem's own quick oracle. The penalty
    method does better where a linear follower sees only prices. Otherwise each wins at times."""
    kkt = guide.kkt
    # The penalty method ends on a tie, and knows no way into a region that a pessimist could take.
    suits_annealing = kkt.model.is_linear or guide.follower.oracle or guide.follower.pessimistic
    blocks = None if suits_annealing else blocks_of(guide.single_level)
    if blocks is None:
        return [RegionAnnealing(guide)]
    if kkt.curvature.nnz or kkt.model.quantities.any() or suits_vertices(kkt):
        return [RegionAnnealing(guide), PenaltyMethod(guide, blocks)]
    return [PenaltyMethod(guide, blocks)]


def _take_turns(search: Search, guide: Guide, methods: list[Method], proof: Proof | None) -> None:
    """The methods get equal numbers of moves. Without a time limit, they go on for as long again as
    their last progress took."""
    is_timed = search.seconds_left < math.inf
    share = _PROVING_SHARE if search.prove is True else _SHARE
    spent = dict.fromkeys(methods, 0)
    patience = sum(method.patience for method in methods)
    turn = _FIRST_TURN
    while True:
        began = search.seconds
        last = guide.moves + turn
        while guide.moves < last and (is_timed or guide.moves < 2 * guide.progress + patience):
            method = min(spent, key=spent.__getitem__)
            before = guide.moves
            method.step()
            guide.count_move()
            spent[method] += guide.moves - before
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
