"""No claim on a small random model is false, by oracles in exact arithmetic."""

import subprocess
import sys
from fractions import Fraction

import numpy as np
import pyscipopt
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

import bilevel as bl
from exact_bilevel import ENDLESS, least
from pyomo_models import tariff
from random_models import judged
from support import ROOT


@settings(max_examples=60)
@given(st.integers(0, 10**6))
def test_the_oracles_linear_programs_agree_with_highs(seed):
    rng = np.random.default_rng(seed)
    cost, rows = rng.integers(-3, 4, 3), rng.integers(-3, 4, (rng.integers(1, 8), 4))
    value = least([Fraction(c, 2) for c in cost.tolist()], rows.tolist())[0]
    program = {"A_ub": rows[:, :3], "b_ub": rows[:, 3], "bounds": (None, None)}
    if linprog(0 * cost, **program).status == 2:
        assert value is None
    else:
        found = linprog(cost / 2, **program)
        assert value == (pytest.approx(found.fun) if found.status == 0 else ENDLESS)


@pytest.mark.parametrize("first", range(0, 80, 20))
def test_no_claim_is_false_and_no_answer_is_lost(first):
    outcomes = [judged(seed) for seed in range(first, first + 20)]
    assert sum(outcome.startswith("proven") for outcome in outcomes) >= 10


def test_scip_on_another_thread_leaves_ctrl_c_to_python():
    code = """
import signal, time
from concurrent.futures import ThreadPoolExecutor
import bilevel as bl
from pyomo_models import tariff
problems = [bl.from_pyomo(m, m.home) for m in (tariff(hours=6), tariff(hours=7))]
assert all(r.proven for r in ThreadPoolExecutor(2).map(bl.solve, problems))
try:
    signal.raise_signal(signal.SIGINT)
    time.sleep(20)
except KeyboardInterrupt:
    print("heard")
"""
    command = [sys.executable, "-c", code]
    assert "heard" in subprocess.check_output(command, text=True, cwd=ROOT / "tests")


def test_a_solver_that_raises_costs_only_the_bound(monkeypatch, caplog):
    class Broken(pyscipopt.Model):
        def optimizeNogil(self):
            raise Exception("SCIP: error in LP solver!")

    model = tariff(hours=4)
    problem = bl.from_pyomo(model, model.home)
    best = bl.solve(problem, seed=1)
    monkeypatch.setattr(pyscipopt, "Model", Broken)
    result = bl.solve(problem, seed=1)
    assert best.proven and (result.value, result.bound) == (pytest.approx(best.value), None)
    assert "no further bound, since SCIP: error in LP solver" in caplog.text


def test_a_slope_that_is_nearly_zero_by_chance_spoils_no_unit():
    model = tariff((0, 2) * 20)
    problem = bl.from_pyomo(model, model.home)
    assert set(problem.follower.model.units) == {1}
    assert bl.evaluate(problem, [30] * 24, verify=True).status == "optimal"


@pytest.mark.parametrize("seed", [4169, 5287, 9206])
def test_a_failure_on_an_edge_or_a_rounded_answer_loses_nothing(seed):
    assert judged(seed) in ("proven", "unproven")


@pytest.mark.parametrize("seed", [4945, 8044, 8622])
def test_idle_bounds_that_stall_the_interior_point_lose_no_answer(seed):
    assert judged(seed) in ("proven", "unproven")


@pytest.mark.parametrize("seed", [3128, 5216])
def test_a_pessimist_escapes_no_tie_by_missing_a_row_within_the_tolerance(seed):
    assert judged(seed) in ("proven", "unproven")


def test_bounds_of_a_billion_hide_no_ray():
    assert judged(3386) == "unbounded"
