"""A noisy level is named, and its lucky draws are never reported."""

import numpy as np
import pytest

import bilevel as bl
from bilevel.plugin.contract.problems import check_problem
from smooth_problems import box


def noisy(upper=0.0, lower=0.0):
    rng = np.random.default_rng(0)
    return bl.Problem.from_functions(
        lambda x, y: x[0] ** 2 + y[0] ** 2 + upper * rng.normal(),
        lambda x, y: (y[0] - x[0]) ** 2 + lower * rng.normal(),
        leader=box(1),
        follower=box(1),
    )


def test_a_noisy_leader_gets_the_mean_of_fresh_repeats(caplog):
    result = bl.solve(noisy(upper=0.1), seed=1, max_calls=10_000)
    error = result.noise["standard_error"]
    assert (result.noise["levels"], result.verified) == (["leader"], False)
    assert error == pytest.approx(0.1 / np.sqrt(result.noise["repeats"]), rel=0.4)
    assert result.value == pytest.approx(2 * result.decision[0] ** 2, abs=3 * error)
    assert min(change.value for change in result.history) < -0.2
    assert "noise in the leader's level" in caplog.text


def test_a_noisy_follower_is_named_and_answers_afresh():
    result = bl.solve(noisy(lower=0.01), seed=1, max_calls=20_000)
    assert (result.noise["levels"], result.verified) == (["follower"], False)
    assert result.noise["standard_error"] > 0


def test_an_enumeration_of_noisy_values_proves_nothing():
    class Dice(bl.Leader):
        space, rng = bl.Integer([1], [50]), np.random.default_rng(0)

        def value(self, x, response):
            return self.rng.normal()

    class Idle(bl.Follower):
        def respond(self, x):
            return bl.Response()

    result = bl.solve(bl.Problem(Dice(), Idle()), seed=1)
    assert (result.proven, result.bound) == (False, None) and abs(result.value) < 0.6


def test_a_steady_problem_has_no_noise():
    result = bl.solve(noisy(), seed=1, max_calls=3000)
    assert result.noise is None and result.verified


@pytest.mark.parametrize(("level", "sizes"), [("leader", (0.1, 0)), ("follower", (0, 0.01))])
def test_the_check_names_the_level(level, sizes):
    problem = noisy(*sizes)
    problem.follower.cost = 1.0  # So that few decisions are tried.
    faults = [finding.fault for finding in check_problem(problem) if finding.fault]
    assert faults == [f"The {level}'s level is noisy: it gives different values at the same pair."]
