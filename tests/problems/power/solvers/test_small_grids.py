"""The compiled solver against IPOPT, on made-up grids whose sizes leave every kind of padding."""

import numpy as np
import pytest

from bilevel.problems.power import PowerInterdiction
from bilevel.problems.power.operator.audit import max_violation


def made_up(seed):
    """Lines point either way, and have taps, ratings and angle limits that differ by side."""
    rng, n = np.random.default_rng(seed), 2 + seed % 8
    loads, shunts = rng.uniform(10, 60, n), rng.choice([0, 0, 8, -5], n)
    bus = [
        [k + 1, 1 + 2 * (k == 0), load, load / 5, 0, shunt, 1, 1, 0, 1, 1, 1.1, 0.9]
        for k, (load, shunt) in enumerate(zip(loads, shunts, strict=True))
    ]
    pairs = [(rng.integers(k), k) for k in range(1, n)]
    pairs += [rng.choice(n, 2, replace=False) for _ in range(1 + seed % 3)]
    branch = [
        [
            *(1 + rng.permutation(pair)),
            *(0.01, rng.uniform(0.05, 0.2), 0.01, rng.choice([0, 40, 80]), 0, 0),
            *(rng.choice([0, 1.02]), 0, 1, -rng.uniform(1, 9), rng.uniform(1, 9)),
        ]
        for pair in pairs
    ]
    gen = [[k + 1, 0, 0, 60, -60, 1, 100, 1, 200, 0] for k in {0, rng.integers(n)}]
    return {"baseMVA": 100, "bus": bus, "gen": gen, "branch": branch}


@pytest.mark.parametrize("seed", range(16))
def test_it_sheds_what_ipopt_does_and_passes_the_audit(seed):
    fast, slow = (PowerInterdiction(made_up(seed), budget=1, solver=s) for s in ("fast", "ipopt"))
    plan = (seed % fast.grid.n_branches,)
    ours, theirs = fast.follower.respond(plan), slow.follower.respond(plan)
    assert ours.value == pytest.approx(theirs.value, abs=1e-3)
    assert fast.dispatcher.solver.fallbacks == 0
    assert max_violation(fast.grid, fast.dispatcher.rules, {}, ours.decision.point) < 1e-6
    point, ends = ours.decision.dispatch.point, fast.dispatcher.network.ends
    volts, own = point.voltage * np.exp(1j * point.angle), ends.g_own + 1j * ends.b_own
    current = own * volts[ends.near] + (ends.g_mutual + 1j * ends.b_mutual) * volts[ends.far]
    at_start = (volts[ends.near] * current.conj()).real[::2] * ours.decision.point.closed
    assert point.flow == pytest.approx(at_start, abs=1e-9)
