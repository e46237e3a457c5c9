"""Decisions that a user gives a run to start from."""

import numpy as np
import pytest

import bilevel as bl
from bilevel.plugin.contract import SPACES
from bilevel.problems.models import from_pyomo
from bilevel.study import load_runs, run_study
from pyomo_models import tariff
from support import centroid, toy


@pytest.mark.parametrize("space", SPACES, ids=lambda space: type(space).__name__)
def test_starts_are_evaluated_first_in_any_form(space):
    rng = np.random.default_rng(0)
    first, second = space.sample(rng), space.sample(rng)
    problem = toy(space, lambda x: 0)
    bl.solve(problem, start=[first, second, first], max_evals=2)
    bl.solve(problem, "random", start=second, max_evals=1)
    bl.solve(problem, start=space.format(first), max_evals=1)
    *exact, typed = problem.follower.asked
    assert (exact, space.format(typed)) == ([first, second, second], space.format(first))


@pytest.mark.parametrize(
    ("space", "secret", "near"),
    [
        (bl.Subset(60, size=4), (7, 21, 40, 55), (7, 21, 40, 56)),
        (bl.Binary(30), (1, 0) * 15, (0, 0) + (1, 0) * 14),
        (bl.Permutation(12), tuple(range(12)), (1, 0, *range(2, 12))),
    ],
)
def test_the_default_begins_at_the_best_start(space, secret, near):
    problem = toy(space, lambda x: {secret: 2, near: 1}.get(x, 0), "max")
    other = space.sample(np.random.default_rng(0))
    assert bl.solve(problem, seed=1, max_evals=600, start=[other, near]).value == 2
    assert bl.solve(problem, seed=1, max_evals=600).value == 0


def test_a_real_search_finds_the_narrow_basin_of_its_start():
    def needle(x):
        distance = np.linalg.norm(np.array(x) - 0.8)
        return distance - 1 if distance < 0.3 else np.square(x).sum()

    problem = toy(bl.Real([-1] * 6, [1] * 6), needle)
    assert bl.solve(problem, seed=1, start=[0.75] * 6).value == pytest.approx(-1, abs=1e-6)
    assert bl.solve(problem, seed=1).value > -1e-6


def test_a_model_a_pool_and_a_hidden_preference_lose_nothing_of_their_start():
    model, line = tariff(), bl.Real([-3], [3])
    several = bl.Problem.from_functions(
        lambda x, y: abs(x[0] - 2),
        lambda x, y: ((y[0] - x[0]) ** 2, y[0] ** 2),
        leader=line,
        follower=line,
        follower_sense=("min", "min"),
    )
    for problem in (from_pyomo(model, model.home), centroid(25, 4), several):
        good = bl.solve(problem, seed=1, max_evals=150)
        again = bl.solve(problem, seed=2, max_evals=4, start=[good.decision])
        sign = 1 if good.sense == "max" else -1
        assert sign * again.value >= sign * good.value - 1e-6


@pytest.mark.parametrize(
    ("start", "message"),
    [
        ([[0, 1], [0, 1, 2]], "Start 2: .*2"),
        ("0, 9", 'The start: There is no element "9"'),
        (3, "start is a list of decisions"),
        ([None], "None is no decision"),
    ],
)
def test_an_invalid_start_is_refused_before_the_search(start, message):
    problem = toy(bl.Subset(5, size=2), sum)
    with pytest.raises(bl.InputError, match=message):
        bl.solve(problem, start=start)
    assert not problem.follower.asked


def test_the_command_takes_starts(cli):
    command = "solve", "power", "--budget", 2, "--max-evals", 2, "--json"
    ran = cli(*command, "--start", "1-2, 1-3", "--start", "11-14, 14-16")
    assert ran.json["decision"] == ["11-14", "14-16"]
    assert cli(*command, "--start", "1-2").status == 2


def test_a_study_takes_starts_and_holds_to_them(tmp_path):
    def run(start):
        problem = {"name": toy(bl.Integer([0], [999]), sum), "start": start}
        study = {"runs": 1, "max_evals": 2, "problems": [problem], "algorithms": [{"name": "ga"}]}
        run_study(study, tmp_path, jobs=1)

    with pytest.raises(bl.InputError, match=r"problems\[1\]: Start 2: .* to 999"):
        run(["5", "1000"])
    run(["5", [3]])
    assert [record["value"] for record in load_runs(tmp_path)] == [3]
    with pytest.raises(bl.InputError, match="start was"):
        run("4")
