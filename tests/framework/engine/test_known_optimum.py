"""A user's own test problem stops and scores as the built-in ones do."""

import pytest

import bilevel as bl
from bilevel.study import load_runs, run_study


def problem(**known):
    line = bl.Real([-3], [3])
    return bl.Problem.from_functions(
        lambda x, y: (x[0] - 1) ** 2 + y[0] ** 2,
        lambda x, y: (y[0] - x[0]) ** 2 + 2,
        leader=line,
        follower=line,
        **known,
    )


def test_a_baseline_stops_by_the_fields_rule_on_its_own_pair():
    result = bl.solve(problem(optimum=0.5, follower_optimum=2), "blcmaes", seed=1)
    assert (result.stop, result.own["value"]) == ("target", pytest.approx(0.5, abs=1e-6))


def test_a_run_stops_at_the_optimum():
    result = bl.solve(problem(optimum=0.5, follower_optimum=2), seed=1)
    assert (result.stop, result.hit) == ("target", True)
    assert max(result.details["upper_error"], result.details["lower_error"]) < 1e-6


def test_the_followers_value_must_be_right_too():
    result = bl.solve(problem(optimum=0.5, follower_optimum=1), seed=1, max_evals=150)
    assert (result.hit, result.details["lower_error"]) == (False, pytest.approx(1))


def test_a_study_scores_its_errors(tmp_path):
    entry = {"name": problem(optimum=0.5, accuracy=1e-2), "label": "mine"}
    study = {"runs": 1, "max_evals": 500, "problems": [entry], "algorithms": [{"name": "de"}]}
    run_study(study, tmp_path, jobs=1)
    (run,) = load_runs(tmp_path)
    assert run["hit"] and run["upper_error"] < 1e-2


@pytest.mark.parametrize(
    "known",
    [{"follower_optimum": 1}, {"optimum": "low"}, {"optimum": 1, "accuracy": -1}],
)
def test_bad_values_are_refused(known):
    with pytest.raises(bl.InputError, match=r"optimum|accuracy"):
        problem(**known)
