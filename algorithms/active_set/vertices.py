"""The regions of a large linear follower that sees only prices, as small programs in those."""

import hashlib
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy.sparse import block_diag, csr_array, eye_array, hstack

from bilevel.matrix.follower import Oracle
from bilevel.matrix.kkt import KKTSystem
from bilevel.matrix.kkt_solver import solved, strict_program
from bilevel.numerics.arrays import Floats
from bilevel.numerics.quadratic import Polyhedron

from .regions import Candidate, Charge, Landscape

# With fewer of the follower's columns for each price, a region is solved sooner as a whole.
_LARGE = 20
# At so many vertices for each part, the program keeps only this share: those lately needed.
_MOST_VERTICES, _KEPT = 25, 0.5
_KNOWN_REGIONS, _MOST_ROUNDS = 20_000, 100
# A rival is cheaper only by more than this share of its cost.
_CHEAPER = 2e-9
# A price that nobody pays is lowered until somebody nearly would, by this slight weight.
_NUDGE = 1e-7
# A price of this many times the greatest other cost is one that nobody would pay.
_PROHIBITIVE = 1e4


def suits_vertices(kkt: KKTSystem) -> bool:
    """The follower's vertices must not move with x, and the leader's problem must be linear."""
    model = kkt.model
    follows, leads, rows = model.follower_columns, model.leader_columns, model.follower_rows
    crossing = model.matrix[rows][:, leads], model.matrix[~rows][:, follows]
    curved = model.products[leads][:, leads], kkt.curvature, model.duals
    is_large = len(kkt.own) > _LARGE * len(model.linking)
    is_plain = not (kkt.curved_rows or model.is_game)
    return is_large and is_plain and not any(part.count_nonzero() for part in (*crossing, *curved))


class Vertices:
    """A region is a vertex for each independent part of the follower. The best prices keep each as
    cheap as its rivals, which are found as they are needed: inverse optimisation by row generation.

    The program's columns are the leader's, and then each part's cost. A vertex is what it buys at
    each price, and last what it costs besides. None may cost less than its part does.
    """

    def __init__(
        self, kkt: KKTSystem, oracle: Oracle, fallback: Callable[[], Landscape], charge: Charge
    ) -> None:
        self._kkt = kkt
        self._oracle = oracle
        self._charge = charge
        self._fallback = fallback
        model, own = kkt.model, kkt.own
        self._leads = leads = np.flatnonzero(model.leader_columns)
        self._linking = np.searchsorted(leads, model.linking)
        self._shape = kkt.parts.max() + 1, len(leads) + 1
        follower = kkt.follower
        terms = hstack([follower.hessian[own][:, leads], follower.cost[own, None]], "coo")
        places = kkt.parts[terms.row] * self._shape[1] + terms.col
        self._sums = csr_array(
            (terms.data, (places, own[terms.row])), (np.prod(self._shape), kkt.primal)
        )
        paid = terms.tocsr()[:, :-1]
        earned = kkt.leader.hessian[own][:, leads]
        self._nudge = _NUDGE * np.sign(paid.sum(axis=0))
        # Where the leader earns a share of what a part pays, the program's cost never changes.
        shared, total = (
            np.bincount(kkt.parts, paid.multiply(other).sum(axis=1)) for other in (earned, paid)
        )
        self._shares = shared / np.where(total > 0, total, 1.0)
        self._solves = 0
        self._known = dict[bytes, Candidate | None]()
        # The answer to very high prices keeps the first programs from being unbounded.
        prohibitive = np.minimum(
            model.upper[model.linking], _PROHIBITIVE * abs(follower.cost).max()
        )
        first = self._answer(np.maximum(model.lower[model.linking], prohibitive), False)
        rows: Any = [] if first is None else self._terms(first)
        self._at_high_prices = [(part, row.tobytes()) for part, row in enumerate(rows)]
        self._restart([])

    def _answer(self, x: Floats, optimistic: bool) -> Floats | None:
        primal = self._oracle(x, optimistic)
        self._charge(evaluations=1)
        return primal

    def _restart(self, kept: list[tuple[int, bytes]]) -> None:
        model = self._kkt.model
        leads = self._leads
        count = self._shape[0]
        rows = ~model.follower_rows
        free = np.full(count, np.inf)
        matrix = block_diag([model.matrix[rows][:, leads], eye_array(0, count)], format="csr")
        self._sides = model.row_lower[rows], model.row_upper[rows]
        columns = np.r_[model.lower[leads], -free], np.r_[model.upper[leads], free]
        integer = np.pad(model.integer[leads], (0, count))
        polyhedron = Polyhedron(matrix, self._sides, columns, integer)
        self._program = strict_program(0, polyhedron)
        self._program.configure(presolve="off")
        self._rows: dict[tuple[int, bytes], int] = {}
        self._last_needed = np.full(len(self._sides[0]), -1)
        self._add(list(dict.fromkeys(self._at_high_prices + kept)))

    def _add(self, vertices: list[tuple[int, bytes]]) -> bool:
        """Say whether any was new."""
        new = [vertex for vertex in vertices if vertex not in self._rows]
        costs = list[float]()
        for part, key in new:
            self._rows[part, key] = len(self._last_needed) + len(costs)
            terms = np.frombuffer(key)
            costs.append(terms[-1])
            bought = np.flatnonzero(terms[:-1])
            columns = np.append(bought, len(self._leads) + part)
            self._program.add_row(columns, np.append(-terms[bought], 1), -np.inf, terms[-1])
        self._sides = (
            np.append(self._sides[0], [-np.inf] * len(new)),
            np.append(self._sides[1], costs),
        )
        self._last_needed = np.append(self._last_needed, np.full(len(new), self._solves))
        return bool(new)

    def _terms(self, primal: Floats) -> Floats:
        return np.asarray(self._sums @ primal + 0.0).reshape(self._shape)

    def optimise(self, x: Floats, rng: Generator) -> Candidate | None:
        primal = self._answer(x, True)
        if primal is None:
            return None
        terms = self._terms(primal)
        key = hashlib.blake2b(terms.tobytes(), digest_size=16).digest()
        if key not in self._known:
            if len(self._known) > _KNOWN_REGIONS:
                self._known.clear()
            is_settled, found = self._in_region(primal, terms)
            self._known[key] = found if is_settled else self._fallback().optimise(x, rng)
        found = self._known[key]
        return found and found._replace(inside=x)

    def _in_region(self, primal: Floats, terms: Floats) -> tuple[bool, Candidate | None]:
        """Also say whether rivals settled the matter. They cannot stand for the follower's rays."""
        self._solves += 1
        if len(self._rows) > _MOST_VERTICES * len(terms):
            recent = sorted(self._rows, key=lambda vertex: -self._last_needed[self._rows[vertex]])
            self._restart(recent[: int(_KEPT * len(recent))])
        own = [(part, row.tobytes()) for part, row in enumerate(terms)]
        self._add(own)
        program = self._program
        leader = self._kkt.leader
        leads = self._leads
        lower = self._sides[0].copy()
        w = np.pad(primal, (0, len(leader.cost) - len(primal)))
        lower[[self._rows[vertex] for vertex in own]] = terms[:, -1]
        program.set_rows(lower, self._sides[1])
        cost = np.r_[leader.gradient(w)[leads] - self._shares @ terms[:, :-1], self._shares]
        program.set_cost(cost / (abs(cost).max() or 1) + np.pad(self._nudge, (0, len(terms))))
        for _ in range(_MOST_ROUNDS):
            status = solved(program, warm=True)
            self._charge(model_solves=1)
            if status != "optimal":
                return status == "infeasible", None
            w[leads], costs = np.split(program.x, [len(leads)])
            self._last_needed[program.duals != 0] = self._solves
            x = w[leads][self._linking]
            other = self._answer(x, False)
            if other is None:
                break
            rivals = self._terms(other)
            gains = costs - rivals @ np.append(w[leads], 1)
            cheaper = np.flatnonzero(gains > _CHEAPER * (1 + abs(costs))).tolist()
            if not self._add([(part, rivals[part].tobytes()) for part in cheaper]):
                return True, Candidate(leader(w), x, x)
        return False, None
