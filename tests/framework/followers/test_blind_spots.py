"""A nested follower on lower levels that a local descent gets wrong."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.polynomial import Polynomial

import bilevel as bl

UNIT = bl.Real([-1], [1])


def nested(F, f, leader=UNIT, follower=UNIT, **options):
    return bl.Problem.from_functions(F, f, leader=leader, follower=follower, **options)


def test_the_search_ends_at_a_jump_that_a_descent_never_sees():
    problem = nested(lambda x, y: (x[0] - 0.25) ** 2 + y[0] ** 2, lambda x, y: y**3 / 3 - x * y)
    result = bl.solve(problem, seed=1)
    assert [result.value, *result.decision] == pytest.approx([0.25, 0.25], abs=1e-5)


@pytest.mark.parametrize("scale", [1e-6, 1, 1e3, 1e5])
def test_a_market_clears_at_any_scale(scale):
    problem = nested(
        lambda x, y: (x[0] - 5) * y[0],
        lambda x, y: scale * np.array([x[0], 10, 30, 50]) @ y,
        bl.Real([5], [80]),
        bl.Real([0] * 4, [70, 40, 30, 90]),
        g=lambda x, y: y.sum() - 100,
        leader_sense="max",
    )
    assert [bl.evaluate(problem, [bid]).value for bid in (20, 30, 40, 60)] == pytest.approx(
        [900, 1500, 1050, 0], abs=1e-4
    )
    assert bl.solve(problem, seed=1, max_evals=400).value <= 1500 + 1e-4


@pytest.mark.parametrize("size", [1e-9, 1e7])
@pytest.mark.parametrize("width", [1e-5, 1e6])
def test_constraints_and_ranges_may_have_any_scale(size, width):
    problem = nested(
        lambda x, y: y[0] / width,
        lambda x, y: (y[0] / width - 0.9) ** 2 + (y[1] - 0.9) ** 2,
        follower=bl.Real([0, 0], [width, 1]),
        g=lambda x, y: size * (x[0] - y[0] / width - y[1]),
        G=lambda x, y: size * (x[0] - 0.5),
    )
    assert bl.evaluate(problem, [0.8]).value == pytest.approx(0.4, abs=1e-6)
    assert [bl.evaluate(problem, [x]).status for x in (-0.1, 0.49)] == ["infeasible"] * 2


@pytest.mark.parametrize("pessimistic", [False, True])
@pytest.mark.parametrize("power", [4, 6])
def test_a_flat_follower_has_no_tie(pessimistic, power):
    problem = nested(lambda x, y: y[0], lambda x, y: (y - x) ** power, pessimistic=pessimistic)
    assert bl.evaluate(problem, [0.3]).value == pytest.approx(0.3, abs=1e-4)


@pytest.mark.parametrize(("pessimistic", "value"), [(False, -0.5), (True, 0.5)])
def test_two_equal_wells_are_a_tie(pessimistic, value):
    problem = nested(lambda x, y: y[0], lambda x, y: (y**2 - 0.25) ** 2, pessimistic=pessimistic)
    assert bl.evaluate(problem, [0]).value == pytest.approx(value, abs=1e-6)


def test_an_optimum_that_only_a_tie_on_a_bound_gives_is_found():
    problem = nested(lambda x, y: x[0] + 3 * y[0], lambda x, y: (x - 1) * y)
    assert bl.solve(problem, seed=1).value == pytest.approx(-2)


def test_a_follower_with_kinks_is_solved_another_way():
    problem = nested(
        lambda x, y: y.sum(),
        lambda x, y: max(abs(y[0] - x[0]), 3 * abs(y[0] + 2 * y[1])),
        follower=bl.Real([-1, -1], [1, 1]),
    )
    assert bl.evaluate(problem, [0.6]).value == pytest.approx(0.3, abs=1e-5)


def test_functions_may_be_undefined_on_a_bound():
    box = bl.Real([0], [2])
    problem = nested(
        lambda x, y: y[0] - math.log(x[0]), lambda x, y: y[0] - x[0] * math.log(y[0]), box, box
    )
    assert bl.solve(problem, seed=1).value == pytest.approx(1, abs=1e-5)


def test_a_small_cost_beside_a_large_one_is_no_tie():
    problem = nested(
        lambda x, y: -y[1],
        lambda x, y: -1e7 * y[0] + 1e-3 * y[1],
        bl.Binary(1),
        bl.Integer([0, 0], [9, 9]),
    )
    result = bl.solve(problem)
    assert (result.value, result.proven) == (0, True)


@settings(max_examples=8)
@given(st.integers(0, 10**6))
def test_random_polynomial_problems_agree_with_brute_force(seed):
    rng = np.random.default_rng(seed)
    upper, lower = rng.normal(size=(3, 3)), rng.normal(size=(2, 6))

    def F(x, y):
        return np.polynomial.polynomial.polyval2d(x, y, upper)

    def reply(x):
        """The least of the ends and the stationary points."""
        f = Polynomial(lower[0] + x * lower[1])
        return min([-1, 1, *f.deriv().roots().real.clip(-1, 1)], key=f), f

    problem = nested(
        lambda x, y: F(x[0], y[0]), lambda x, y: (lower[0] + x * lower[1]) @ y ** np.arange(6)
    )
    result = bl.solve(problem, seed=seed)
    best, f = reply(result.decision[0])
    assert f(result.response.decision[0]) <= f(best) + 1e-8
    assert result.value <= min(F(x, reply(x)[0]) for x in np.linspace(-1, 1, 401)) + 1e-4
