"""A smooth program with parameters, solved locally by IPOPT with CasADi's exact derivatives."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .arrays import Floats

_OPTIONS = {
    "print_level": 0,
    "sb": "yes",
    "tol": 1e-10,
    "constr_viol_tol": 1e-9,
    "max_iter": 300,
    "bound_relax_factor": 0.0,
    # A small barrier keeps a solve in the basin in which it starts.
    "mu_init": 1e-4,
    "bound_push": 1e-5,
    "mu_strategy": "adaptive",
}


class LocalEnd(NamedTuple):
    """`calls` counts the values and the derivatives that it took."""

    point: Floats
    has_converged: bool
    calls: int


class SmoothProgram:
    """`function(p, y)` is CasADi's, and gives the cost and the rows' bodies."""

    def __init__(
        self, function: Any, rows: tuple[Floats, Floats], columns: tuple[Floats, Floats]
    ) -> None:
        self._function = function
        self._bounds = {"lbg": rows[0], "ubg": rows[1], "lbx": columns[0], "ubx": columns[1]}

    def __getstate__(self) -> dict[str, Any]:
        return {"_function": self._function, "_bounds": self._bounds}

    @cached_property
    def _solver(self) -> Any:
        import casadi

        p, y = self._function.sx_in()
        cost, bodies = self._function(p, y)
        options = {"ipopt": _OPTIONS, "print_time": False, "show_eval_warnings": False}
        program = {"x": y, "p": p, "f": cost, "g": bodies}
        return casadi.nlpsol("follower", "ipopt", program, options | {"calc_lam_p": False})

    def solve(self, parameters: Floats, start: Floats) -> LocalEnd:
        point = self._solver(x0=start, p=parameters, **self._bounds)["x"].full().ravel()
        stats = self._solver.stats()
        calls = sum(stats[f"n_call_nlp_{name}"] for name in ("f", "grad_f", "hess_l"))
        is_finite = bool(np.isfinite(point).all())
        return LocalEnd(point if is_finite else start, is_finite and stats["success"], calls)
