"""Each stage of the default alone, and what they reach together."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize

import bilevel as bl
from bilevel.algorithms.stages.answer_pool import WORST, AnswerPool
from bilevel.algorithms.stages.answers import Generations, ReevaluatedGenerations
from bilevel.algorithms.stages.batched import BatchedSolves
from bilevel.algorithms.stages.boundaries import try_bounds, try_discontinuities
from bilevel.algorithms.stages.descent import descend
from bilevel.algorithms.stages.gaussian import Gaussian
from bilevel.algorithms.stages.quasi_newton import QuasiNewton
from bilevel.algorithms.stages.reaction_model import ReactionModel
from bilevel.algorithms.stages.restarts import Restarts, space_filling_start
from bilevel.numerics.least_distance import multipliers_in
from support import centroid, toy

SEEDS = st.integers(0, 10**6).map(np.random.default_rng)


def box(n, width=5):
    return bl.Real([-width] * n, [width] * n)


def levels(F, f, n=2, m=2, **options):
    return bl.Problem.from_functions(
        F, f, leader=box(n), follower=box(m), vectorized=True, **options
    )


def squares(V):
    return np.square(V).sum(axis=-1)


def rastrigin(V):
    return (10 + np.square(V) - 10 * np.cos(2 * np.pi * np.array(V))).sum(axis=-1)


def test_a_space_filling_start_puts_a_sample_in_every_slice_of_each_range():
    problem = toy(bl.Real([0, 0], [40, 40]), sum)
    search = bl.Search(problem)
    assert space_filling_start(search, Generations(search, False), []) is search.best
    assert (range(40) == np.sort(np.floor(problem.follower.asked), axis=0).T).all()


@given(SEEDS)
def test_the_least_step_is_that_of_a_general_solver(rng):
    root, normals = rng.normal(size=(3, 3)) + 3 * np.eye(3), rng.normal(size=(4, 3))
    metric, room = root @ root.T, rng.random(4) - normals @ (3 * rng.normal(size=3))
    if (room < 0).any():
        inverse, rows = np.linalg.inv(metric), {"type": "ineq", "fun": lambda d: room + normals @ d}
        best = minimize(lambda d: d @ inverse @ d, np.zeros(3), constraints=rows, tol=1e-13).x
        step = metric @ normals.T @ multipliers_in(metric, normals, room)
        assert step == pytest.approx(best, abs=1e-3)


@pytest.mark.parametrize(
    ("options", "answer"),
    [
        ({}, lambda X: (2 * X).clip(-5, 5)),
        ({"jac": lambda X, Y: 2 * (Y - 2 * X)}, lambda X: (2 * X).clip(-5, 5)),
        ({"g": lambda X, Y: 1 - squares(Y)}, lambda X: X / np.sqrt(squares(X))[:, None]),
    ],
    ids=["bounds", "jac", "disc"],
)
def test_quasi_newton_solves_every_follower_of_a_batch(options, answer):
    search = bl.Search(levels(min, lambda X, Y: squares(Y - 2 * X), **options))
    X = np.array([[1.0, 2], [-4, 0.5], [3, 3]])
    solver = QuasiNewton(search, X, np.full((3, 1, 2), 0.1), None)
    while len(solver.step()):
        pass
    assert np.allclose(solver.Y, answer(X), atol=1e-4)


def test_a_prediction_follows_its_basin_and_not_the_strays():
    slopes, rng = np.array([[1.0, 2], [0, -1]]) / 4, np.random.default_rng(0)
    reaction = ReactionModel(box(2), box(2), np.zeros(2), np.zeros(2))
    reaction.learn(X := reaction.probes(), X @ slopes, np.zeros(2), share=1)
    X = rng.normal(size=(8, 2))
    reaction.learn(X, X @ slopes + (np.arange(8) < 3)[:, None], np.ones(8), share=0.5)
    assert reaction.starts(X)[:, 1] == pytest.approx(X @ slopes)


def test_followers_that_are_solved_together_rank_as_full_solves_do_for_fewer_calls():
    def ranking(kind):
        search = bl.Search(bl.load_problem("smd", 2, upper=4, lower=6, accuracy=0))
        answers, rng = kind(search), np.random.default_rng(0)
        with search.run.budget.working("searching"):
            answers.to([(0.5,) * 4])
            before = search.calls
            for _ in range(3):
                members = answers.to(list(map(tuple, rng.normal(0.5, 0.1, (8, 4)).tolist())))
        return np.argsort([member.fitness for member in members]).tolist(), search.calls - before

    (loose, few), (full, many) = (
        ranking(BatchedSolves),
        ranking(lambda search: Generations(search, True)),
    )
    assert loose == full
    assert few < many


def test_reevaluation_takes_back_what_a_careless_follower_gave():
    class Careless(bl.SearchingFollower):
        def attempt(self, x, attempt):
            return bl.Response(value=0.0 if attempt.previous else 9.0, status="feasible")

    problem = toy(box(1), sum, "max")
    problem.follower = Careless()
    answers = ReevaluatedGenerations(bl.Search(problem), share=False)
    values = [answers.to([(step / 10,)])[0].value for step in range(13)]
    assert values == [9] * 7 + [0, 9, 9, 9, 0, 9]


def test_a_descent_converges_and_gives_up_beside_a_rival():
    search = bl.Search(toy(box(3), squares))
    first = descend(
        search, Gaussian(box(3), search.rng, 7, 0.3), Generations(search, False), None, False
    )
    spent = search.evaluations
    descend(
        search, Gaussian(box(3), search.rng, 7, 0.3), Generations(search, False), first.elite, False
    )
    assert first.elite.value < 1e-8
    assert search.evaluations - spent < spent / 3


def test_restarts_leave_a_local_optimum():
    search = bl.Search(toy(box(2), rastrigin), seed=1)
    restarts = Restarts(search, Generations(search, False), None, 0.3, polish=False)
    stuck = restarts.first(search.evaluate((3, 3)), 1e-3)
    assert stuck.elite.value > 17
    assert restarts.until_idle(stuck, patience=20).elite.value < 1e-6


def test_landmarks_are_the_bounds_and_the_jumps():
    search = bl.Search(toy(box(2), lambda x: -(x[0] > 4.999) - (x[1] < -4.999)))
    assert try_bounds(search.evaluate((0, 0)), search).value == -2
    # The answer jumps at 1 / pi, and the leader likes that side of it.
    jump = levels(
        lambda X, Y: X[:, 0] * (Y[:, 0] < 0) + 9 * (Y[:, 0] > 0),
        lambda X, Y: (X - 1 / np.pi) * Y,
        1,
        1,
    )
    search = bl.Search(jump)
    best = max(search.evaluate_many([(-1,), (2,)]))
    assert try_discontinuities(best, search).value == pytest.approx(1 / np.pi, abs=1e-8)


@pytest.mark.parametrize("shift", [0, 500])
def test_a_pool_stops_at_the_first_answer_that_rules_a_decision_out(shift):
    problem, x = centroid(30, 3), (0, 1, 2)
    share, problem.lower.objective = problem.upper.objective, lambda x, y: 2 * share(x, y) - shift
    search = bl.Search(problem)
    pool = AnswerPool(search)
    with search.run.budget.working("searching"):
        for y in itertools.combinations(range(3, 10), 3):
            pool.add(y)
        pool.answer((4, 5, 6))  # Two pairs show the line.
        (_, loss), y = pool.answer(x)
        whole = search.calls
        assert pool.answer(x, bar=(0, loss - 1)) == ((0, loss), y)
        assert search.calls - whole == 3
        assert pool.improve(x, y, WORST)[0] >= (0, loss)


def test_the_default_finds_the_optimum_of_a_game_on_subsets():
    problem, (n, p) = centroid(34, 3), (34, 3)
    result = bl.solve(problem, seed=1)
    answers, share = np.array(list(itertools.combinations(range(n), p))), problem.upper.objective
    pool, better = [np.array(result.response.decision)], []
    for x in answers:  # Brute force, in which known answers rule most decisions out.
        if all(share(x, y) > result.value for y in pool):
            pool.insert(0, next((y for y in answers if share(x, y) <= result.value), None))
            better += [x] if pool[0] is None else []
            pool = [y for y in pool if y is not None]
    assert (result.algorithm, better) == ("pooled", [])
    assert result.value == min(share(np.array(result.decision), y) for y in answers)


@pytest.mark.parametrize("space", [bl.Binary(14), bl.Permutation(8)], ids=["binary", "ordering"])
def test_a_pool_serves_other_spaces_and_levels_that_do_not_conflict(space):
    goal = np.array(space.sample(np.random.default_rng(0)))
    problem = bl.Problem.from_functions(
        lambda x, y: abs(y - goal).sum(),
        lambda x, y: abs(y - x).sum(),
        leader=space,
        follower=space,
    )
    result = bl.solve(problem, seed=1, target=0)
    assert (result.algorithm, result.value, result.response.value) == ("pooled", 0, 0)


@pytest.mark.parametrize("n", [3, 6, 12])
@pytest.mark.parametrize("rotated", [False, True])
def test_the_reevaluation_finds_the_lowest_of_many_wells(n, rotated):
    rng = np.random.default_rng(n)
    turn = np.linalg.qr(rng.normal(size=(n, n)))[0] if rotated else np.eye(n)
    problem = levels(lambda X, Y: Y[:, 0], lambda X, Y: rastrigin((Y - X) @ turn), n, n)
    assert bl.evaluate(problem, rng.uniform(-2, 2, n)).response.value < 1e-9


def test_a_leader_that_gains_from_wrong_wells_gets_nothing_from_them():
    problem = levels(
        lambda X, Y: squares(X) - rastrigin(Y - X), lambda X, Y: rastrigin(Y - X), 5, 5
    )
    assert bl.solve(problem, seed=1, max_evals=60).value >= 0


def test_ten_variables_a_level_take_half_of_the_published_calls():
    result = bl.solve(bl.load_problem("smd", 2, upper=10, lower=10), seed=1)
    assert result.hit
    assert result.calls["upper"] + result.calls["lower"] < 199_290 / 2


def test_a_long_search_stops_soon_after_its_last_progress():
    weights = np.logspace(0, 3, 16)
    result = bl.solve(toy(box(16), lambda x: weights @ np.square(x)), seed=1)
    assert result.value < 1e-6
    assert result.evaluations < 15_000


@pytest.mark.parametrize("name", ["cma", "de"])
def test_a_plain_algorithm_asks_about_each_decision_once(name):
    class Counting(bl.SearchingFollower):
        def attempt(self, x, attempt):
            assert attempt.previous is None
            return bl.Response(value=squares(x), status="feasible")

    problem = toy(box(2), sum)
    problem.follower = Counting()
    assert bl.solve(problem, name, seed=1, max_evals=900, verify=False).value < 1e-3
