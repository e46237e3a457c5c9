"""A limit costs accuracy, and never the answer: for every algorithm, follower and kind of limit."""

import time
import zlib
from collections import Counter
from contextlib import suppress
from functools import cache

import numpy as np
import pytest

import bilevel as bl
from bilevel.engine.suitability import accepted
from bilevel.plugin import Program, seconds_left
from bilevel.problems.miblp import MIBLP
from bilevel.util.loading import registered
from support import counted, toy

LINE, SITES = bl.Real([-3], [3]), bl.Subset(12, size=3)
BOTH = ("min", "min")
# The range from which each limit is drawn, on a logarithmic scale.
RANGES = {
    "max_evals": (1, 25),
    "max_follower_evals": (1, 300),
    "max_calls": (1, 600),
    "max_seconds": (1e-5, 0.03),
}


def rugged(decision):
    return float(np.sin(3 * np.array(decision) + 1).sum())


def exact(true):
    def respond(x):
        true["answers"] += 1
        return bl.Response(value=rugged(x), evaluations=3)

    return toy(SITES, respond)


def heuristic(true):
    """It flatters the leader, in batches and on threads, until it is asked to verify."""

    class Careless(bl.Follower):
        threadsafe = True

        def respond(self, x):
            return bl.Response(value=rugged(x) - x[0] % 3, status="feasible")

        def respond_many(self, decisions):
            return list(map(self.respond, decisions))

        def verify(self, x, response):
            return bl.Response(value=rugged(x))

    return bl.Problem(toy(SITES, sum).leader, Careless())


def searching(true):
    class Tiring(bl.SearchingFollower):
        def attempt(self, x, attempt):
            if attempt.max_evals < 20:
                return bl.Response(status="failed", evaluations=int(attempt.max_evals) + 1)
            return bl.Response(value=rugged(x), status="feasible", evaluations=20)

    return bl.Problem(toy(LINE, sum).leader, Tiring())


def several(true):
    members = [searching(true).follower, toy(LINE, rugged).follower]
    return bl.Problem(toy(LINE, sum).leader, bl.Followers(members))


def linear(true):
    def build(x):
        true["answers"] += 1
        return bl.LinearProgram([1, 2], [[-1, -1]], [-abs(x[0] - 1)])

    return bl.Problem(toy(LINE, sum).leader, bl.LinearFollower(build))


def nested(true, **changes):
    parts = {"F": lambda x, y: (x[0] - 1) ** 2 + y[0] ** 2, "f": lambda x, y: (y[0] - x[0]) ** 2}
    parts |= {"leader": LINE, "follower": LINE} | changes
    return counted(bl.Problem.from_functions(**parts), true)


def discrete(true):
    return nested(true, leader=SITES, follower=bl.Integer([0], [30]))


def front(true):
    return nested(true, F=lambda x, y: (x[0] ** 2, (y[0] - 0.1) ** 2), leader_sense=BOTH)


def efficient(true):
    return nested(true, f=lambda x, y: ((y[0] - x[0]) ** 2, (y[0] - 1) ** 2), follower_sense=BOTH)


def matrices(integer):
    rng = np.random.default_rng(5)
    return MIBLP.from_arrays(
        leader_x=rng.uniform(0, 1, 4),
        leader_y=rng.uniform(-3, 1, 5),
        follower_y=-rng.uniform(1, 3, 5),
        follower_rows=(-rng.integers(0, 4, (3, 4)), rng.integers(1, 6, (3, 5)), [9, 8, 7]),
        x_bounds=(0, 20),
        x_integer=integer,
        y_integer=integer,
    )


KINDS = {
    **{make.__name__: make for make in (exact, heuristic, searching, several, linear)},
    **{make.__name__: make for make in (nested, discrete, front, efficient)},
    "integer model": lambda true: matrices(True),
    "real model": lambda true: matrices(False),
}


def suits(kind, name):
    problem = KINDS[kind](Counter())
    with suppress(bl.InputError):
        accepted(name, problem).prepare(bl.Search(problem))
        return True
    return False


def cases():
    """Each algorithm meets each kind of follower that it accepts."""
    return [(kind, name) for kind in KINDS for name in registered("algorithm") if suits(kind, name)]


def draws(kind, name, problem):
    rng = np.random.default_rng(zlib.crc32(f"{kind} {name}".encode()))
    for key, ends in RANGES.items():
        values = np.exp(rng.uniform(*np.log(ends), 2)).tolist()
        if problem.lower or key != "max_calls":
            yield key, values if key == "max_seconds" else list(map(round, values))


@cache
def attainable(kind):
    return bl.solve(KINDS[kind](Counter()), seed=1, max_evals=60).value


def losses(result):
    return np.array([point.value for point in result.front])


@pytest.mark.parametrize(("kind", "name"), cases())
def test_a_limit_leaves_an_answer_with_true_counts_and_no_false_claim(kind, name):
    true = Counter()
    problem = KINDS[kind](true)
    for key, (limit, _) in draws(kind, name, problem):
        true.clear()
        result = bl.solve(problem, name, seed=1, jobs=1 + (kind == "heuristic"), **{key: limit})
        assert result.value is not None or result.front, (key, limit)
        spent = {
            "max_evals": result.evaluations,
            "max_follower_evals": result.follower_evaluations,
            "max_calls": result.calls and result.calls["upper"] + result.calls["lower"],
        }
        assert spent.get(key, 0) <= limit
        if result.calls and kind != "efficient":  # There, a copy of the level is called.
            assert sum(result.calls.values()) == true.total()
        elif true["answers"]:  # One that overdraws the effort or the time is not taken up.
            assert 0 <= true["answers"] - result.evaluations <= (key != "max_evals")
        if result.bound is not None:
            assert result.bound <= attainable(kind) + 1e-6
        if result.verified and not result.front and kind != "efficient":
            again = bl.evaluate(problem, result.decision, verify=True)
            assert result.value == pytest.approx(again.value, abs=1e-5)


def bowl(n=2, **options):
    box = bl.Real([-3] * n, [3] * n)
    F, f = lambda x, y: (x - 1) @ (x - 1) + y @ y, lambda x, y: (y - x) @ (y - x)
    return bl.Problem.from_functions(F, f, leader=box, follower=box, **options)


def test_the_first_decision_is_finished_and_its_further_calls_are_the_checks(tmp_path):
    def solve(**options):
        problem = counted(bowl(), true := Counter())
        result = bl.solve(problem, "random", seed=1, max_calls=30, **options)
        return result.to_dict() | {"seconds": 0}, true.total()

    result, calls = solve()
    whole = bl.solve(bowl(), "random", seed=1, max_evals=1)
    assert (result["value"], result["evaluations"]) == (whole.value, 1)
    assert (result["calls"]["upper"] + result["calls"]["lower"], result["stop"]) == (
        30,
        "max_calls",
    )
    assert sum(result["calls"].values()) == calls == sum(whole.calls.values())
    assert [solve(checkpoint=tmp_path / "log")[0] for _ in range(2)] == [result] * 2


@pytest.mark.parametrize(
    "limit", [{"max_calls": 300}, {"max_follower_evals": 300}, {"max_evals": 1}]
)
def test_the_final_reevaluation_is_bounded_and_says_so(monkeypatch, caplog, limit):
    monkeypatch.setattr("bilevel.engine.budget.LEAST_RATION", 400)
    result = bl.solve(bowl(), "random", seed=1, **limit)
    assert result.calls["check"] <= 400
    assert (result.cut_short, result.verified, result.value > 0) == (True, False, True)
    assert "cut short" in caplog.text


def test_without_a_limit_it_takes_what_it_needs(monkeypatch):
    monkeypatch.setattr("bilevel.engine.budget.LEAST_RATION", 400)
    result = bl.solve(bowl(), bl.load_algorithm("random", samples=1), seed=1)
    assert (result.calls["check"] > 400, result.cut_short, result.verified) == (True, False, True)


def test_an_offer_whose_check_runs_out_of_time_stands_unverified():
    class Once(bl.Algorithm):
        levels = True

        def run(self, search):
            search.offer([1, 1], [1, 1])
            search.levels[1].objective = lambda x, y: time.sleep(seconds_left()) or 0.0

    result = bl.solve(bowl(), Once(), max_seconds=0.01)
    assert (result.value, result.verified, result.cut_short, result.failed) == (2, False, True, 0)


def test_a_verification_that_ends_with_the_time_verifies_nothing():
    guess = toy(bl.Binary(1), lambda x: bl.Response(value=x[0], status="feasible"))
    guess.follower.verify = lambda x, response: time.sleep(seconds_left()) or response
    result = bl.solve(guess, max_seconds=0.01)
    assert (result.value, result.verified, result.cut_short) == (0, False, True)


def test_a_refuted_best_is_not_replaced_by_one_that_went_unchecked():
    def verify(x, response):
        time.sleep(0 if x == (0,) else seconds_left())
        return bl.Response(value=9 if x == (0,) else response.value, status="feasible")

    guess = toy(bl.Binary(1), lambda x: bl.Response(value=x[0], status="feasible"), verify=verify)
    result = bl.solve(guess, max_seconds=0.05)
    assert (result.value, result.verified, result.cut_short) == (9, True, True)


def test_a_solver_reads_the_deadline_itself_and_what_it_cuts_short_is_no_answer(tmp_path):
    rng = np.random.default_rng(0)
    weights = rng.integers(0, 100, (6, 60))  # A market split, which takes hours.
    halves = weights.sum(axis=1) // 2

    def heedless(x):
        if x[0]:
            Program(0, weights, (halves, halves), (0, 1), integer=True).solve()
        return -x[0]

    problem = toy(bl.Binary(1), heedless)
    result = bl.solve(problem, "exhaustive", max_seconds=0.2, checkpoint=tmp_path / "log")
    assert (result.value, result.stop, result.failed, result.bound) == (0, "max_seconds", 0, None)
    assert "(1,)" not in (tmp_path / "log").read_text()


@pytest.mark.parametrize(("kind", "name"), cases()[::2])
def test_a_resume_never_reports_less_than_its_checkpoint_holds(tmp_path, kind, name):
    for key, limits in draws(kind, name, KINDS[kind](Counter())):
        first, again = (
            bl.solve(
                KINDS[kind](Counter()), name, seed=1, checkpoint=tmp_path / key, **{key: limit}
            )
            for limit in limits
        )
        if not first.front:
            assert again.value <= first.value + 1e-9, (key, limits)
        else:  # A continuous front is thinned.
            excess = (losses(again)[:, None] - losses(first)).max(axis=2).min(axis=0)
            assert excess.max() < 0.02, (key, limits)


@pytest.mark.parametrize(
    ("kind", "name"), [("real model", "default"), ("nested", "blcmaes"), ("nested", "cma")]
)
def test_nor_does_it_after_a_kill(tmp_path, kind, name):
    def solve(max_evals):
        return bl.solve(KINDS[kind](Counter()), name, seed=1, checkpoint=log, max_evals=max_evals)

    log = tmp_path / "log"
    first = solve(60)
    lines = log.read_text().splitlines(keepends=True)
    log.write_text("".join(line for line in lines if '"verified"' not in line))
    assert solve(1).value == pytest.approx(first.value, abs=1e-5)
