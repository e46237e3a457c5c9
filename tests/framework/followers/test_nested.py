import numpy as np
import pytest

import bilevel as bl

LINE = bl.Real([-3], [3])


def tracking(**options):
    """The follower copies x, so the leader minimises (x - 1)^2 + x^2: one half, at one half."""
    return bl.Problem.from_functions(
        lambda x, y: (x[0] - 1) ** 2 + y[0] ** 2,
        lambda x, y: (y - x) ** 2,
        leader=LINE,
        follower=LINE,
        **options,
    )


def test_five_lines_are_solved_with_no_tuning():
    result = bl.solve(tracking(), seed=1)
    assert result.algorithm == "cma"
    assert [result.value, *result.decision, *result.response.decision] == pytest.approx(
        [0.5] * 3, abs=1e-4
    )


@pytest.mark.parametrize("lower", ["cma", "de", "annealing", "random", "Nelder-Mead", "l-bfgs-b"])
def test_any_lower_algorithm_keeps_its_budget_and_cannot_flatter_the_answer(lower):
    problem = tracking(follower_algorithm=lower, follower_evals=40)
    result = bl.solve(problem, "random", seed=1, max_evals=40)
    assert result.follower_evaluations <= 40 * 42
    assert 0.5 - 1e-6 <= result.value < 0.7


def test_the_followers_budget_is_held_to_the_last_call():
    calls = []
    problem = bl.Problem.from_functions(
        lambda x, y: 0, lambda x, y: calls.append(1) or y[0] ** 2, leader=LINE, follower=LINE
    )
    spent = []
    for limit in (130, 131):  # The first answer is whole by then, and the second is not.
        calls.clear()
        result = bl.solve(problem, "random", seed=1, max_follower_evals=limit, verify=False)
        assert (result.evaluations, result.follower_evaluations) == (1, limit)
        spent.append(len(calls))
    assert spent[0] + 1 == spent[1] <= 131


@pytest.mark.parametrize("follower", [bl.Real([0], [4]), bl.Integer([0], [4])])
@pytest.mark.parametrize(("pessimistic", "value"), [(False, 1), (True, 3)])
def test_ties_go_to_the_leader_unless_the_problem_is_pessimistic(follower, pessimistic, value):
    problem = bl.Problem.from_functions(
        lambda x, y: y[0],
        lambda x, y: 0.0,
        g=lambda x, y: [y[0] - 1, 3 - y[0]],
        leader=bl.Binary(1),
        follower=follower,
        pessimistic=pessimistic,
    )
    assert bl.solve(problem, seed=1).value == pytest.approx(value, abs=1e-6)
    assert bl.evaluate(problem, [0]).value == pytest.approx(value, abs=1e-6)


def test_shimizu_and_aiyoshis_constrained_problem_has_the_optimum_100():
    problem = bl.Problem.from_functions(
        lambda x, y: x[0] ** 2 + (y[0] - 10) ** 2,
        lambda x, y: (x[0] + 2 * y[0] - 30) ** 2,
        G=lambda x, y: x[0] - y[0],
        g=lambda x, y: 20 - x[0] - y[0],
        leader=bl.Real([0], [15]),
        follower=bl.Real([0], [20]),
    )
    assert bl.solve(problem, seed=1, max_evals=1500).value == pytest.approx(100, abs=1e-3)


def test_mixed_decisions_go_to_de_and_both_senses_work():
    problem = bl.Problem.from_functions(
        lambda x, y: -((x[0] - 2.4) ** 2) - (y[0] - 0.3) ** 2,
        lambda x, y: -((y[0] - x[1]) ** 2),
        leader=bl.Real([0, -1], [5, 1], integer=[True, False]),
        follower=LINE,
        leader_sense="max",
        follower_sense="max",
    )
    result = bl.solve(problem, seed=1, max_evals=800)
    assert result.algorithm == "de"
    assert result.decision == pytest.approx((2, 0.3), abs=1e-2)


def test_a_follower_with_no_answer_or_only_nan_gives_no_value():
    assert bl.evaluate(tracking(g=lambda x, y: y - 9), [0]).status == "infeasible"
    problem = bl.Problem.from_functions(
        lambda x, y: 0, lambda x, y: np.nan, leader=LINE, follower=LINE
    )
    assert bl.evaluate(problem, [0]).status == "failed"


@pytest.mark.parametrize(
    ("name", "cause"), [("slsq", '"slsqp"'), ("hga", "does not accept"), ("powell", "constraints")]
)
def test_an_unfit_lower_algorithm_is_refused(name, cause):
    with pytest.raises(bl.InputError, match=cause):
        tracking(follower_algorithm=name, g=lambda x, y: y)


def test_a_pessimist_fears_a_tie_that_breaks_its_constraint():
    problem = bl.Problem.from_functions(
        lambda x, y: x[0],
        lambda x, y: 0,
        G=lambda x, y: x - y,
        leader=bl.Real([0], [2]),
        follower=bl.Real([0], [1]),
        pessimistic=True,
    )
    assert bl.evaluate(problem, [0.9]).status == "infeasible"
    assert bl.solve(problem, seed=2, max_evals=300).value == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize(
    "follower", [bl.Real([0, 0], [1, 100], [False, True]), bl.Integer([0, 0], [99, 100])]
)
def test_ties_along_whole_variables_are_followed_to_their_end(follower):
    problem = bl.Problem.from_functions(
        lambda x, y: x[0] + y[1],
        lambda x, y: (y[0] - 1) ** 2,
        leader=bl.Binary(1),
        follower=follower,
        pessimistic=True,
    )
    assert bl.solve(problem, seed=1).value == 100


@pytest.mark.parametrize("scale", [1e-9, 1e6])
def test_the_scale_of_the_objectives_does_not_matter(scale):
    problem = bl.Problem.from_functions(
        lambda x, y: scale * ((x[0] - 1) ** 2 + y[0] ** 2),
        lambda x, y: scale * (y - x) ** 2,
        leader=LINE,
        follower=LINE,
    )
    assert bl.solve(problem, seed=1, max_evals=200).value / scale == pytest.approx(0.5, abs=1e-4)


def test_an_empty_subset_works_as_an_index():
    def worth(x, y):
        return np.array([1, 2, 3])[y].sum()

    problem = bl.Problem.from_functions(
        worth, worth, leader=bl.Binary(1), follower=bl.Subset(3, budget=2)
    )
    assert bl.solve(problem).value == 0


def test_a_constraint_that_returns_true_or_false_is_refused():
    with pytest.raises(bl.InputError, match="returns a number"):
        bl.solve(tracking(g=lambda x, y: y[0] >= 1))


def test_the_margins_hold_each_inequality_once_and_each_equality_twice():
    follower = bl.NestedFollower(
        bl.Real([0], [9]),
        lambda x, y: y[0],
        constraints=lambda x, y: y[0] - x[0],
        equalities=lambda x, y: y[0] - 1,
    )
    assert follower.margins([2.0], [5.0]).tolist() == [3, 4, -4]
