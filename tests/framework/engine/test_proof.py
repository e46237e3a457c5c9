"""The proof by covers, against enumeration of small random monotone problems."""

from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bilevel as bl
from bilevel.plugin.contract import check_problem
from support import toy


def routes(seed, n, uses, budget, sense="max"):
    """The follower takes the shortest of some routes that avoids the chosen elements."""
    rng = np.random.default_rng(seed)
    options = sorted(
        (int(rng.integers(50)), sorted(set(rng.integers(n, size=3).tolist()))) for _ in range(25)
    )

    def answer(chosen):
        length, route = next((o for o in options if not set(o[1]) & set(chosen)), (60, []))
        return bl.Response(
            route, length if sense == "max" else -length, uses=route if uses else None
        )

    costs = rng.integers(0, 5, n).tolist()
    space = bl.Subset(n, costs=costs, budget=budget) if seed % 2 else bl.Subset(n, size=budget)
    problem = toy(space, answer, sense)
    return bl.Problem(problem.leader, problem.follower, monotone=True)


def legal(space):
    every = (c for k in range(space.n + 1) for c in combinations(range(space.n), k))
    if space.size is not None:
        return [c for c in every if len(c) == space.size]
    return [c for c in every if sum(space.costs[e] for e in c) <= space.budget]


def worst(problem):
    return max(abs(problem.follower.respond(c).value) for c in legal(problem.leader.space))


PROBLEMS = st.builds(
    routes,
    st.integers(0, 10**6),
    st.integers(6, 11),
    st.booleans(),
    st.integers(1, 5),
    st.sampled_from(["min", "max"]),
)


class Lazy(bl.Algorithm):
    """Leaves nearly all the work to the proof."""

    def run(self, search):
        search.evaluate(search.space.sample(search.rng))


@given(PROBLEMS)
def test_a_proof_ends_at_the_optimum(problem):
    result = bl.solve(problem, Lazy(), seed=0, prove=True)
    assert (abs(result.value), result.bound, result.proven) == (worst(problem), result.value, True)


@given(PROBLEMS, st.integers(4, 60))
def test_a_proof_that_is_cut_short_still_gives_a_true_bound(problem, limit):
    result = bl.solve(problem, Lazy(), seed=0, prove=True, max_evals=limit)
    assert result.evaluations <= limit
    assert abs(result.value) <= worst(problem) <= abs(result.bound)
    assert result.proven == (result.value == result.bound)


@given(PROBLEMS, st.sampled_from([None, 12, 40]))
def test_a_certificate_covers_every_decision_within_the_bound(tmp_path_factory, problem, limit):
    path = tmp_path_factory.mktemp("proof") / "covers.txt"
    result = bl.solve(problem, Lazy(), seed=0, certificate=path, max_evals=limit)
    lines = [
        {int(word) for word in line.split(",") if word != "none"}
        for line in path.read_text().splitlines()
    ]
    assert all(any(set(c) <= line for line in lines) for c in legal(problem.leader.space))
    assert max(abs(problem.follower.respond(line).value) for line in lines) <= abs(result.bound)


def falsely_monotone(function, n=12):
    problem = toy(bl.Subset(n, size=3), function, "max")
    return bl.Problem(problem.leader, problem.follower, monotone=True)


def test_a_counter_example_drops_the_proof(caplog):
    problem = falsely_monotone(lambda chosen: sum(chosen) if len(chosen) <= 3 else 0)
    result = bl.solve(problem, Lazy(), seed=0, prove=True)
    assert (result.bound, result.proven) == (None, False)
    assert "not monotone" in caplog.text


def test_rounding_at_zero_is_no_counter_example(caplog):
    def damage(chosen):
        return 50.0 * ({0, 1, 2} <= set(chosen)) + 1e-14 * (sum(chosen) % 3)

    result = bl.solve(falsely_monotone(damage), Lazy(), seed=0, prove=True)
    assert (result.value, result.proven, caplog.text) == (50, True, "")
    assert not any(finding.fault for finding in check_problem(falsely_monotone(damage)))


def test_a_counter_example_counts_however_small_the_problems_values():
    problem = falsely_monotone(lambda chosen: 1e-12 * sum(chosen) if len(chosen) <= 3 else 0)
    assert bl.solve(problem, Lazy(), seed=0, prove=True).bound is None


@pytest.mark.parametrize(
    ("function", "fault"),
    [
        (lambda chosen: -len(chosen), "not monotone"),
        (lambda chosen: bl.Response(value=len(chosen), uses=[0]), "more than it uses"),
    ],
)
def test_check_tests_both_claims(function, fault):
    assert fault in " ".join(f.fault or "" for f in check_problem(falsely_monotone(function)))


@pytest.mark.parametrize("status", ["infeasible", "failed"])
def test_an_oversized_subset_with_no_answer_is_neither_cover_nor_counter_example(status, caplog):
    problem = falsely_monotone(lambda c: sum(c) if len(c) <= 4 else bl.Response(status=status))
    result = bl.solve(problem, Lazy(), seed=0, prove=True)
    assert (result.value, result.proven, caplog.text) == (30, True, "")


def test_a_failed_decision_that_no_cover_holds_blocks_the_proof():
    problem = falsely_monotone(
        lambda c: bl.Response(status="failed") if {9, 10, 11} <= {*c} else sum(c)
    )
    assert not bl.solve(problem, Lazy(), seed=0, prove=True).proven


def test_only_the_default_proves_unasked():
    problem = routes(2, 40, True, 4)
    problem.follower.cost = 1e-4
    assert bl.solve(problem, seed=1).proven
    assert bl.solve(problem, "guided", seed=1).bound is None
    assert bl.solve(problem, seed=1, prove=False).bound is None


def test_oversized_subsets_count_but_never_become_the_best():
    problem = routes(2, 40, False, 4)
    result = bl.solve(problem, "guided", seed=1, max_evals=300)
    assert max(map(len, problem.follower.asked)) > 4 == len(result.decision)
    assert result.evaluations == len(problem.follower.asked)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("smd SMD1 --prove", "monotone=True"),
        ("power --certificate missing/covers.txt", "Cannot write"),
        ("power --no-prove --certificate covers.txt", "needs a proof"),
    ],
)
def test_a_proof_that_cannot_be_given_is_refused(cli, folder, arguments, cause):
    ran = cli("solve", *arguments.split())
    assert (ran.status, cause in ran.err) == (2, True)


def test_a_grids_bound_states_its_assumption_and_its_certificate_reads_back(cli, folder):
    found = cli(
        "solve", "power", "--budget", 4, "--seed", 1, "--certificate", "c.txt", "--json"
    ).json
    assert (found["bound"], found["proven"]) == (pytest.approx(527.56, abs=0.01), False)
    assert "may open more lines" in found["assumes"][0]
    values = cli("evaluate", "power", "--decisions", "c.txt").out.split("\nValue ")[1:]
    assert max(float(text.split()[0]) for text in values) <= found["bound"]
