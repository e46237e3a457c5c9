from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog
from scipy.sparse import csr_array

import bilevel as bl


def random_program(seed, whole=False, sparse=False):
    rng = np.random.default_rng(seed)
    below, equal = rng.integers(-3, 6, (4, 6)), rng.integers(0, 3, (1, 6))
    form = csr_array if sparse else np.array
    return {
        "c": rng.normal(size=6),
        "A_ub": form(below),
        "b_ub": rng.uniform(-2, 20, 4),
        "A_eq": form(equal),
        "b_eq": [rng.integers(2, 9) + 0.37 * (not whole)],
        "bounds": [(0, 5)] * 5 + [(-2, 3)],
        "integrality": rng.integers(2, size=6) if whole else None,
    }


@given(st.integers(0, 10**6), st.booleans(), st.booleans(), st.sampled_from([1, -1]))
def test_it_matches_scipy(seed, whole, sparse, sign):
    program = random_program(seed, whole, sparse)
    follower = bl.LinearFollower(
        lambda _: bl.LinearProgram(**program), "min" if sign > 0 else "max"
    )
    ours = follower.respond(())
    theirs = linprog(**program | {"c": sign * program["c"]}, options={"mip_rel_gap": 0})
    assert ours.status == {0: "optimal", 2: "infeasible"}[theirs.status]
    if theirs.success:
        assert ours.value == pytest.approx(sign * theirs.fun, abs=1e-5)
    if theirs.success and not whole:
        assert ours.details["duals_ub"] == pytest.approx(sign * theirs.ineqlin.marginals, abs=1e-7)
        assert ours.details["duals_eq"] == pytest.approx(sign * theirs.eqlin.marginals, abs=1e-7)


@pytest.mark.parametrize("whole", [False, True])
def test_answers_are_the_same_in_any_order_and_on_any_thread(whole):
    def build(decision):
        rng = np.random.default_rng(decision)
        program = random_program(decision[0] // 10, whole)
        return bl.LinearProgram(**program | {"c": rng.integers(-1, 2, 6)})  # Many ties.

    def answer(follower, decision):
        response = follower.respond(decision)
        return repr((response.decision, response.details))

    decisions, shared = [(i,) for i in range(60)], bl.LinearFollower(build)
    fresh = [answer(bl.LinearFollower(build), decision) for decision in decisions]
    assert [answer(shared, decision) for decision in reversed(decisions)] == fresh[::-1]
    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(lambda decision: answer(shared, decision), decisions)) == fresh


class Seller(bl.Leader):
    space = bl.Integer([20], [20])

    def __init__(self, sense):
        self.sense = sense

    def value(self, bid, response):
        return response.decision[0]


def market(bid, **more):
    bounds = [(0, 60), (0, 50), (0, None)]
    return bl.LinearProgram([bid[0], 20, 35], A_eq=[[1, 1, 1]], b_eq=[80], bounds=bounds, **more)


@pytest.mark.parametrize("whole", [0, 1])
def test_one_follower_settles_ties_for_each_problem_that_it_is_in(whole):
    follower = bl.LinearFollower(lambda bid: market(bid, leader_c=[1, 0, 0], integrality=whole))
    positions = {("max", False): 60, ("max", True): 30, ("min", False): 30, ("min", True): 60}
    problems = [bl.Problem(Seller(s), follower, pessimistic=p) for s, p in positions]
    results = [bl.solve(problem) for problem in problems]
    assert [result.value for result in results] == list(positions.values())
    assert all(result.proven for result in results)


@pytest.mark.parametrize("pessimistic", [False, True])
def test_a_tie_that_nothing_settles_spoils_a_proof_only_if_the_leader_minds(pessimistic):
    problem = bl.Problem(Seller("max"), bl.LinearFollower(market), pessimistic=pessimistic)
    with pytest.warns(UserWarning, match="no leader_c"):
        result = bl.solve(problem)
    assert (result.bound, result.proven) == (None, False)
    problem.leader.value = lambda bid, response: response.value
    assert bl.solve(problem).proven


@pytest.mark.parametrize(
    ("program", "cause"),
    [
        ({"c": [-1, 0]}, "unbounded: c"),
        ({"c": [1, 0], "leader_c": [0, -1]}, "leader_c is unbounded"),
        ({"c": [1, 1], "A_ub": [[1, 1, 1]], "b_ub": [1]}, "A_ub has the shape"),
        ({"c": [1, 1], "A_ub": [[1, 1], [1]], "b_ub": [1, 1]}, "A_ub must hold"),
        ({"c": [1, 1], "A_eq": [[1, 1]], "b_eq": [1, 2]}, "b_eq has the shape"),
        ({"c": [1, 1], "A_eq": [[1, 1]]}, "b_eq must be given"),
        ({"c": [1, None]}, "c must hold finite"),
        ({"c": [1, 1], "bounds": [(0, 1)] * 3}, "bounds must"),
        ({"c": [1, 1], "integrality": [2, 0]}, "integrality must"),
        ({"c": [1, 1], "leader_c": [1]}, "leader_c has the shape"),
    ],
)
def test_a_bad_program_names_the_decision_and_the_argument(program, cause):
    with pytest.raises(bl.InputError, match=rf"decision \(7,\), .*{cause}"):
        bl.LinearFollower(lambda _: bl.LinearProgram(**program)).respond((7,))


class Owner(bl.Leader):
    def __init__(self, space, value, violation=lambda x, response: 0.0):
        self.space, self.sense, self.value, self.violation = space, "max", value, violation

    def value(self, decision, response):
        raise NotImplementedError


def indifferent(x):
    return bl.LinearProgram([0], bounds=(0, 4 * x[0]), leader_c=[1])


def cheaper_shop(price):
    return bl.LinearProgram([price[0], 7], A_eq=[[1, 1]], b_eq=[1])


def degenerate(bid):
    bounds = [(0, 30), (0, 20), (0, 50)]
    return bl.LinearProgram(
        [bid[0], 8, 12], A_eq=[[1, 1, 1]], b_eq=[50], bounds=bounds, leader_c=[1, 0, 0]
    )


@pytest.mark.parametrize("wrapped", [False, True])
@pytest.mark.parametrize(
    ("build", "value", "violation", "advice"),
    [
        (indifferent, lambda x, r: r.decision[0], lambda r: r.decision[0] > 3, "leader_rows"),
        (cheaper_shop, lambda x, r: x[0] * (r.decision[0] > r.decision[1]), None, "no leader_c"),
        (cheaper_shop, lambda x, r: x[0] * dict(r.details)["follower_decision"][0], None, "no lea"),
        (degenerate, lambda x, r: r.details.get("duals_eq")[0] * r.decision[0], None, "duals"),
    ],
)
def test_an_open_tie_gives_no_claim_and_says_what_would_settle_it(
    build, value, violation, advice, wrapped
):
    follower, own = bl.LinearFollower(build), lambda r: r.decision[0] if wrapped else r
    leader = Owner(
        bl.Integer([0], [9]),
        lambda x, r: value(x, own(r)),
        lambda x, r: float(violation(own(r))) if violation else 0.0,
    )
    with pytest.warns(UserWarning, match=advice):
        result = bl.solve(bl.Problem(leader, bl.Followers([follower]) if wrapped else follower))
    assert (result.bound, result.proven) == (None, False)


def test_unique_duals_may_be_read_in_a_proof():
    leader = Owner(bl.Integer([21], [30]), lambda x, r: r.details["duals_eq"][0])
    result = bl.solve(bl.Problem(leader, bl.LinearFollower(market)))
    assert (result.value, result.proven) == (30, True)
