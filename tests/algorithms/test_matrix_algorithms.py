"""The algorithms for matrix models, when they are asked for by name."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bilevel as bl
from bilevel.cli.progress import status_line
from bilevel.matrix.kkt_solver import KKTSolver
from bilevel.problems.miblp import MIBLP
from bilevel.problems.models import from_pyomo
from bilevel.study import load_runs, run_study
from pyomo_models import tariff
from stored_runs import arrays
from support import toy

NAMES = ["active-set", "cutting-plane", "cutting-plane-de"]


@settings(max_examples=20)
@given(st.integers(0, 10**6), st.sampled_from(NAMES))
def test_each_agrees_with_enumeration_where_x_is_integer_and_y_is_real(seed, name):
    rng = np.random.default_rng(seed)
    rows = rng.integers(-3, 4, (3, 2)), rng.integers(-3, 4, (3, 2)), rng.integers(0, 9, 3)
    costs = dict(
        zip(("leader_x", "leader_y", "follower_y"), rng.integers(-4, 5, (3, 2)), strict=True)
    )
    problem = MIBLP.from_arrays(
        **costs, follower_rows=rows, x_bounds=(0, 3), y_bounds=(0, 4), x_integer=True
    )
    best, result = bl.solve(problem, "exhaustive"), bl.solve(problem, name, seed=1)
    assert result.value == pytest.approx(best.value, abs=1e-7)
    assert result.bound is None or result.bound <= best.value + 1e-7


@pytest.mark.parametrize("name", NAMES)
def test_a_problem_without_matrices_is_refused(name):
    with pytest.raises(bl.InputError, match="reads a problem's matrices"):
        bl.solve(toy(bl.Integer([0], [9]), sum), name)


def test_an_integer_follower_has_no_kkt_system():
    with pytest.raises(bl.InputError, match="Use cutting-plane"):
        bl.solve(arrays(0), "active-set")


def test_no_cut_is_made_over_a_range_without_end():
    rows = [[1]], [[-1]], [1000]
    problem = MIBLP.from_arrays(
        leader_x=[-1], leader_y=[2], follower_y=[1], follower_rows=rows, x_integer=True
    )
    with pytest.raises(bl.InputError, match="Use active-set"):
        bl.solve(problem, "cutting-plane")


def test_a_results_name_and_the_old_name_repeat_the_default():
    problem = arrays(0, integer=False)
    default = bl.solve(problem, seed=1)
    assert (default.algorithm, default.value, default.proven) == ("active-set", -18, True)
    for name in (default.algorithm, "PieceSearch"):
        again = bl.solve(problem, name, seed=1, prove="briefly")
        assert again.to_dict() | {"seconds": 0} == default.to_dict() | {"seconds": 0}


def test_a_study_takes_them(tmp_path):
    study = {
        "runs": 1,
        "max_evals": 50,
        "problems": [{"name": arrays(0)}],
        "algorithms": [{"name": "cutting-plane"}],
    }
    run_study(study, tmp_path, jobs=1)
    assert [(run["value"], run["proven"]) for run in load_runs(tmp_path)] == [(-22, True)]


@pytest.mark.parametrize("limit", [1, 7, 200])
def test_every_solve_of_the_follower_is_counted_and_limited(monkeypatch, limit):
    def to(self, x, optimistic=False, real=KKTSolver.to):
        solves.append(phase[-1])
        return real(self, x, optimistic)

    model, solves, phase = tariff(hours=6), [], []
    problem = from_pyomo(model, model.home)
    monkeypatch.setattr(KKTSolver, "to", to)
    result = bl.solve(
        problem,
        seed=1,
        max_evals=limit,
        max_seconds=200,  # So that it does not end for want of progress.
        prove=False,
        watch=lambda s: phase.append(s.phase),
    )
    assert result.evaluations == result.follower_evaluations == solves.count("searching") == limit
    assert solves.count("re-evaluating") <= 1
    assert (result.value > 0, result.model_solves > 0) == (True, limit > 1)


def test_the_progress_shows_the_work_the_bound_and_the_gap():
    class Own(bl.Algorithm):
        def run(self, search):
            search.evaluate([6])
            search.report_bound(8)
            search.charge(model_solves=5, evaluations=2)
            search.offer([7])
            lines.append(status_line(search))

    lines = []
    result = bl.solve(toy(bl.Integer([0], [9]), sum, "max"), Own())
    assert lines == ["searching: 3 evaluations, 5 model solves, best 6, bound 8, gap 25.00%"]
    assert (result.value, result.evaluations, result.model_solves) == (7, 3, 5)
