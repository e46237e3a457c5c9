import math
import random
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bilevel as bl
from bilevel.engine import budget, cache
from support import toy

SPACE = bl.Subset(20, size=3)


@dataclass(frozen=True)
class Climb(bl.Algorithm):
    def run(self, search):
        while True:
            here = search.evaluate(search.space.sample(search.rng))
            while (
                step := max(search.evaluate_many(search.space.neighbours(here.decision)))
            ) > here:
                here = step


class Script(bl.Algorithm):
    def __init__(self, steps):
        self.steps = steps

    def run(self, search):
        self.steps(search)


@pytest.mark.parametrize("algorithm", ["hga", Climb()])
def test_customs_closes_the_three_shortest_of_five_routes(algorithm):
    roads = [edge for via in range(1, 6) for edge in [("s", via, via), (via, "t", via)]]

    class Smuggler(bl.Follower):
        def respond(self, closed):
            graph = nx.Graph()
            graph.add_weighted_edges_from(r for i, r in enumerate(roads) if i not in closed)
            length, route = nx.single_source_dijkstra(graph, "s", "t")
            return bl.Response(decision=route, value=length)

    class Customs(bl.Leader):
        space = bl.Subset(len(roads), size=3)
        sense = "max"

        def value(self, closed, response):
            return response.value

    result = bl.solve(bl.Problem(Customs(), Smuggler()), algorithm, seed=1)
    assert (result.value, result.response.decision) == (8, ["s", 4, "t"])


@given(st.integers(1, 200), st.integers(1, 3))
def test_the_follower_is_asked_exactly_max_evals_distinct_decisions(limit, jobs):
    problem = toy(SPACE, sum, threadsafe=True)
    result = bl.solve(problem, Climb(), seed=1, max_evals=limit, jobs=jobs)
    assert (
        result.evaluations
        == len(problem.follower.asked)
        == len(set(problem.follower.asked))
        == limit
    )
    assert result.stop == "max_evals"


@given(st.integers(1, 100))
def test_an_answer_that_overdraws_the_followers_budget_is_not_counted_unless_it_is_first(limit):
    problem = toy(SPACE, lambda d: bl.Response(value=sum(d), evaluations=7))
    result = bl.solve(problem, "random", seed=1, max_follower_evals=limit)
    assert (result.evaluations, result.follower_evaluations) == (max(1, limit // 7), limit)


def test_the_time_limit_ends_a_batch_midway(monkeypatch):
    problem = toy(SPACE, sum)
    monkeypatch.setattr(budget, "perf_counter", lambda: len(problem.follower.asked))
    result = bl.solve(problem, "exhaustive", max_seconds=10)
    assert (result.stop, result.evaluations) == ("max_seconds", 10)


@pytest.mark.parametrize(
    "bad",
    [
        bl.Response(value=1e9, status="failed"),
        bl.Response(value=math.nan),
        bl.Response(value=math.inf),
    ],
)
def test_a_failure_is_counted_and_never_wins(bad):
    result = bl.solve(toy(SPACE, lambda d: bad if 19 in d else sum(d), "max"), "exhaustive")
    assert (result.value, result.failed) == (16 + 17 + 18, math.comb(19, 2))


def test_without_a_feasible_decision_there_is_no_value():
    result = bl.solve(toy(SPACE, lambda d: bl.Response(status="infeasible")), "exhaustive")
    assert (result.value, result.decision, result.failed) == (None, None, 0)


def test_feasible_beats_infeasible_and_a_small_violation_beats_a_large_one():
    problem = toy(bl.Integer([0], [9]), lambda d: d[0], violation=lambda d: 5 - d[0])
    worst, worse, good, best = (bl.evaluate(problem, [x]) for x in (0, 4, 9, 5))
    assert best > good > worse > worst
    assert worse < good <= good
    assert (worse.value, worse.status) == (None, "infeasible")


def flattered():
    """The follower overstates whatever holds element 19, and a re-evaluation finds that out."""
    return toy(
        SPACE,
        lambda d: 1000 if 19 in d else sum(d),
        "max",
        verify=lambda d, response: bl.Response(value=0) if 19 in d else response,
    )


def test_a_reevaluation_corrects_the_best_and_then_the_runners_up():
    result = bl.solve(flattered(), "exhaustive")
    assert (result.decision, result.value, result.history[-1].value) == ((16, 17, 18), 51, 51)


def test_only_a_value_that_survives_a_reevaluation_reaches_the_target():
    result = bl.solve(flattered(), "exhaustive", target=45)
    assert (result.stop, result.value) == ("target", 45)


def test_a_run_ends_when_it_only_repeats_itself_even_through_except_exception():
    def stubborn(search):
        while True:
            try:
                search.evaluate([1, 2, 3])
            except Exception:
                continue

    result = bl.solve(toy(SPACE, sum), Script(stubborn))
    assert (result.stop, result.evaluations) == ("stalled", 1)


def test_restart_runs_the_algorithm_again_and_needs_a_limit():
    once = Script(lambda search: search.evaluate(search.space.sample(search.rng)))
    assert bl.solve(toy(SPACE, sum), once, max_evals=30).evaluations == 1
    assert bl.solve(toy(SPACE, sum), once, max_evals=30, restart=True).evaluations == 30
    with pytest.raises(bl.InputError, match="needs a limit"):
        bl.solve(toy(SPACE, sum), once, restart=True)


def test_a_drawn_seed_repeats_the_run_beside_others_and_leaves_global_state_alone():
    def run(seed):
        problem = toy(SPACE, sum)
        return bl.solve(problem, "ga", seed=seed, max_evals=300).seed, problem.follower.asked

    before = random.getstate(), np.random.get_state()[1].tolist()
    seed, path = run(None)
    with ThreadPoolExecutor(3) as pool:
        assert [asked for _, asked in pool.map(run, [seed] * 3)] == [path] * 3
    assert before == (random.getstate(), np.random.get_state()[1].tolist())


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_followers_exception_names_the_decision(jobs):
    with pytest.raises(ZeroDivisionError) as raised:
        bl.solve(
            toy(SPACE, lambda d: 1 / (d != (2, 5, 7)), threadsafe=True), "exhaustive", jobs=jobs
        )
    assert "2, 5, 7" in raised.value.__notes__[0]


def test_an_invalid_proposal_is_the_algorithms_fault_not_bad_input():
    with pytest.raises(ValueError, match="invalid decision") as raised:
        bl.solve(toy(SPACE, sum), Script(lambda search: search.evaluate([1])))
    assert not isinstance(raised.value, bl.InputError)


def test_ctrl_c_carries_the_best_so_far():
    def impatient(search):
        search.evaluate([1, 2, 3])
        raise KeyboardInterrupt

    with pytest.raises(bl.Interrupted) as raised:
        bl.solve(toy(SPACE, sum), Script(impatient))
    assert (raised.value.result.value, raised.value.result.stop) == (6, "interrupted")


def test_a_full_cache_forgets_but_keeps_the_best(monkeypatch):
    monkeypatch.setattr(cache, "MAX_BYTES", 4_000_000)
    problem, sizes = toy(SPACE, lambda d: bl.Response(value=sum(d), scores=np.zeros(1000))), []

    def sweep(search):
        for decision in search.space.decisions():
            search.evaluate(decision)
            sizes.append(len(search.run.cache))

    assert bl.solve(problem, Script(sweep)).decision == (0, 1, 2)
    assert max(sizes) < 500 < len(sizes)


class Guesser(bl.SearchingFollower):
    """Its attempts answer at random, and it minimises."""

    def attempt(self, decision, attempt):
        return bl.Response(
            value=attempt.hint or np.random.default_rng(attempt.seed).random(), evaluations=3
        )


def guessing(steps):
    return bl.solve(bl.Problem(toy(SPACE, sum, "max").leader, Guesser()), Script(steps), seed=5)


def test_a_searching_followers_answer_does_not_depend_on_the_order_of_calls():
    seen, decisions = [], [(0, 1, 2), (3, 4, 5), (6, 7, 8)]
    for order in (decisions, decisions[::-1]):
        guessing(
            lambda s, order=order: seen.append(
                {e.decision: e.value for e in s.evaluate_many(order)}
            )
        )
    assert seen[0] == seen[1]
    assert len(set(seen[0].values())) == 3


def test_a_second_attempt_stands_only_if_the_follower_gains():
    def steps(search):
        search.evaluate((0, 1, 2), hint=9.0)
        search.evaluate((3, 4, 5), hint=7.0)
        assert search.retry((0, 1, 2), hint=10.0).value == 9
        assert search.retry((0, 1, 2), hint=5.0).value == 5
        assert search.best.value == 7

    result = guessing(steps)
    assert (result.evaluations, result.follower_evaluations) == (2, 12)
    assert [change.value for change in result.history][:2] == [9, 7]


def test_a_follower_with_a_memory_answers_batches_on_threads_as_it_would_on_one():
    class Learner(bl.SearchingFollower):
        threadsafe = True

        def new_memory(self):
            return []

        def attempt(self, decision, attempt):
            threads.add(threading.get_ident())
            time.sleep(1e-3)
            return bl.Response(value=sum(decision) + len(attempt.memory) % 7, status="feasible")

        def remember(self, attempt, evaluation):
            attempt.memory.append(evaluation.value)

    threads, problem = set(), bl.Problem(toy(SPACE, sum).leader, Learner())
    one, two = (bl.solve(problem, "random", seed=1, max_evals=150, jobs=n) for n in (1, 2))
    assert [change[::3] for change in one.history] == [change[::3] for change in two.history]
    assert len(threads) == 2


def test_a_problems_warnings_are_pythons_and_come_once(recwarn, cli):
    problem = toy(SPACE, sum)
    problem.warnings = lambda: ["Two lines were left out."]
    for _ in range(2):
        bl.solve(problem, max_evals=1)
    grid = bl.load_problem("power", "case9", budget=1, load_scale=3)
    assert [(str(w.message)[:15], w.filename) for w in recwarn] == [
        ("Two lines were ", __file__),
        ("The intact grid", __file__),
    ]
    bl.solve(grid)
    ran = cli("solve", "power", "case9", "--budget", 1, "--load-scale", 3)
    assert (len(recwarn), ran.err.count("The intact grid already")) == (2, 1)
