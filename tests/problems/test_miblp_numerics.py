"""Claims on badly scaled programs, against brute force in fractions."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bilevel as bl
from bilevel.matrix.miblp import MIBLP
from oracles import mixed_optimum

SCALINGS = ("rows", "columns", "objectives", "rows columns objectives")


def tiny_model(rng, pessimistic):
    """Half of them get a row of the leader's that is tight at the optimum."""
    nx, whole, real = rng.integers(1, 3), rng.integers(0, 3), rng.integers(0, 3)
    ny, m = int(max(1, whole + real)), rng.integers(1, 4)
    model = {
        "leader_x": rng.integers(-4, 5, nx).tolist(),
        "leader_y": rng.integers(-5, 6, ny).tolist(),
        "follower_y": rng.integers(-2, 3, ny).tolist(),
        "follower_rows": [
            rng.integers(-4, high, shape).tolist()
            for high, shape in ((5, (m, nx)), (5, (m, ny)), (10, m))
        ],
        "x_bounds": (-1, 2),
        "y_bounds": (0, 2),
        "x_integer": True,
        "y_integer": [i < whole for i in range(ny)],
    }
    if rng.random() < 0.5 and (point := mixed_optimum(model, pessimistic)[1]):
        row = rng.integers(-3, 4, nx + ny).tolist()
        side = sum(a * v for a, v in zip(row, point, strict=True))
        row = [a * side.denominator for a in row]
        model["leader_rows"] = [row[:nx]], [row[nx:]], [side.numerator]
    return model


def in_other_units(model, rng, what):
    """Return the same problem with factors from 1e-9 to 1e10, and the factor on its value."""

    def factors(name, n):
        return 10.0 ** (rng.integers(-9, 11, n) * (name in what))

    whole = np.array(model["y_integer"])
    units, (top, low) = np.where(whole, 1, factors("columns", len(whole))), factors("objectives", 2)
    other = model | {
        "leader_x": top * np.array(model["leader_x"]),
        "leader_y": top * units * model["leader_y"],
        "follower_y": low * units * model["follower_y"],
        "y_bounds": [side / units for side in model["y_bounds"]],
    }
    for level in [key for key in model if key.endswith("rows")]:
        A, B, b = map(np.array, model[level])
        gain = factors("rows", len(b))
        other[level] = gain[:, None] * A, gain[:, None] * B * units, gain * b
    return other, top


def as_linear_follower(model, pessimistic):
    A, B, b = model["follower_rows"]

    class Leader(bl.Leader):
        space = bl.Integer(*([side] * A.shape[1] for side in model["x_bounds"]))

        def value(self, x, response):
            return model["leader_x"] @ x + model["leader_y"] @ response.decision

    def build(x):
        bounds = np.column_stack(model["y_bounds"])
        # The sides cancel exactly where they should, as they do for whole numbers.
        sides = np.where(abs(b - A @ x) > 1e-12 * abs(b), b - A @ x, 0)
        return bl.LinearProgram(
            model["follower_y"], B, sides, None, None, bounds, model["y_integer"], model["leader_y"]
        )

    return bl.Problem(Leader(), bl.LinearFollower(build), pessimistic=pessimistic)


def is_proven_and_right(seed, what, route):
    """Check whatever is claimed, and say whether that was a proof."""
    rng, pessimistic = np.random.default_rng(seed), bool(seed % 2)
    model = tiny_model(rng, pessimistic)
    if route == "linear":
        model.pop("leader_rows", None)
    best, (other, unit) = mixed_optimum(model, pessimistic)[0], in_other_units(model, rng, what)
    if route == "linear":
        result = bl.solve(as_linear_follower(other, pessimistic), "exhaustive")
    else:
        problem = MIBLP.from_arrays(**other, pessimistic=pessimistic)
        result = bl.solve(problem, problem.own_algorithm() if route == "master" else None, seed=1)
    if result.proven:
        value = None if result.value is None else result.value / unit
        assert value == (None if best is None else pytest.approx(float(best), abs=1e-6))
    elif result.bound is not None and best is not None:
        assert result.bound / unit <= best + 1e-6
    return result.proven


@settings(max_examples=200)
@given(
    st.integers(0, 10**6),
    st.sampled_from(SCALINGS),
    st.sampled_from(["default", "master", "linear"]),
)
def test_no_claim_is_false_in_any_units(seed, what, route):
    is_proven_and_right(seed, what, route)


@pytest.mark.parametrize("route", ["default", "master", "linear"])
def test_well_scaled_programs_are_proven(route):
    assert sum(is_proven_and_right(seed, "", route) for seed in range(60)) >= 57


def test_a_pessimist_keeps_a_row_that_is_just_tight():
    # The follower fills a switch and a flow of at most x, and the leader needs a flow of 2.
    problem = MIBLP.from_arrays(
        leader_x=[1],
        leader_y=[0, 0],
        follower_y=[-1, -1],
        follower_rows=([[-1], [0]], [[0, 1], [1, 1]], [0, 7]),
        leader_rows=([[0]], [[0, -1]], [-2]),
        x_bounds=(0, 4),
        y_bounds=(0, [1, 8]),
        x_integer=True,
        y_integer=[True, False],
        pessimistic=True,
    )
    result = bl.solve(problem)
    assert (result.value, result.proven) == (2, True)


def beside_one(small, whole):
    """The follower needs y0 >= 1 but may not pass `small * y1`, so it takes y1 = 1 / small."""
    return MIBLP.from_arrays(
        leader_x=[1],
        leader_y=[1, 0],
        follower_y=[0, 1],
        follower_rows=([[0], [-1]], [[1, -small], [-1, 0]], [0, -1]),
        x_bounds=(0, 0),
        y_bounds=(0, [2, 2 / small]),
        x_integer=True,
        y_integer=whole,
    )


@pytest.mark.parametrize("whole", [False, True])
def test_a_tiny_coefficient_is_not_dropped(whole):
    assert bl.solve(beside_one(5e-10, whole)).value == pytest.approx(1)


def test_numbers_too_far_apart_for_any_units_give_no_claim_and_a_reason():
    problem = MIBLP.from_arrays(
        leader_x=[-1],
        leader_y=[0, 0],
        follower_y=[-1, -1],
        follower_rows=([[-1], [0]], [[1, 1e-10], [1e-10, 1]], [1, 1]),
        x_bounds=(0, 2),
        y_bounds=(0, 3),
        x_integer=True,
    )
    result = bl.solve(problem)
    assert (result.value, result.bound, result.proven) == (-2, None, False)
    assert "too far apart" in problem.warnings()[0]


def test_real_decisions_and_answers_keep_their_own_units():
    problem = MIBLP.from_arrays(
        leader_x=[1e8],
        leader_y=[-3e-9],
        follower_y=[-1e-9],
        follower_rows=([[-1e8]], [[1e-9]], [1]),
        x_bounds=(0, 4e-8),
        y_bounds=(0, 3e9),
    )
    result = bl.solve(problem, seed=1, max_evals=200)
    assert result.value == pytest.approx(-7)
    assert result.response.decision == pytest.approx([2e-8, 3e9], rel=1e-6, abs=0)
    assert result.decision == pytest.approx((2e-8,), rel=1e-6, abs=0)
