"""Differences, samples and least distances, each against an outside fact."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize

from bilevel.numerics.differences import central_differences, forward_differences
from bilevel.numerics.least_distance import least_step, multipliers_in
from bilevel.numerics.sampling import corners, latin_hypercube

SEEDS = st.integers(0, 10**6)


@given(SEEDS)
def test_differences_give_a_known_jacobian_and_stay_within_the_bounds(seed):
    rng = np.random.default_rng(seed)
    matrix, bounds = rng.normal(size=(2, 3)), (np.zeros(3), np.ones(3))
    point = rng.choice([0, 0.4, 1], 3)

    def function(points):
        assert ((points >= 0) & (points <= 1)).all()
        return np.exp(points) @ matrix.T

    for method in (forward_differences, central_differences):
        found = method(function, point, function(point), np.full(3, 1e-7), bounds)
        assert found == pytest.approx(matrix * np.exp(point), abs=1e-5)


@given(SEEDS)
def test_the_least_step_is_the_one_that_a_general_solver_finds(seed):
    rng = np.random.default_rng(seed)
    normals = rng.normal(size=(4, 3))
    room = rng.random(4) - normals @ rng.normal(size=3)
    kept = {"type": "ineq", "fun": lambda d: room + normals @ d}
    best = minimize(lambda d: d @ d, np.zeros(3), constraints=kept, tol=1e-14).x
    assert least_step(normals, room, np.eye(3)) == pytest.approx(best, abs=1e-5)
    if room.min() < 0:
        assert normals.T @ multipliers_in(np.eye(3), normals, room) == pytest.approx(best, abs=1e-5)


def test_a_latin_hypercube_has_one_point_in_each_slice_and_corners_are_distinct():
    rng = np.random.default_rng(1)
    assert (range(7) == np.sort(latin_hypercube(rng, 7, 3) * 7 // 1, axis=0).T).all()
    assert len({*map(tuple, corners(rng, 8, 2))}) == len(corners(rng, 8, 2)) == 4
