"""The search for an expensive follower."""

import numpy as np
import pytest

import bilevel as bl
from smooth_problems import Planner, Simulation, box, simulated


@pytest.mark.parametrize("kind", [{}, {"capped": True}, {"fails": True}])
def test_the_default_needs_tens_of_answers_a_variable_from_an_expensive_follower(kind):
    problem, error = simulated(3, **kind)
    result = bl.solve(problem, seed=1)
    assert (result.algorithm, result.stop) == ("cobyqa", "converged")
    assert sum(problem.follower.batches) == result.evaluations <= 3 * 60 + 7
    assert 0 <= error(result.decision) + 1e-12 < 1e-6
    assert max(problem.follower.batches) >= 2 * 3


def test_a_small_limit_picks_it_too_and_a_large_one_does_not():
    problem, _ = simulated(3)
    problem.follower.cost = 1e-3
    picked = [bl.solve(problem, seed=1, max_evals=most).algorithm for most in (100, 1000)]
    assert picked == ["cobyqa", "cma"]


def test_it_begins_at_a_start_in_a_narrow_well():
    def wells(x):
        return 0.01 * x @ x - 2 * np.exp(-10 * (x - 3) @ (x - 3))

    problem = bl.Problem(Planner(box(2), np.inf), Simulation(wells))
    assert bl.solve(problem, seed=1, start=[2.9, 3.2]).value < -1.82


def test_it_keeps_a_spaces_rows_and_fixed_variables_and_a_levels_constraints():
    space = bl.Real([0, 0, 0, 1], [2, 2, 2, 1], A_eq=[[1, 1, 0, 0]], b_eq=[1])
    problem = bl.Problem.from_functions(
        lambda x, y: (x[0] - 1) ** 2 + (x[1] - 0.6) ** 2 - y[0],
        lambda x, y: (y[0] - x[2]) ** 2,
        G=lambda x, y: 2 - y[0] ** 2,
        leader=space,
        follower=box(1),
    )
    result = bl.solve(problem, "cobyqa", seed=1)
    assert result.decision == pytest.approx([0.7, 0.3, np.sqrt(2), 1], abs=1e-4)


def test_a_resume_asks_nothing_again_and_processes_change_nothing(tmp_path):
    first, again = (simulated(2)[0] for _ in range(2))
    results = [bl.solve(p, seed=1, checkpoint=tmp_path / "log") for p in (first, again)]
    results.append(bl.solve(simulated(2)[0], seed=1, processes=2))
    assert len({(result.decision, result.evaluations) for result in results}) == 1
    assert not again.follower.batches
