"""Algorithms that call the levels themselves, and offer a pair."""

import math
from collections import Counter
from dataclasses import dataclass

import numpy as np
import pytest

import bilevel as bl
from bilevel.plugin.contract import SPACES, check_algorithm, check_problem
from support import counted, toy

LINE = bl.Real([-3], [3])


def tracking(**options):
    """The follower copies x, so the leader minimises (x - 1)^2 + x^2: one half, at one half."""
    parts = {"F": lambda x, y: (x[0] - 1) ** 2 + y[0] ** 2, "f": lambda x, y: (y[0] - x[0]) ** 2}
    return bl.Problem.from_functions(**parts | {"leader": LINE, "follower": LINE} | options)


class Script(bl.Algorithm):
    levels = True

    def __init__(self, steps):
        self.steps = steps

    def run(self, search):
        self.steps(search)


@dataclass(frozen=True)
class Sampler(bl.Algorithm):
    """The best of a few random answers to each random decision."""

    levels = True
    rounds: int = 10**9

    def run(self, search):
        best, rng = -math.inf, search.rng
        for _ in range(self.rounds):
            x, Y = search.space.sample(rng), [search.lower_space.sample(rng) for _ in range(9)]
            y = Y[search.lower([x] * 9, Y).fitness.argmax()]
            if (fitness := search.upper([x], [y]).fitness[0]) > best:
                best = fitness
                search.offer(x, y)


def gist(result):
    return result.to_dict() | {"seconds": 0}


@pytest.mark.parametrize("vectorized", [False, True])
def test_scores_follow_the_sense_and_the_constraints(vectorized):
    def steps(search):
        seen.extend(level([[1], [2]], [[0], [3]]) for level in (search.upper, search.lower))

    problem, seen = (
        tracking(
            F=lambda x, y: x[..., 0] + y[..., 0],
            f=lambda x, y: x[..., 0] * y[..., 0],
            G=lambda x, y: [x[..., 0] - y[..., 0], 1 - y[..., 0]],
            h=lambda x, y: y - 1,
            follower_sense="max",
            vectorized=vectorized,
        ),
        [],
    )
    assert bl.solve(problem, Script(steps)).calls == {"upper": 2, "lower": 2, "check": 0}
    top, low = ([part.tolist() for part in scores] for scores in seen)
    assert top == [[1, 5], [-1, -5], [[1, 1], [-1, -2]], [0, 3]]
    assert low == [[0, 6], [0, 6], [[-1, 1], [2, -2]], [1, 2]]


def test_a_value_that_is_not_finite_is_the_worst():
    def steps(search):
        seen.append(search.lower([[1]] * 3, [[0], [1], [2]]))

    f, seen = lambda x, y: math.log(y[0]) if y[0] != 1 else -math.inf, []
    bl.solve(tracking(f=f, follower=bl.Real([0], [3])), Script(steps))
    assert seen[0].fitness.tolist() == [-math.inf, -math.inf, -math.log(2)]
    assert seen[0].violation.tolist() == [math.inf, math.inf, 0]


def test_an_offer_replaces_the_last_and_cannot_flatter_the_answer():
    def steps(search):
        search.upper([[0.5], [1]], [[0.5], [0]])
        search.offer([0.5], [0.5])
        search.offer([1], [0])

    result = bl.solve(tracking(), Script(steps), seed=1)
    assert result.own == {"value": 0, "follower_value": 1}
    assert [result.value, result.follower_gap] == pytest.approx([1, 1])
    assert (result.decision, result.verified, result.bound) == ((1,), True, None)
    assert [change.value for change in result.history] == pytest.approx([0.5, 0, 1])
    assert (result.calls["upper"], result.calls["lower"], result.evaluations) == (2, 0, 2)


def test_an_offer_that_breaks_a_constraint_is_no_answer_but_gets_its_reevaluation():
    offer = Script(lambda search: search.offer([1], [3]))
    for constraint in ("G", "g"):
        result = bl.solve(tracking(**{constraint: lambda x, y: 2 - y}), offer, seed=1)
        assert (result.own, result.follower_gap, result.value) == (None, None, pytest.approx(1))


def test_an_offer_that_the_follower_cannot_answer_is_not_scored():
    problem = tracking(f=lambda x, y: math.nan)
    result = bl.solve(problem, Script(lambda search: search.offer([1], [0])), seed=1)
    assert (result.value, result.own) == (None, None)


def test_an_offer_at_the_known_optimum_ends_the_run_and_the_reevaluation_decides_the_hit():
    def steps(search):
        search.offer(x, [1, 0, math.e ** x[1]])
        raise AssertionError

    x = [1, 0]  # F is zero, but only because the follower's answer is careless.
    result = bl.solve(bl.load_problem("smd", 2), Script(steps), seed=1)
    assert (result.stop, result.own["value"], result.hit) == ("target", 0, False)


def test_a_target_is_reached_only_after_a_reevaluation():
    def steps(search):
        search.offer([1], [0])
        search.offer([0.5], [0.4])
        raise AssertionError

    result = bl.solve(tracking(), Script(steps), seed=1, target=0.6)
    assert (result.stop, result.value) == ("target", pytest.approx(0.5))


@pytest.mark.parametrize("limit", [1, 10, 11, 257])
@pytest.mark.parametrize("key", ["max_calls", "max_evals", "max_follower_evals"])
def test_each_limit_holds_exactly(key, limit):
    result = bl.solve(counted(tracking(), true := Counter()), Sampler(), seed=1, **{key: limit})
    spent = {
        "max_calls": result.calls["upper"] + result.calls["lower"],
        "max_evals": result.evaluations,
        "max_follower_evals": result.follower_evaluations,
    }
    assert (result.stop, spent[key], sum(result.calls.values())) == (key, limit, true.total())


def test_an_offer_that_comes_with_no_call_left_still_stands():
    def steps(search):
        search.lower([[0]], [[0]])
        search.offer([0.5], [0.5])

    assert bl.solve(tracking(), Script(steps), max_calls=1).own["value"] == 0.5


def test_a_search_that_finds_no_new_decision_ends():
    assert bl.solve(tracking(leader=bl.Binary(1)), Sampler(), max_evals=3).stop == "stalled"


def test_a_restart_does_not_lose_the_offer_before_it():
    def steps(search):
        search.offer([x := next(offers)], [x])

    offers = iter([2, 0.5, 3, 1])
    result = bl.solve(tracking(), Script(steps), restart=True, max_evals=4, seed=1)
    assert (result.own["value"], result.decision) == (0.5, (0.5,))


@pytest.mark.parametrize("space", SPACES, ids=lambda space: type(space).__name__)
def test_any_space_will_do_and_a_vectorised_function_gets_the_same_rows(space):
    def size(decision):
        return float(np.hstack([(), *decision]).sum())

    def rows(X):
        return zip(*X, strict=True) if isinstance(space, bl.Product) else X

    def solve(function, **options):
        problem = tracking(F=function, f=function, leader=space, follower=space, **options)
        return gist(bl.solve(problem, Sampler(20), seed=1, verify=False))

    plain = solve(lambda x, y: size(x) - size(y))
    assert plain["value"] == plain["own"]["follower_value"] is not None
    assert plain == solve(
        lambda X, Y: [size(x) - size(y) for x, y in zip(rows(X), rows(Y), strict=True)],
        vectorized=True,
    )


@pytest.mark.parametrize("vectorized", [False, True])
def test_processes_and_a_resume_give_the_same_run(tmp_path, vectorized):
    def solve(calls=500, true=None, **options):
        functions = dict.fromkeys("Ffg", lambda x, y: x[..., 0] ** 2 - y[..., 0])
        problem = counted(
            tracking(**functions, vectorized=vectorized), Counter() if true is None else true
        )
        return gist(bl.solve(problem, Sampler(), seed=1, max_calls=calls, verify=False, **options))

    solve(305, checkpoint=tmp_path / "log")
    assert (
        solve()
        == solve(processes=2)
        == solve(true=(true := Counter()), checkpoint=tmp_path / "log")
    )
    assert true.total() < 250


@pytest.mark.parametrize(
    ("X", "Y", "message"),
    [
        ([[0], [4]], [[0], [0]], r"invalid x = \[4\], in row 1: .* from -3 to 3"),
        ([[0]], np.array([[np.nan]]), r"invalid y = \[nan\]"),
        ([0.0], [0.0], "a row for each pair"),
        ([[0], [1]], [[0]], "2 rows of x and 1 of y"),
    ],
)
def test_a_pair_outside_the_spaces_is_the_algorithms_error(X, Y, message):
    with pytest.raises(ValueError, match=message) as raised:
        bl.solve(tracking(), Script(lambda search: search.lower(X, Y)))
    assert not isinstance(raised.value, bl.InputError)


def test_a_black_box_is_refused_with_the_reason():
    with pytest.raises(
        bl.InputError, match=r"Sampler calls F and f .* needs a problem with levels"
    ):
        bl.solve(toy(LINE, sum), Sampler())


def test_an_algorithm_on_pairs_can_be_checked():
    assert [finding.fault for finding in check_algorithm(Sampler(5)) if finding.fault] == []
    assert "offers nothing" in next(check_algorithm(Script(lambda search: None))).fault


@pytest.mark.parametrize("factor", [2, 2.01])
def test_a_wrong_gradient_is_named(factor):
    faults = [
        f.fault for f in check_problem(tracking(jac=lambda x, y: factor * (y - x))) if f.fault
    ]
    assert ["jac disagrees" in fault for fault in faults] == [True] * (factor != 2)


def test_a_problems_own_algorithm_runs_as_if_it_had_been_named():
    class Mine(bl.Problem):
        def own_algorithm(self):
            return bl.load_algorithm("blcmaes")

    parts = tracking()
    own = bl.solve(Mine(parts.leader, parts.follower), seed=1, max_calls=2000)
    named = bl.solve(parts, "blcmaes", seed=1, max_calls=2000)
    assert gist(own) == gist(named) | {"problem": "Mine"}
    box = toy(LINE, sum)
    with pytest.raises(bl.InputError, match="needs a problem with levels"):
        bl.solve(Mine(box.leader, box.follower))
    assert bl.solve(Mine(box.leader, box.follower), "random", max_evals=1).evaluations == 1


@pytest.mark.parametrize("name", ["pooled", "blcmaes", "active-set"])
def test_a_follower_is_told_which_algorithms_it_can_use(name):
    with pytest.raises(bl.InputError, match=f"cannot use {name}. .*can use: annealing, cma.*slsqp"):
        tracking(follower_algorithm=name)


def test_decisions_with_equal_hashes_are_counted_apart():
    space = bl.Product(a=bl.Integer([-2], [0]), b=bl.Integer([-2], [0]))
    problem = tracking(F=lambda x, y: x.a[0], leader=space)
    X = [((a,), (b,)) for a in (-1, -2) for b in (-1, -2)]
    assert bl.solve(problem, Script(lambda search: search.upper(X * 2, [[0]] * 8))).evaluations == 4


def test_a_subclass_keeps_its_hooks_and_its_hit_sees_both_values():
    class Known(bl.Problem):
        def hit(self, evaluation):
            return abs(evaluation.value - 0.5) + abs(evaluation.response.value) < 1e-5

    parts = tracking()
    problem = Known.from_functions(
        parts.upper.objective, parts.lower.objective, leader=LINE, follower=LINE
    )
    result = bl.solve(counted(problem, true := Counter()), "blcmaes", seed=1)
    assert (type(problem), result.stop) == (Known, "target")
    assert sum(result.calls.values()) == true.total()


def test_a_subclass_that_is_made_otherwise_may_still_build_on_from_functions():
    class Sized(bl.Problem):
        def __init__(self, n):
            made = self.from_functions(max, max, leader=bl.Binary(n), follower=bl.Binary(n))
            super().__init__(made.leader, made.follower)

    assert Sized(3).leader.space.n == 3
