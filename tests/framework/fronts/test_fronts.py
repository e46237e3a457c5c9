"""Several objectives, at either level."""

import csv
import itertools

import moocore
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bilevel as bl
from bilevel.algorithms import NestedNSGA2
from bilevel.numerics.indicators import lead
from bilevel.study import load_runs, run_study, write_report
from support import DATA

SEEDS = st.integers(0, 10**6)
SENSES = st.lists(st.sampled_from(["min", "max"]), min_size=2, max_size=3).map(tuple)
BOTH = ("min", "min")


def undominated(values, senses):
    def beats(a, b):
        return a != b and all(
            p <= q if s == "min" else p >= q for p, q, s in zip(a, b, senses, strict=True)
        )

    return sorted({a for a in values if not any(beats(b, a) for b in values)})


def tables(seed, senses, follower_senses, size=5):
    """Small whole values, so that the follower has many ties."""
    rng = np.random.default_rng(seed)
    F, f = (
        rng.integers(0, top, (size, 4, len(s))) for top, s in ((9, senses), (3, follower_senses))
    )
    G, g = rng.random((2, size, 4)) - 0.2
    problem = bl.Problem.from_functions(
        *(lambda x, y, table=table: table[x[0], y[0]] for table in (F, f)),
        G=lambda x, y: G[x[0], y[0]],
        g=lambda x, y: g[x[0], y[0]],
        leader=bl.Integer([0], [size - 1]),
        follower=bl.Integer([0], [3]),
        leader_sense=senses if len(senses) > 1 else senses[0],
        follower_sense=follower_senses if len(follower_senses) > 1 else follower_senses[0],
    )
    allowed = []
    for x in range(size):
        ys = [y for y in range(4) if g[x, y] >= 0]
        best = undominated([tuple(f[x, y]) for y in ys], follower_senses)
        allowed += [tuple(F[x, y]) for y in ys if tuple(f[x, y]) in best and G[x, y] >= 0]
    return problem, undominated(allowed, senses)


@given(SEEDS, SENSES, st.one_of(SENSES, st.just(("min",))))
def test_the_front_of_exhaustive_is_that_of_brute_force(seed, senses, follower_senses):
    problem, front = tables(seed, senses, follower_senses)
    result = bl.solve(problem, "exhaustive")
    assert [point.value for point in result.front] == front
    assert result.proven and (result.value, result.decision) == (None, None)


@given(SEEDS, SENSES)
def test_a_leader_with_one_objective_takes_the_best_efficient_answer(seed, follower_senses):
    problem, best = tables(seed, ("max",), follower_senses)
    result = bl.solve(problem)
    assert result.proven and result.front is None
    assert result.value == (best[0][0] if best else None)


@settings(max_examples=20)
@given(SEEDS, SENSES, st.sampled_from(["nsga2", "pareto", "random", "nested-nsga2"]))
def test_no_reported_point_dominates_another_or_the_true_front(seed, senses, name):
    problem, front = tables(seed, senses, ("min",), size=40)
    small = NestedNSGA2(4, 2, 2, 0) if name == "nested-nsga2" else name
    result = bl.solve(problem, small, seed=seed, max_evals=25)
    values = [point.value for point in result.front]
    assert values == undominated(values, senses) and not result.proven
    assert undominated(front + values, senses) == front


class Shop(bl.Leader):
    space, sense = bl.Binary(16), ("max", "min")
    gains, costs = np.random.default_rng(1).integers(1, 60, (2, 16))

    def value(self, x, response):
        return self.gains @ x - response.value, self.costs @ x


class Rival(bl.Follower):
    cost = 0.01

    def respond(self, x):
        return bl.Response(value=9 * x[0] * x[1])


def test_the_default_finds_a_discrete_front_that_random_misses():
    X = np.array(list(Shop.space.decisions()))
    every = np.column_stack([X @ Shop.gains - 9 * X[:, 0] * X[:, 1], X @ Shop.costs])
    front = set(map(tuple, moocore.filter_dominated(every, maximise=[True, False])))
    problem = bl.Problem(Shop(), Rival())
    ours = bl.solve(problem, seed=1)
    found = {
        name: {p.value for p in bl.solve(problem, name, seed=1, max_evals=ours.evaluations).front}
        for name in ("nsga2", "random")
    }
    assert len(front & {point.value for point in ours.front}) >= 0.97 * len(front)
    assert len(front & found["nsga2"]) > 2 * len(front & found["random"])


def test_a_correction_that_uncovers_another_point_checks_that_one_too():
    class Careless(bl.Follower):
        def respond(self, x):
            return bl.Response(value=[0, 1, 2, 9][x[0]], status="feasible")

        def verify(self, x, response):
            return bl.Response(value=[8, 7, 2, 9][x[0]])

    class Leader(bl.Leader):
        space, sense = bl.Integer([0], [3]), BOTH

        def value(self, x, response):
            return x[0], response.value

    result = bl.solve(bl.Problem(Leader(), Careless()))
    assert [point.value for point in result.front] == [(0, 8), (1, 7), (2, 2)]
    assert result.verified and not result.proven
    assert not bl.solve(bl.Problem(Leader(), Careless()), verify=False).verified


def test_a_tie_that_one_objective_settled_proves_no_front():
    class Leader(bl.Leader):
        space, sense = bl.Binary(1), BOTH

        def value(self, x, response):
            return response.decision

    follower = bl.LinearFollower(
        lambda x: bl.LinearProgram([0, 0], A_eq=[[1, 1]], b_eq=[1], leader_c=[1, 0])
    )
    result = bl.solve(bl.Problem(Leader(), follower))
    assert result.stop == "exhausted" and not result.proven


def bowls(**changes):
    arguments = {"leader": bl.Real([-3], [3]), "follower": bl.Real([-3], [3]), "leader_sense": BOTH}
    arguments |= {
        "F": lambda x, y: (x[0] ** 2, (y[0] - 2) ** 2),
        "f": lambda x, y: (y[0] - x[0]) ** 2,
    }
    return bl.Problem.from_functions(**arguments | changes)


def test_a_continuous_front_is_thinned_evenly_and_resumes_the_same(tmp_path):
    options = {"seed": 1, "max_evals": 600}
    whole = bl.solve(bowls(), **options)
    bl.solve(bowls(), seed=1, max_evals=200, checkpoint=tmp_path / "log")
    resumed = bl.solve(bowls(), **options, checkpoint=tmp_path / "log")
    roots = np.sqrt([point.value for point in whole.front])
    assert 90 <= len(roots) <= 100 and np.diff(roots[:, 0]).max() < 0.1
    assert np.median(roots.sum(axis=1)) == pytest.approx(2)
    assert resumed.to_dict()["front"] == whole.to_dict()["front"] and not resumed.assumes


@pytest.mark.parametrize("power", [2, 1, 0.5], ids=["convex", "straight", "concave"])
def test_every_part_of_a_followers_front_is_reached_and_every_call_counted(power):
    calls = []

    def F(x, y):
        calls.append(1)
        return (y[0] - 0.4) ** 2 + (x[0] - 1) ** 2 - (y[1] - x[0]) ** 2

    def f(x, y):
        calls.append(1)
        return np.array([y[0], 1.2 - y[0]]) ** power + (y[1] - x[0]) ** 2

    problem = bowls(
        F=F,
        f=f,
        follower=bl.Real([0.1, -3], [1.1, 3]),
        leader_sense="min",
        follower_sense=BOTH,
    )
    result = bl.solve(problem, seed=1, max_evals=200)
    assert result.value == pytest.approx(0, abs=1e-4) and len(result.decision) == 1
    assert len(calls) == sum(result.calls.values())
    assert result.response.value == pytest.approx(f(result.decision, result.response.decision))


def test_a_careless_baseline_is_corrected_to_efficient_answers():
    problem = bl.load_problem("multi", "TP1")
    result = bl.solve(problem, NestedNSGA2(6, 2, 6, 3), seed=1)
    assert result.verified and result.details["beyond"] == 0
    for point in result.front:
        assert np.hypot(*point.response.decision) == pytest.approx(point.decision[0], abs=1e-5)


def offered(problem, x, y):
    class Offer(bl.Algorithm):
        levels = several_objectives = True

        def run(self, search):
            search.offer(x, y)

    return bl.solve(problem, Offer(), seed=1)


@pytest.mark.parametrize(
    "f",
    [
        lambda x, y: ((1.3 - y[0]) * (1 + y[1] ** 2), (y[0] - 0.3) * (1 + y[1] ** 2)),
        lambda x, y: ((y[0] - x[0]) ** 2, (y[0] - 1) ** 2 + y[1] ** 2),
        lambda x, y: (max(0, y[0] - 0.5), (y[0] - 1) ** 2 + y[1] ** 2),
        lambda x, y: (y[0], 1 - y[0], y[1] ** 2),
    ],
    ids=["at a bound", "at an optimum", "on a plateau", "three objectives"],
)
def test_an_offer_that_is_only_weakly_efficient_does_not_flatter_the_leader(f):
    """Not all objectives can gain on the offer, but one can, and none need lose."""

    problem = bl.Problem.from_functions(
        lambda x, y: -(y[1] ** 2),
        f,
        leader=bl.Real([0], [1]),
        follower=bl.Real([0.3, -3], [1, 3]),
        follower_sense=("min",) * len(f([0], [0, 0])),
    )
    assert offered(problem, [0.3], [0.3, 2]).value == pytest.approx(0, abs=1e-8)


def test_a_corrected_offer_goes_no_further_along_the_followers_front_than_it_must():
    """At this x, the efficient y1 are those from 0 to 0.6."""
    (point,) = offered(bl.load_problem("multi", "TP2"), [0.6], [0.9] + [0] * 13).front
    assert point.response.decision == pytest.approx([0.6] + [0] * 13, abs=1e-3)


def test_the_default_nears_a_known_front_and_does_not_pass_it():
    problem = bl.load_problem("multi", "TP2")
    result = bl.solve(problem, seed=1, max_calls=40_000)
    assert result.details["igd"] < 0.02
    assert lead(np.array([p.value for p in result.front]), problem.known_front()).max() < 1e-3


@pytest.mark.parametrize("name", bl.load_problem("multi").instances)
def test_each_known_front_is_feasible_and_agrees_with_the_reference(name):
    problem = bl.load_problem("multi", name)
    X, Y = problem._formulas.optimal()
    signs, known = [1 if s == "min" else -1 for s in problem.leader.sense], problem.known_front()
    for level in (problem.upper, problem.lower):
        assert not level.constraints or np.mean(level.constraints(X, Y) < -1e-9) < 0.002
    ends = {"TP1": (-2, 0), "TP4": (474.682, 1850.061), "DS4": (0, 2), "Gold": (0, 0)}
    assert known[0] == pytest.approx(ends.get(name, known[0]), abs=1e-3) and len(known) > 400
    if (path := DATA / f"fronts/{name[:3] if 'DS' in name else name}.csv").exists():
        ours, theirs = signs * known, np.loadtxt(path, delimiter=",", skiprows=1)
        for a, b in itertools.permutations((ours, theirs)):
            assert moocore.igd(a, ref=b) < 2e-3 * np.ptp(theirs, axis=0).max()


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: bl.solve(bowls(F=lambda x, y: (1, 2, 3))), "must return 2 numbers"),
        (lambda: bl.solve(bowls(F=lambda x, y: 1.0)), "must return 2 numbers"),
        (lambda: bl.solve(bowls(leader_sense="min")), "For several objectives, give a sense"),
        (lambda: bl.solve(bowls(), target=1), "A target is one value"),
        (lambda: bl.solve(bowls(), "cma"), "cma is for one objective.* nsga2"),
        (lambda: bl.solve(bowls(leader_sense="min", follower_sense=BOTH), "ura"), "is for one"),
        (lambda: bowls(follower_sense=BOTH, pessimistic=True), "only the optimistic position"),
        (lambda: bl.Problem(Shop(), Rival(), monotone=True), "monotone needs one objective"),
        (lambda: bowls(leader_sense=("min", "most")), "A sense is"),
    ],
)
def test_a_misuse_gets_one_message_that_says_what_would_work(attempt, message):
    with pytest.raises(bl.InputError, match=message):
        attempt()


def test_the_command_prints_writes_and_draws_a_front(cli, folder):
    command = "solve", "multi", "Gold", "--seed", 1, "--max-evals", 30
    ran = cli(*command, "--csv", "front.csv", "--plot", "front.svg")
    front = cli(*command, "--json").json["front"]
    rows = list(csv.DictReader((folder / "front.csv").read_text().splitlines()))
    assert "Revenue (max)" in ran.out and "every point was re-evaluated" in ran.out
    assert [[float(r["Revenue"]), float(r["Damage"])] for r in rows] == [p["value"] for p in front]
    assert [float(r["x1"]) * float(r["y1"]) for r in rows] == [
        pytest.approx(p["value"][0]) for p in front
    ]
    assert "Damage (minimised)" in (folder / "front.svg").read_text()
    assert "(feasible)" in cli("evaluate", "multi", "Gold", "--decisions", "front.csv").out


def test_a_study_scores_fronts_by_igd_or_else_by_hypervolume(tmp_path):
    problems = [{"name": "multi", "instance": "Gold"}, {"name": bowls}]
    algorithms = [{"name": "nsga2"}, {"name": "random", "samples": 2, "label": "few"}]
    study = {"runs": 2, "max_evals": 30, "restart": False}
    run_study(study | {"problems": problems, "algorithms": algorithms}, tmp_path, jobs=1)
    page = write_report(tmp_path).read_text(encoding="utf-8")
    rows = list(csv.DictReader((tmp_path / "summary.csv").read_text().splitlines()))
    scores = {(row["indicator"], row["label"]): float(row["median"]) for row in rows}
    assert scores["IGD", "nsga2"] < scores["IGD", "few"]
    assert scores["hypervolume", "nsga2"] > scores["hypervolume", "few"]
    assert "Beyond the front" in page and page.count('alt="The median fronts') == 2
    assert all('"decision"' in run["front"] for run in load_runs(tmp_path))


def test_hardening_trades_the_lines_protected_against_the_shed():
    result = bl.solve(bl.load_problem("hardening", budget=2, harden=2, front=True), seed=1)
    values = np.array([point.value for point in result.front])
    assert values == pytest.approx(np.array([[0, 194], [1, 136], [2, 112.11]]), abs=0.01)
