"""Every call of a level is counted, whoever makes it."""

from collections import Counter

import numpy as np
import pytest

import bilevel as bl
from bilevel.problems.classic import INSTANCES
from bilevel.util.loading import registered
from support import counted, toy

BUILT_IN = [("smd", n) for n in range(1, 13)] + [("classic", name) for name in INSTANCES]
ON_REALS = [
    name
    for name in registered("algorithm")
    if isinstance(bl.Real([0], [1]), bl.load_algorithm(name).spaces)
    if not bl.load_algorithm(name).needs_matrices
]
LINE = bl.Real([-3], [3])


def tracking(**options):
    return bl.Problem.from_functions(
        lambda x, y: (x[0] - 1) ** 2 + y[0] ** 2,
        lambda x, y: (y[0] - x[0]) ** 2,
        leader=LINE,
        follower=LINE,
        **options,
    )


@pytest.mark.parametrize(("place", "name"), list(enumerate(BUILT_IN)), ids=str)
def test_the_calls_are_the_true_ones_and_keep_their_limit(place, name):
    """The algorithms take turns, so that each meets several problems."""
    problem, true, at_the_end = bl.load_problem(*name), Counter(), Counter()

    def watch(search):
        if search.phase != "searching" and not at_the_end:
            at_the_end.update(true)

    algorithm = ON_REALS[place % len(ON_REALS)]
    result = bl.solve(counted(problem, true), algorithm, seed=1, max_calls=2500, watch=watch)
    assert sum(result.calls.values()) == true.total()
    assert result.calls["upper"] + result.calls["lower"] <= at_the_end.total() <= 2500
    if result.stop == "max_calls":
        assert (result.calls["upper"], result.calls["lower"]) == (at_the_end["F"], at_the_end["f"])


def test_equalities_and_a_second_run_of_one_problem_are_counted_alike():
    problem = counted(tracking(H=lambda x, y: x[0] ** 2 - 1, G=lambda x, y: x), true := Counter())
    first, again = (bl.solve(problem, seed=1, max_evals=20).calls for _ in range(2))
    assert (first, 2 * sum(first.values())) == (again, true.total())


def test_the_look_that_confirms_a_target_is_the_check():
    result = bl.solve(counted(tracking(), true := Counter()), "random", seed=1, target=0.6)
    assert (result.stop, sum(result.calls.values())) == ("target", true.total())
    assert result.calls["check"] > 0
    assert result.history_calls[-1] == (result.calls["upper"], result.calls["lower"])


def test_the_limit_falls_on_the_same_call_in_processes_and_after_a_resume(tmp_path):
    def solve(max_calls=4000, **options):
        problem = tracking(G=lambda x, y: 2 - y)
        return bl.solve(problem, "de", seed=1, max_calls=max_calls, **options).to_dict() | {
            "seconds": 0
        }

    solve(3000, checkpoint=tmp_path / "log")
    assert solve() == solve(processes=2) == solve(checkpoint=tmp_path / "log")


def test_a_black_box_has_no_levels_and_no_calls():
    problem = toy(bl.Binary(2), sum)
    assert (problem.upper, problem.lower, bl.solve(problem).calls) == (None, None, None)
    with pytest.raises(bl.InputError, match="black box"):
        bl.solve(problem, max_calls=9)
    problem.upper = "a subclass may still use the name"
    assert bl.solve(problem).proven


def test_own_is_the_pair_before_the_reevaluation_and_the_gap_is_what_that_gained():
    problem = toy(bl.Integer([0], [0]), lambda x: bl.Response(value=9, status="feasible"), "max")
    assert bl.solve(problem).follower_gap is None
    problem.follower.verify = lambda x, response: bl.Response(value=7)
    result = bl.solve(problem)
    assert (result.own, result.follower_gap) == ({"value": 9, "follower_value": 9}, 2)
    assert result.value == 7


@pytest.mark.parametrize("make", [tracking, lambda: toy(bl.Integer([0] * 5, [99] * 5), sum)])
def test_the_algorithm_its_parameters_and_the_seed_repeat_a_default_run(make):
    first = bl.solve(make(), seed=4, max_evals=150).to_dict()
    algorithm = bl.load_algorithm(first["algorithm"], **first["parameters"])
    again = bl.solve(make(), algorithm, seed=4, max_evals=150).to_dict()
    assert first | {"seconds": 0} == again | {"seconds": 0}


def test_a_gradient_is_one_call_and_saves_the_differences():
    true = Counter()

    def jac(x, y):
        true["jac"] += 1
        return 2 * (y - x)

    def solve(**options):
        true.clear()
        box = bl.Real([-3] * 8, [3] * 8)
        problem = bl.Problem.from_functions(
            lambda x, y: y @ y, lambda x, y: (y - x) @ (y - x), leader=box, follower=box, **options
        )
        return bl.solve(counted(problem, true), "random", seed=1, max_evals=200)

    plain, sloped = solve(), solve(jac=jac)
    assert sum(sloped.calls.values()) == true.total()
    assert sloped.value == pytest.approx(plain.value, abs=1e-6)
    assert sloped.calls["lower"] < plain.calls["lower"] / 2


def test_an_objective_need_not_be_defined_where_its_constraints_are_broken():
    table = [3, 1, 2]
    problem = bl.Problem.from_functions(
        lambda x, y: table[x[0]],
        lambda x, y: y[0],
        G=lambda x, y: 2 - x[0],
        leader=bl.Integer([0], [5]),
        follower=bl.Binary(1),
    )
    assert bl.solve(problem).value == 1


@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        ({"F": lambda x, y: y.sum()}, r"objective F\(x, y\) is vectorised.* \(1,\).* shape \(\)"),
        ({"f": lambda x, y: (y - x) ** 2}, r"objective f\(x, y\) is vectorised.* shape \(1, 2\)"),
        ({"g": lambda x, y: y.T}, r"constraint g\(x, y\) is vectorised.* shape \(2, 1\)"),
        ({"G": lambda x, y: None}, r"constraint G\(x, y\) is vectorised.* None"),
        ({"G": lambda x, y: [x[:, 0] > 0]}, "true or false"),
        ({"jac": lambda x, y: y[:, 0]}, r"jac\(x, y\) is vectorised.* \(1, 2\)"),
    ],
)
def test_a_vectorised_function_of_the_wrong_shape_is_named(wrong, message):
    box = bl.Real([0, 0], [1, 1])
    right = {"F": lambda x, y: y.sum(1), "f": lambda x, y: np.square(y - x).sum(1)}
    problem = bl.Problem.from_functions(**right | wrong, leader=box, follower=box, vectorized=True)
    with pytest.raises(bl.InputError, match=message):
        bl.solve(problem, seed=1, max_evals=5)


def test_a_followers_solver_outlasts_a_change_of_its_budget():
    follower = tracking().follower.with_solver("de").with_solver(max_evals=50)
    assert (follower.algorithm, follower.max_evals) == (bl.load_algorithm("de"), 50)
