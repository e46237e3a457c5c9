"""A run that may stop within a share of its bound."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bilevel as bl
from bilevel.problems.models import from_pyomo
from bilevel.study import load_runs, run_study
from pyomo_models import tariff
from support import toy


class Climb(bl.Algorithm):
    def run(self, search):
        search.report_bound(100)
        for x in range(101):
            search.evaluate([x])


@pytest.mark.parametrize(("gap", "value", "stop"), [(0.1, 90, "gap"), (0, 100, "bound")])
def test_it_stops_at_the_first_value_within_the_gap(gap, value, stop):
    result = bl.solve(toy(bl.Integer([0], [200]), sum, "max"), Climb(), gap=gap)
    assert (result.value, result.stop, result.bound) == (value, stop, 100)
    assert result.proven == (stop == "bound")


def test_a_flattered_value_does_not_close_the_gap():
    problem = toy(bl.Integer([0], [200]), lambda x: 95 if x == (3,) else x[0], "max")
    problem.follower.verify = lambda x, response: bl.Response(value=x[0])
    assert bl.solve(problem, Climb(), gap=0.1).decision == (90,)


def additive(seed):
    weights = np.random.default_rng(seed).uniform(1, 2, 16)
    parts = toy(bl.Subset(16, size=4), lambda x: weights[list(x)].sum(), "max", cost=1.0)
    return bl.Problem(parts.leader, parts.follower, monotone=True), np.sort(weights)[-4:].sum()


@settings(max_examples=20)
@given(st.integers(0, 999), st.floats(0.01, 0.5))
def test_a_gap_asks_for_a_proof_whose_bound_is_true_and_near_enough(seed, gap):
    problem, optimum = additive(seed)
    result = bl.solve(problem, bl.load_algorithm("random", samples=5), seed=seed, gap=gap)
    assert (1 - gap) * result.bound <= result.value <= optimum + 1e-9 <= result.bound + 2e-9
    assert result.stop == "gap" or result.proven


def test_a_gap_shortens_a_proof():
    loose, tight = (bl.solve(additive(0)[0], seed=1, gap=gap) for gap in (0.3, 0))
    assert loose.evaluations < tight.evaluations and tight.proven


def test_a_model_stops_within_its_gap():
    model = tariff(hours=12)
    result = bl.solve(from_pyomo(model, model.home), seed=1, gap=0.2)
    assert (result.stop, 0.8 * result.bound <= result.value < result.bound) == ("gap", True)


def test_a_gap_that_can_do_nothing_says_so(caplog):
    assert bl.solve(toy(bl.Real([0], [1]), sum), gap=0.1, max_evals=9).stop == "max_evals"
    assert "no bound was found" in caplog.text
    with pytest.raises(bl.InputError, match="gap must be a number from 0 to 1"):
        bl.solve(toy(bl.Real([0], [1]), sum), gap=5)


@pytest.mark.parametrize("prove", [1, np.True_])
def test_any_truth_asks_for_a_proof(prove):
    assert bl.solve(additive(0)[0], "guided", seed=1, prove=prove).proven


def test_a_study_and_the_command_take_a_gap(tmp_path, cli):
    problem = {"name": toy(bl.Integer([0], [200]), sum, "max"), "gap": 0.2}
    study = {"runs": 1, "max_evals": 999, "gap": 0.5, "problems": [problem]}
    run_study(study | {"algorithms": [{"name": Climb()}]}, tmp_path, jobs=1)
    assert [(run["value"], run["stop"]) for run in load_runs(tmp_path)] == [(80, "gap")]
    found = cli("solve", "power", "--budget", 4, "--model", "dc", "--gap", 0.3, "--json").json
    assert 0.7 * found["bound"] <= found["value"]
