import math

import pytest

import bilevel as bl
from support import toy

SPACE = bl.Subset(6, size=2)


class Script(bl.Algorithm):
    def __init__(self, steps):
        self.steps = steps

    def run(self, search):
        self.steps(search)


def heuristic(decision):
    return bl.Response(value=sum(decision), status="feasible")


def claim(result):
    return result.value, result.bound, result.proven


def test_enumeration_over_an_exact_follower_is_a_proof():
    result = bl.solve(toy(SPACE, sum, "max"), "exhaustive")
    assert (*claim(result), result.verified, result.assumes) == (9, 9, True, True, [])
    assert result.to_dict().items() >= {"bound": 9, "proven": True, "assumes": []}.items()


def test_a_search_that_stops_early_has_no_bound():
    assert claim(bl.solve(toy(SPACE, sum), "exhaustive", max_evals=14)) == (1, None, False)


def test_an_inexact_follower_gives_a_bound_only_in_a_zero_sum_problem():
    problem = toy(SPACE, heuristic, "max")
    assert claim(bl.solve(problem, "exhaustive")) == (9, None, False)
    problem.zero_sum = True
    assert claim(bl.solve(problem, "exhaustive")) == (9, 9, False)


def test_one_inexact_answer_spoils_a_proof_even_if_it_broke_a_constraint():
    problem = toy(SPACE, lambda d: heuristic(d) if 5 in d else sum(d), violation=lambda d: 5 in d)
    assert claim(bl.solve(problem, "exhaustive")) == (1, None, False)


def test_a_failure_blocks_a_proof_unless_a_bound_covers_it():
    problem = toy(SPACE, lambda d: bl.Response(status="failed") if d == (0, 2) else sum(d), "max")
    assert claim(bl.solve(problem, "exhaustive")) == (9, None, False)

    def steps(search):
        search.report_bound(9)
        search.evaluate_many(SPACE.decisions())

    assert claim(bl.solve(problem, Script(steps))) == (9, 9, True)


def test_an_optimal_answer_that_is_overturned_spoils_the_proof():
    problem = toy(SPACE, sum, "max", verify=lambda d, r: bl.Response(value=0) if 5 in d else r)
    assert claim(bl.solve(problem, "exhaustive")) == (7, None, False)


@pytest.mark.parametrize("space", [SPACE, bl.Subset(6, costs=[1.5] * 6, budget=4)])
def test_an_algorithm_cannot_just_say_that_it_tried_everything(space):
    def steps(search):
        search.evaluate((0, 1))
        search.stop("exhausted")

    assert claim(bl.solve(toy(space, sum), Script(steps))) == (1, None, False)


def test_the_tightest_bound_is_kept_and_the_run_stops_when_it_is_met():
    def steps(search):
        for bound in (0, 3, 2):
            search.report_bound(bound)
        search.evaluate_many([(2, 3), (1, 2), (4, 5)])

    result = bl.solve(toy(SPACE, lambda d: max(3, sum(d))), Script(steps))
    assert (*claim(result), result.stop, result.evaluations) == (3, 3, True, "bound", 2)


def test_a_bound_that_a_verified_value_beats_is_dropped_with_a_warning(caplog):
    def steps(search):
        search.report_bound(20)
        search.report_bound(6)
        search.evaluate((4, 5))

    assert claim(bl.solve(toy(SPACE, sum, "max"), Script(steps))) == (9, 20, False)
    assert "The bound 6 is wrong" in caplog.text


def test_a_bound_with_an_assumption_neither_stops_the_run_nor_proves():
    def steps(search):
        search.report_bound(1, ["it rains"])
        search.evaluate_many([(0, 1), (4, 5)])

    result = bl.solve(toy(SPACE, sum, "max"), Script(steps))
    assert (*claim(result), result.assumes) == (9, 9, False, ["it rains"])


def test_that_nothing_is_feasible_can_be_proven():
    problem = toy(SPACE, lambda d: bl.Response(status="infeasible"))
    assert claim(bl.solve(problem, "exhaustive")) == (None, None, True)
    assert not bl.solve(problem, "exhaustive", max_evals=3).proven
    assert bl.solve(problem, Script(lambda search: search.report_bound(math.inf))).proven


def test_a_follower_that_is_never_told_of_pessimism_gets_a_warning_and_no_proof():
    parts = toy(SPACE, sum)
    with pytest.warns(UserWarning, match="pessimistic"):
        problem = bl.Problem(parts.leader, parts.follower, pessimistic=True)
    assert not bl.solve(problem).proven
    parts.follower.breaks_ties = True
    assert bl.solve(problem).proven


PLUGIN = """
import bilevel as bl
from support import toy

def problem(status="optimal", *, gloomy=False):
    made = toy(bl.Subset(4, size=1), lambda d: bl.Response(value=d[0], status=status))
    return bl.Problem(made.leader, made.follower, pessimistic=gloomy)
"""


def test_the_terminal_says_proven_only_of_a_proof(cli, folder):
    (folder / "p.py").write_text(PLUGIN)
    assert "\nProven " in cli("solve", "p.py:problem").out
    for more in (["feasible"], ["--max-evals", 2], ["--gloomy"]):
        assert "proven" not in cli("solve", "p.py:problem", *more).out.lower()
    assert cli("solve", "p.py:problem", "--gloomy").err.count("is pessimistic") == 1


@pytest.mark.parametrize("wrap", [lambda follower: follower, lambda f: bl.Followers([f])])
def test_a_heuristic_answer_is_verified_only_by_a_real_reevaluation(wrap):
    parts = toy(SPACE, heuristic)
    assert not bl.solve(bl.Problem(parts.leader, wrap(parts.follower))).verified
    parts.follower.verify = lambda decision, response: response
    assert bl.solve(bl.Problem(parts.leader, wrap(parts.follower))).verified


def test_a_reevaluation_that_fails_verifies_nothing():
    class Shy(bl.SearchingFollower):
        def attempt(self, decision, attempt):
            return bl.Response(status="failed") if attempt.thorough else heuristic(decision)

    result = bl.solve(bl.Problem(toy(SPACE, sum).leader, Shy()), "exhaustive")
    assert (result.value, result.verified) == (1, False)


def test_an_answer_that_a_search_did_not_find_may_still_exist():
    problem = bl.Problem.from_functions(
        lambda x, y: -x[0],
        lambda x, y: y[0],
        g=lambda x, y: -x[0] * abs(y[0] - 700),
        leader=bl.Binary(1),
        follower=bl.Integer([0], [1999]),
        follower_algorithm="random",
        follower_evals=5,
    )
    assert claim(bl.solve(problem, seed=1)) == (0, None, False)


def test_zero_sum_does_not_excuse_a_constraint_that_an_inexact_answer_broke():
    problem = toy(SPACE, heuristic, "max", violation=lambda d: 5 in d)
    problem.zero_sum = True
    assert claim(bl.solve(problem, "exhaustive")) == (7, 7, False)
    problem.leader.violation = lambda decision, response: float(response.value > 7)
    assert claim(bl.solve(problem, "exhaustive")) == (7, None, False)


def test_one_assumption_may_be_given_as_a_sentence():
    problem = toy(bl.Binary(1), sum)
    problem.assumes = "no losses"
    assert bl.solve(problem).assumes == ["no losses"]
