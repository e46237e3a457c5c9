"""Jabr's second-order cone relaxation, on Clarabel: a least shed that counts the losses.

Its variables are w = V^2 at each bus, c = V V cos and s = V V sin for each pair of joined buses,
and each device's setting. A shunt's is the part of w that it takes. The power flow is linear in
these, and only c^2 + s^2 = w w is relaxed, to <=.
"""

from typing import Any

import clarabel
import numpy as np
from scipy.sparse import csc_matrix, csr_array, diags_array, eye_array, vstack

from ..grid.data import Plan
from ..grid.islands import find_islands
from ..grid.network import ADMITTANCES, Network


def least_shed(network: Network, plan: Plan, seconds: float) -> float | None:
    """Return a bound from below, in per unit, or None if the solver did not converge."""
    _, live, closed = find_islands(network, plan)
    devices = network.devices
    n = len(live)
    used = np.repeat(closed, 2)
    near, far, g_own, b_own, g, b, rate = (np.array(column[used]) for column in network.ends)
    keys, pair = np.unique(np.minimum(near, far) * n + np.maximum(near, far), return_inverse=True)
    low = keys // n
    high = keys % n
    k = len(keys)
    # Each of these picks some variables, so that products and sums below are rows of a matrix.
    every = eye_array(n + 2 * k + len(devices.bus), format="csr")
    w = every[:n]
    c = every[n : n + k]
    s = every[n + k : n + 2 * k]
    u = every[n + 2 * k :]

    def times(factors: Any, rows: Any) -> Any:
        return diags_array(np.asarray(factors, dtype=float)) @ rows

    def at_buses(bus: Any, rows: Any) -> Any:
        return (
            csr_array((np.ones(len(bus)), (bus, np.arange(len(bus)))), shape=(n, len(bus))) @ rows
        )

    cosine = c[pair]
    sine = times(np.where(near < far, 1, -1), s[pair])
    p = times(g_own, w[near]) + times(g, cosine) + times(b, sine)
    q = times(g, sine) - times(b, cosine) - times(b_own, w[near])
    on = devices.running(live)
    shunts = np.flatnonzero(np.isin(devices.kind, ADMITTANCES))
    reach = network.v_max[low] * network.v_max[high]
    most = np.ones(len(on))
    most[shunts] = network.v_max[devices.bus[shunts]] ** 2
    lower = np.concatenate([network.v_min**2, -reach, -reach, on * devices.lower])
    upper = np.concatenate([network.v_max**2, reach, reach, on * most * devices.upper])
    angles = [limit[closed] for limit in (network.angle_min, network.angle_max)]
    narrow = np.flatnonzero(np.abs(angles).max(axis=0, initial=0) < 1.5)
    rated = np.flatnonzero(np.isfinite(rate))

    # Each block of rows says that `rows @ x + constant` lies in a cone.
    zero = [
        at_buses(near, p) - devices.injections(n) @ u,
        at_buses(near, q) - at_buses(devices.bus, times(devices.q, u)),
    ]
    positive = [every, -every, w[devices.bus[shunts]] - u[shunts]]
    positive += [
        sign * (sine[2 * narrow] - times(np.tan(limit[narrow]), cosine[2 * narrow]))
        for sign, limit in zip((1, -1), angles, strict=True)
    ]
    products = _interleaved([w[low] + w[high], 2 * c, 2 * s, w[low] - w[high]])
    ratings = _interleaved([0 * p[rated], p[rated], q[rated]])
    rows = vstack([*zero, *positive, products, ratings], format="csc")
    inequalities = sum(block.shape[0] for block in positive)
    constant = np.zeros(rows.shape[0])
    constant[2 * n : 2 * n + 2 * len(lower)] = np.concatenate([-lower, upper])
    constant[2 * n + inequalities + 4 * k :: 3] = rate[rated]
    cones = [clarabel.ZeroConeT(2 * n), clarabel.NonnegativeConeT(inequalities)]
    cones += [clarabel.SecondOrderConeT(4)] * k + [clarabel.SecondOrderConeT(3)] * len(rated)
    cost = u.T @ devices.cost
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.time_limit = seconds
    settings.max_threads = 1
    quadratic = csc_matrix((len(cost), len(cost)))
    found = clarabel.DefaultSolver(
        quadratic, cost, csc_matrix(-rows), constant, cones, settings
    ).solve()
    if found.status != clarabel.SolverStatus.Solved:
        return None
    # Any multipliers in the dual cones give a bound, once their residual is charged at its worst.
    duals = np.array(found.z)
    residual = cost - rows.T @ duals
    return float(
        network.worth.sum()
        - constant @ duals
        + np.minimum(residual * lower, residual * upper).sum()
    )


def _interleaved(blocks: list[Any]) -> Any:
    """Row 0 of each block, then row 1 of each, and so on."""
    order = np.arange(len(blocks) * blocks[0].shape[0]).reshape(len(blocks), -1).T.ravel()
    return vstack(blocks, format="csr")[order]
