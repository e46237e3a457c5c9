"""Followers and algorithms that use the engine in ways that are rare, but allowed."""

import os
import warnings

import numpy as np
import pyomo.environ as pyo
import pytest

import bilevel as bl


class Greedy(bl.Leader):
    sense = "max"

    def __init__(self, space):
        self.space = space

    def value(self, decision, response):
        return response.value


def test_a_stop_iteration_in_a_thread_gives_no_answer_to_another_decision():
    class Looking(bl.Follower):
        threadsafe, cost = True, 1e-3

        def respond(self, decision):
            return bl.Response(None, next(float(i) for i in decision if i != 20))

    with pytest.raises(RuntimeError) as caught:
        bl.solve(bl.Problem(Greedy(bl.Subset(40, size=1)), Looking()), "exhaustive", jobs=2)
    result = caught.value.result
    assert result.value == result.decision[0]


def test_the_levels_of_an_exact_follower_give_the_same_values_in_other_processes():
    m = pyo.ConcreteModel()
    m.x, m.low = pyo.Var(bounds=(0, 2)), pyo.Block()
    m.low.y = pyo.Var(bounds=(-5, 5))
    m.low.goal = pyo.Objective(expr=(m.low.y - m.x) ** 2)
    m.goal = pyo.Objective(expr=m.x**4 + m.low.y)
    found = []

    class Asking(bl.Algorithm):
        levels = True

        def run(self, search):
            found.extend(search.upper([[0], [2]], [[3], [4]]).value)

    bl.solve(bl.from_pyomo(m, m.low), Asking(), processes=2)
    assert found == [3, 20]


def test_an_answer_that_is_an_array_does_not_trouble_a_stranded_descent():
    class Narrow(Greedy):
        def violation(self, decision, response):
            return max(0, abs(response.decision - 0.6).sum() - 0.02)

    class Echo(bl.Follower):
        def respond(self, decision):
            return bl.Response(np.array(decision), sum(decision))

    problem = bl.Problem(Narrow(bl.Real([0] * 4, [1] * 4)), Echo())
    assert bl.solve(problem, seed=1, max_evals=2000).value == pytest.approx(2.42, abs=0.01)


def test_a_discrete_followers_weak_answer_at_the_optimum_does_not_end_the_run():
    """The follower would take 9 at x = 0, but the first offer says that it takes 5."""

    class Offering(bl.Algorithm):
        levels = True

        def run(self, search):
            search.offer([0], [5])
            search.offer([4], [5])
            raise AssertionError("the second offer is a true one, and ends the run")

    problem = bl.Problem.from_functions(
        lambda x, y: y[0],
        lambda x, y: abs(x[0] + y[0] - 9),
        leader=bl.Integer([0], [4]),
        follower=bl.Integer([0], [9]),
        optimum=5,
    )
    result = bl.solve(problem, Offering())
    assert (result.decision, result.value, result.stop) == ((4,), 5, "target")


def test_a_refuted_decision_is_checked_again_once_the_cache_has_forgotten_it():
    class Careless(bl.Follower):
        def respond(self, decision):
            large = np.broadcast_to(0.0, 200_000)
            value = 1000 if decision == (7,) else decision[0] / 100
            return bl.Response(large, value, "feasible")

        def verify(self, decision, response):
            return bl.Response(None, -1 if decision == (7,) else response.value)

    class Twice(bl.Algorithm):
        def run(self, search):
            for element in [*range(900), 7]:
                search.evaluate([element])

    result = bl.solve(bl.Problem(Greedy(bl.Subset(5000, size=1)), Careless()), Twice(), target=500)
    assert (result.value, result.verified) == (8.99, True)


def bowl(**more):
    return bl.Problem.from_functions(
        lambda x, y: x[0] ** 2 + x[1] ** 2 + y[0],
        lambda x, y: (y[0] - x[0]) ** 2,
        leader=bl.Real([-1, -1], [1, 1]),
        follower=bl.Real([-2], [2]),
        **more,
    )


def test_a_decision_counts_once_whether_it_is_scored_before_or_after_its_evaluation():
    class Both(bl.Algorithm):
        def run(self, search):
            search.evaluate([0, 0])
            search.upper([[0, 0], [1, 1]], [[0], [0]])
            search.evaluate([1, 1])

    assert bl.solve(bowl(), Both()).evaluations == 2


@pytest.mark.parametrize("most", [13, 14, 20])
def test_scoring_up_to_the_limit_leaves_no_room_for_another_evaluation(most):
    assert bl.solve(bowl(), seed=1, max_evals=most, verify=False).evaluations == most


def test_with_a_limit_on_each_answer_the_default_calls_the_follower_only_where_that_holds():
    here, calls = os.getpid(), []

    def f(x, y):
        calls.append(os.getpid())
        return (y[0] - x[0]) ** 2

    line = bl.Real([0], [1])
    problem = bl.Problem.from_functions(lambda x, y: y[0] ** 2, f, leader=line, follower=line)
    bl.solve(problem, seed=1, max_evals=20, max_answer_seconds=60, verify=False)
    assert here not in calls


def test_cobyqa_lets_a_followers_warnings_through():
    class Doubtful(bl.Follower):
        def respond(self, decision):
            warnings.warn("inaccurate", stacklevel=1)
            return bl.Response(None, -((decision[0] - 0.3) ** 4))

    problem = bl.Problem(Greedy(bl.Real([0], [1])), Doubtful())
    with pytest.warns(UserWarning, match="inaccurate") as heard:
        result = bl.solve(problem, "cobyqa", max_evals=12, verify=False)
    assert len(heard) == result.evaluations


def test_evaluate_says_what_is_no_problem_and_no_decision():
    with pytest.raises(bl.InputError, match="evaluate needs a Problem"):
        bl.evaluate("smd", [0])
    with pytest.raises(bl.InputError, match=r"0\.5 is no decision"):
        bl.evaluate(bowl(), 0.5)


def test_a_value_that_was_not_verified_does_not_call_a_bound_wrong(caplog):
    class Rough(bl.Follower):
        def respond(self, decision):
            return bl.Response(None, 12, "feasible")

    class Bounding(bl.Algorithm):
        def run(self, search):
            search.report_bound(10)
            search.evaluate([0])

    assert bl.solve(bl.Problem(Greedy(bl.Subset(30, size=1)), Rough()), Bounding()).bound is None
    assert "or the value 12, which could not be verified, is wrong" in caplog.text
