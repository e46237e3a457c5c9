"""Answers for which SCIP must choose: in a game, or where the leader's rows or cost stay curved."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array, vstack

from ...numerics.arrays import Floats
from ...numerics.quadratic import CurvedRow, Polyhedron, Quadratic
from ...numerics.scip import Pair, Tree
from ..kkt import KKTSystem, row_function
from ..kkt_solver import KKTSolver
from ..model import MatrixModel
from .interface import Answer, unsolved
from .linear import own_program

# In a model's own units, a cost this low is taken to fall without end.
_FLOOR = -1e12
# A decision that SCIP has found may miss a row by its tolerance, and so may an answer here.
_SLACK = 2e-7
# An integer follower's answers are tied within this share of their cost.
_TIE = 1e-9


def least_by_scip(
    cost: Quadratic, face: Polyhedron, pairs: Sequence[Pair] = (), rows: Sequence[CurvedRow] = ()
) -> tuple[str, Floats | None]:
    """Return "optimal" and a point, or "infeasible", "unbounded" or "failed"."""
    tree = Tree(cost, face, pairs, rows, _FLOOR)
    tree.grow()
    point = tree.point
    if tree.status != "closed" or point is None:
        return "infeasible" if tree.status == "closed" else "failed", None
    if tree.bound <= _FLOOR / 2:
        return "unbounded", None
    return "optimal", np.where(face.integer, point.round(), point).clip(*face.columns)


class CurvedAnswers:
    """Every column of the leader's is linking here, so only the follower's answer is left open."""

    doubt: str | None = None

    def __init__(self, model: MatrixModel, pessimistic: bool) -> None:
        self._model = model
        self._pessimistic = pessimistic
        leaders = np.flatnonzero(~model.follower_rows)
        self._kkt = None
        self._cost = model.objective
        self._rows = [row_function(model, row) for row in leaders.tolist()]
        if model.has_real_follower:
            self._kkt = kkt = KKTSystem(model.without_rows(leaders))
            self._cost = kkt.leader
            self._rows = [row._replace(function=kkt.lifted(row.function)) for row in self._rows]

    def to(self, x: Floats) -> Answer:
        status, face = self._convex_face(self._kkt, x) if self._kkt else self._integer_face()
        if face is None:
            return unsolved(status, "follower")
        pairs = self._kkt.pairs() if self._kkt and self._model.is_game else []
        rows = list(map(_loosened, self._rows))
        if self._pessimistic:
            status, point = self._worst(face, pairs, rows)
        else:
            status, point = least_by_scip(self._cost, face, pairs, rows)
        if point is None:
            return unsolved(status, "leader")
        return Answer(status, point[: len(self._model.cost)])

    def _convex_face(self, kkt: KKTSystem, x: Floats) -> tuple[str, Polyhedron | None]:
        """One answer marks out all the others, unless the followers play a game."""
        polyhedron = kkt.polyhedron
        if self._model.is_game:
            return "optimal", polyhedron._replace(columns=kkt.at(x, polyhedron.columns))
        status, w = KKTSolver(kkt, warm=False).to(x)
        if w is None:
            return "infeasible" if status == "unbounded" and kkt.has_duals else status, None
        return status, kkt.ties(x, w, self._pessimistic)

    def _integer_face(self) -> tuple[str, Polyhedron | None]:
        model, rows = self._model, self._model.follower_rows
        own = own_program(model)
        status = own.solve()
        if status != "optimal":
            return status, None
        matrix = vstack([model.matrix[rows], csr_array([model.follower_cost])], format="csr")
        most = own.value + _TIE * (1 + abs(own.value))
        sides = np.r_[model.row_lower[rows], -np.inf], np.r_[model.row_upper[rows], most]
        return status, Polyhedron(matrix, sides, (model.lower, model.upper), model.integer)

    def _worst(
        self, face: Polyhedron, pairs: Sequence[Pair], rows: list[CurvedRow]
    ) -> tuple[str, Floats | None]:
        """The leader's rows must hold for every optimal answer."""
        for function, lower, upper in rows:
            for sign, side in ((1, lower), (-1, upper)):
                if np.isfinite(side):
                    status, point = least_by_scip(function * sign, face, pairs)
                    if point is None or sign * function(point) < sign * side:
                        return "failed" if status == "failed" else "infeasible", None
        status, point = least_by_scip(self._cost * -1, face, pairs)
        return "infeasible" if status == "unbounded" else status, point


def _loosened(row: CurvedRow) -> CurvedRow:
    lower = row.lower - _SLACK * (1 + abs(row.lower))
    upper = row.upper + _SLACK * (1 + abs(row.upper))
    return CurvedRow(row.function, lower, upper)
