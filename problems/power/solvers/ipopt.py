"""The AC problem on IPOPT, through CasADi: the fallback and the second opinion."""

import threading
from functools import cached_property
from typing import Any

import casadi
import numpy as np
from scipy.sparse import csc_matrix

from bilevel.numerics.arrays import Floats
from bilevel.plugin import in_time, seconds_left

from ..grid.data import Plan
from ..grid.islands import find_islands
from ..grid.network import ADMITTANCES, Network, Point
from .solver import Solver

# IPOPT's linear solver, MUMPS, keeps global state.
_ONE_AT_A_TIME = threading.Lock()
_OPTIONS = {
    "print_time": False,
    "show_eval_warnings": False,
    "calc_lam_p": False,
    "ipopt.print_level": 0,
    "ipopt.sb": "yes",
    "ipopt.max_iter": 300,
    "ipopt.tol": 1e-8,
    "ipopt.constr_viol_tol": 1e-7,
    "ipopt.acceptable_constr_viol_tol": 1e-7,
    "ipopt.bound_relax_factor": 0.0,
}


# Up to this many buses the model is expanded into scalars, which run a fifth faster. Beyond it,
# that would take minutes to build.
EXPANDED_BUSES = 500


class _Deadline(casadi.Callback):  # type: ignore[misc]
    """Called at each iteration, it stops IPOPT once the run's time is up."""

    def __init__(self) -> None:
        super().__init__()
        self.construct("deadline", {})

    def get_n_in(self) -> int:
        return int(casadi.nlpsol_n_out())

    def get_sparsity_in(self, _: int) -> Any:
        return casadi.Sparsity(0, 0)

    def eval(self, _: Any) -> list[bool]:
        return [not seconds_left()]


class Ipopt(Solver):
    """One model, built when first needed, for every plan and any device bounds and costs."""

    slowness = 110.0
    threadsafe = False

    def __init__(self, network: Network) -> None:
        super().__init__(network)
        self._rated = np.flatnonzero(np.isfinite(network.ends.rate))
        self._angled = np.flatnonzero(
            np.isfinite(network.angle_min) | np.isfinite(network.angle_max)
        )

    def prepare(self) -> None:
        with _ONE_AT_A_TIME:
            _ = self._model

    @cached_property
    def _model(self) -> tuple[Any, Any]:
        ends = self.network.ends
        devices = self.network.devices
        n = len(self.network.demand)
        symbol, options = casadi.SX.sym, _OPTIONS
        if n > EXPANDED_BUSES:
            self._deadline = _Deadline()
            symbol = casadi.MX.sym
            options = options | {"iteration_callback": self._deadline}
        v, angle, u = (symbol(*a) for a in (("v", n), ("a", n), ("u", len(devices.bus))))
        closed = symbol("closed", len(ends.near))
        cost = symbol("cost", len(devices.bus))
        near, far = v[ends.near.tolist()], v[ends.far.tolist()]
        spread = angle[ends.near.tolist()] - angle[ends.far.tolist()]
        g, b, g_own, b_own = map(casadi.DM, (ends.g_mutual, ends.b_mutual, ends.g_own, ends.b_own))
        cosine, sine = casadi.cos(spread), casadi.sin(spread)
        p = closed * near * (g_own * near + far * (g * cosine + b * sine))
        q = closed * near * (far * (g * sine - b * cosine) - b_own * near)
        is_shunt = casadi.DM(np.isin(devices.kind, ADMITTANCES).astype(float))
        level = u * (1 - is_shunt + is_shunt * v[devices.bus.tolist()] ** 2)

        def at_buses(bus: Any, values: Any) -> Any:
            cells = casadi.Sparsity.triplet(n, len(bus), bus.tolist(), list(range(len(bus))))
            return casadi.mtimes(casadi.DM(cells, 1.0), values)

        rows = casadi.vertcat(
            at_buses(ends.near, p)
            - casadi.mtimes(casadi.DM(csc_matrix(devices.injections(n))), level),
            at_buses(ends.near, q) - at_buses(devices.bus, casadi.DM(devices.q) * level),
            ((p**2 + q**2) / casadi.DM(np.minimum(ends.rate, 1e9) ** 2))[self._rated.tolist(), 0],
            spread[(2 * self._angled).tolist(), 0],
        )
        x = casadi.vertcat(v, angle, u)
        program = {"x": x, "p": casadi.vertcat(closed, cost), "f": casadi.dot(cost, u), "g": rows}
        return casadi.nlpsol("opf", "ipopt", program, options), casadi.Function(
            "p", [x, closed], [p]
        )

    def solve(self, network: Network, plan: Plan, start: Floats | None = None) -> Point | None:
        """Solve a plan from the network's start, or from `start`: voltages, angles and settings."""
        # One factorisation in MUMPS can take minutes, and nothing can interrupt it.
        return in_time(lambda: self._solve(network, plan, start))

    def _solve(self, network: Network, plan: Plan, start: Floats | None) -> Point | None:
        reference, live, closed = find_islands(network, plan)
        devices = network.devices
        n = len(live)
        on = devices.running(live)
        angled = closed[self._angled]
        reach = np.where(live & (reference != np.arange(n)), network.angle_limit, 0.0)
        lower = np.concatenate([np.where(live, network.v_min, 1), -reach, on * devices.lower])
        upper = np.concatenate([np.where(live, network.v_max, 1), reach, on * devices.upper])
        if start is None:
            angles = network.angle_start - network.angle_start[reference]
            start = np.concatenate([network.v_start, angles, devices.start])
        balance = np.tile(np.where(live, 0.0, np.inf), 2)
        rated = np.ones(len(self._rated))
        floor = np.where(angled, network.angle_min[self._angled], -np.inf)
        ceiling = np.where(angled, network.angle_max[self._angled], np.inf)
        status = np.repeat(closed, 2).astype(float)
        x = lower
        price = np.zeros(n)
        with _ONE_AT_A_TIME:
            if not seconds_left() and n > EXPANDED_BUSES:
                return None
            solver, flows = self._model
            if live.any():
                found = solver(
                    x0=np.clip(start, lower, upper),
                    p=np.concatenate([status, devices.cost]),
                    lbx=lower,
                    ubx=upper,
                    lbg=np.concatenate([-balance, -np.inf * rated, floor]),
                    ubg=np.concatenate([balance, rated, ceiling]),
                )
                if not solver.stats()["success"]:
                    return None
                x = found["x"].full().ravel()
                price = found["lam_g"].full().ravel()[:n]
            flow = flows(x, status).full().ravel()[::2]
        shed = float(network.worth.sum() + devices.cost @ x[2 * n :])
        return Point(shed, x[:n], x[n : 2 * n], x[2 * n :], np.where(live, price, 1.0), flow)
