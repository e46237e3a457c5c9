"""Ranges without an end."""

import numpy as np
import pytest

import bilevel as bl
from bilevel.spaces.unbounded import Unbounded


def line():
    return Unbounded(np.array([-np.inf]), np.array([np.inf]), np.array([False]), np.array([10.0]))


def test_the_default_follows_both_levels_far_beyond_where_it_samples():
    problem = bl.Problem.from_functions(
        lambda x, y: (x[0] - 300) ** 2 + (y[0] + 500) ** 2,
        lambda x, y: (y[0] + 2 * x[0]) ** 2,
        leader=line(),
        follower=line(),
    )
    assert bl.solve(problem, seed=1).decision == pytest.approx([260], abs=1e-3)


def test_a_follower_that_gains_without_end_has_no_answer():
    problem = bl.Problem.from_functions(
        lambda x, y: -y[0], lambda x, y: x[0] * y[0] ** 2 - y[0], leader=line(), follower=line()
    )
    assert bl.evaluate(problem, [0.01]).value == pytest.approx(-50)
    assert bl.evaluate(problem, [-1]).value is None
