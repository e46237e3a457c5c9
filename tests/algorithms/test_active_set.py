"""The active-set search and its bound, against a grid over x with solvers of another make."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

import bilevel as bl
from bilevel.algorithms.active_set.regions import Regions
from bilevel.matrix.miblp import MIBLP
from bilevel.matrix.single_level import SingleLevel


def random_program(seed, pessimistic=False, scale=1.0, **changes):
    rng = np.random.default_rng(seed)
    A, B = rng.integers(-4, 5, (3, 2)), rng.integers(-4, 5, (3, 3))
    b = np.ceil(A @ rng.uniform(0, 4, 2) + B @ rng.uniform(0, 4, 3) + rng.uniform(0, 3, 3))
    c, d, e = rng.integers(-5, 6, 2), rng.integers(-5, 6, 3), rng.integers(-2, 3, 3)
    arrays = {"leader_x": c / scale, "leader_y": d, "follower_y": e, "y_bounds": (0, 4)}
    arrays |= {"follower_rows": (A / scale, B, b), "x_bounds": (0, 4 * scale)} | changes

    def value(x):
        best = linprog(e, B, b - A @ x, bounds=(0, 4))
        if best.status:
            return np.inf
        sign, sides = -1 if pessimistic else 1, np.r_[b - A @ x, best.fun + 1e-10]
        return c @ x + sign * linprog(sign * d, np.vstack([B, e]), sides, bounds=(0, 4)).fun

    return MIBLP.from_arrays(**arrays, pessimistic=pessimistic), value


@settings(max_examples=25)
@given(st.integers(0, 10**6), st.booleans(), st.sampled_from([1, 1, 1e-5, 1e6]))
def test_no_point_of_a_grid_beats_the_bound_and_the_value_is_real(seed, pessimistic, scale):
    problem, value = random_program(seed, pessimistic, scale)
    result = bl.solve(problem, seed=1)
    least = min(map(value, map(np.array, itertools.product(range(5), repeat=2))))
    assert result.bound <= least + 1e-6
    assert result.proven or pessimistic
    if len(result.decision) == 2:
        assert result.value == pytest.approx(value(np.array(result.decision) / scale), abs=1e-5)


def test_a_supremum_that_a_pessimist_only_approaches_is_not_called_proven():
    # The follower is indifferent, so a pessimist must expect y = x.
    rows = ([[-1]], [[1]], [0])
    arrays = {"leader_x": [1], "leader_y": [-3], "follower_y": [0], "follower_rows": rows}
    optimistic, wary = (
        bl.solve(MIBLP.from_arrays(**arrays, x_bounds=(0, 2), pessimistic=p), seed=1)
        for p in (False, True)
    )
    assert (optimistic.value, optimistic.proven) == (-4, True)
    assert (wary.value, wary.bound, wary.proven) == (0, -4, False)


def test_x_needs_no_finite_range():
    # The follower takes the least y with y >= x - 1000 and y >= 0.
    rows = ([[1]], [[-1]], [1000])
    problem = MIBLP.from_arrays(leader_x=[-1], leader_y=[2], follower_y=[1], follower_rows=rows)
    result = bl.solve(problem, seed=1)
    assert (result.decision, result.value, result.proven) == ((1000,), -1000, True)
    assert bl.evaluate(problem, "1e6").value == 1e6 - 2000


def test_an_unbounded_problem_is_called_unbounded():
    rows = ([[1]], [[-1]], [1000])
    problem = MIBLP.from_arrays(leader_x=[-1], leader_y=[0.5], follower_y=[1], follower_rows=rows)
    with pytest.raises(bl.InputError, match="leader's objective is unbounded"):
        bl.solve(problem, seed=1)


def test_a_problem_whose_answers_all_break_the_leaders_row_is_proven_infeasible():
    problem = MIBLP.from_arrays(
        leader_x=[1],
        leader_y=[1],
        follower_y=[1],
        follower_rows=([[1]], [[-1]], [0]),
        leader_rows=([[1]], [[-1]], [-1]),
        x_bounds=(0, 5),
    )
    result = bl.solve(problem, seed=1)
    assert (result.value, result.proven) == (None, True)


def test_a_seed_repeats_and_a_proof_can_follow_any_algorithm_or_be_left_out():
    problem = random_program(5, x_integer=[True, False])[0]
    first, second = (bl.solve(problem, seed=3, prove=False) for _ in range(2))
    assert (first.decision, first.evaluations) == (second.decision, second.evaluations)
    assert first.bound is None
    proven = bl.solve(problem, "random", seed=1, max_evals=40, prove=True)
    assert proven.proven and proven.value == pytest.approx(first.value)


@settings(max_examples=25)
@given(st.integers(0, 10**6))
def test_the_region_of_an_answer_holds_that_answer(seed):
    problem, rng = random_program(seed)[0], np.random.default_rng(seed)
    kkt = problem.follower.kkt_system()
    known = bl.evaluate(problem, x := np.array(problem.leader.space.sample(rng)))
    if known.feasible:
        found = Regions(SingleLevel.of(kkt), lambda **_: None).optimise(x, rng)
        assert kkt.unit * found.cost <= known.value + 1e-7
