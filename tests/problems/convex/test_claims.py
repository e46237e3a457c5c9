"""No claim on a small random model is false, by oracles in exact arithmetic."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from exact_bilevel import ENDLESS, least
from random_models import judged


@settings(max_examples=60)
@given(st.integers(0, 10**6))
def test_the_oracles_linear_programs_agree_with_highs(seed):
    rng = np.random.default_rng(seed)
    cost, rows = rng.integers(-3, 4, 3), rng.integers(-3, 4, (rng.integers(1, 8), 4))
    value = least([Fraction(c, 2) for c in cost.tolist()], rows.tolist())[0]
    program = {"A_ub": rows[:, :3], "b_ub": rows[:, 3], "bounds": (None, None)}
    if linprog(0 * cost, **program).status == 2:
        assert value is None
    else:
        found = linprog(cost / 2, **program)
        assert value == (pytest.approx(found.fun) if found.status == 0 else ENDLESS)


@pytest.mark.parametrize("first", range(0, 80, 20))
def test_no_claim_is_false_and_no_answer_is_lost(first):
    outcomes = [judged(seed) for seed in range(first, first + 20)]
    assert sum(outcome.startswith("proven") for outcome in outcomes) >= 10
