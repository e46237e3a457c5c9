"""A small, strictly convex follower, solved by DAQP's dense active-set method."""

from functools import cached_property
from typing import Any

import casadi
import numpy as np

from ...numerics.arrays import Floats
from .parts import LEADER, Parts, bounds
from .symbols import Symbols

# Beyond this condition number, the sparse solvers and their choice among ties take over.
_MOST_CONDITION = 1e7
_TOLERANCE = 1e-10


class Direct:
    """Such a follower has no ties, so it needs no matrix model. That is thirty times as quick."""

    def __init__(self, parts: Parts, symbols: Symbols) -> None:
        rows = parts.row_owners != LEADER
        self._program = symbols.function(symbols.cost, symbols.bodies(rows))
        self._hessian = symbols.on_rows(casadi.vec(casadi.hessian(symbols.cost, symbols.y)[0]))
        low, high = (side[rows] for side in bounds(parts.constraints))
        lower, upper = (side[parts.answered] for side in bounds(parts.variables))
        self._bounds = {"lbg": low, "ubg": high, "lbx": lower, "ubx": upper}

    def __getstate__(self) -> dict[str, Any]:
        return {key: part for key, part in vars(self).items() if key != "_solver"}

    @cached_property
    def _solver(self) -> Any:
        x, y = self._program.sx_in()
        cost, bodies = self._program(x, y)
        options = {"error_on_fail": False, "daqp": {"primal_tol": _TOLERANCE}}
        return casadi.qpsol("follower", "daqp", {"x": y, "p": x, "f": cost, "g": bodies}, options)

    def answer(self, x: Floats) -> Floats | None:
        """None if the follower is not strictly convex here, or if no answer was found."""
        sides = self._bounds
        n = len(sides["lbx"])
        hessian = self._hessian(x[None], np.zeros((1, n))).reshape(n, n)
        if not np.isfinite(hessian).all():
            return None
        least, most = np.linalg.eigvalsh(hessian)[[0, -1]]
        if least * _MOST_CONDITION <= most or least <= 0:
            return None
        try:
            y = self._solver(p=x, **sides)["x"].full().ravel()
        except RuntimeError:  # A side is undefined here.
            return None
        is_solved = self._solver.stats()["success"] and np.isfinite(y).all()
        return y.clip(sides["lbx"], sides["ubx"]) if is_solved else None
