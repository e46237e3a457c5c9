import math

import numpy as np
import pytest

import bilevel as bl
from bilevel.problems.smd import SMD
from bilevel.problems.smd.rotation import Rotation
from bilevel.problems.smd.suite import optimum

# F* and f* at 2+3 and at 5+5. Those not listed are zero.
OPTIMA = {
    10: [(4, 3), (12.75, 14.25 - 6 * math.sqrt(2))],
    11: [(-1, 1), (-1, 1)],
    12: [(3, 4), (11.25 + math.sqrt(3) / 2, 15.25 - 6 * math.sqrt(2))],
}


@pytest.mark.parametrize("number", range(1, 13))
@pytest.mark.parametrize(("size", "upper", "lower"), [(0, 2, 3), (1, 5, 5)])
def test_the_optimum_is_feasible_and_has_the_published_values(number, size, upper, lower):
    problem, (x, y) = SMD(number, upper=upper, lower=lower), optimum(number, upper, lower)
    leader, follower = problem.upper, problem.lower
    assert (leader.space.validate(x), follower.space.validate(y)) == (tuple(x), tuple(y))
    expected = OPTIMA.get(number, [(0, 0)] * 2)[size]
    assert (leader.objective(x, y), follower.objective(x, y)) == pytest.approx(expected, abs=1e-12)
    for constraints in filter(None, (leader.constraints, follower.constraints)):
        assert min(map(np.min, constraints(x[None], y[None]))) > -1e-12


@pytest.mark.parametrize(
    ("number", "F", "f"),
    [(1, 14.5, 14.25), (3, 14.3125, 14.0625), (4, -12, 14.25), (5, -1, 3.25), (6, 14, 2.25)],
)
def test_values_away_from_the_optimum_follow_the_definitions(number, F, f):
    problem, x, y = SMD(number), np.array([1, 0.5]), np.array([2.0, 3.0, 0.0])
    assert (problem.upper.objective(x, y), problem.lower.objective(x, y)) == pytest.approx((F, f))


def test_a_right_upper_value_from_a_wrong_lower_solve_is_no_hit():
    problem = SMD(12)
    false = problem.judge((1.0, 1.0), bl.Response((-1.0, -1.0, 0.0), 20.0))
    assert (false.value, problem.hit(false)) == (3, False)


@pytest.mark.parametrize(
    ("number", "lower"), [(1, None), (4, None), (6, None), (12, None), (2, "cma")]
)
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_the_default_hits_the_optimum(number, lower, seed):
    result = bl.solve(SMD(number, follower_algorithm=lower), seed=seed)
    assert (result.stop, result.hit) == ("target", True)
    assert max(result.details["upper_error"], result.details["lower_error"]) < 1e-6


def test_sharing_between_the_levels_saves_the_followers_evaluations():
    problem = SMD(1, follower_algorithm="cma")
    shared, apart = (
        bl.solve(problem, bl.load_algorithm("cma", share=s), seed=1, max_evals=80)
        for s in (True, False)
    )
    assert shared.follower_evaluations < apart.follower_evaluations / 2


@pytest.mark.parametrize(
    "options", [{"instance": "SMD13"}, {"upper": 1}, {"instance": 10, "lower": 2}]
)
def test_an_impossible_size_or_name_is_refused(options):
    with pytest.raises(bl.InputError):
        SMD(**options)


@pytest.mark.parametrize("number", range(1, 13))
def test_a_rotation_moves_the_optimum_and_keeps_its_values(number):
    plain, turned = (SMD(number, upper=6, lower=7, rotated=r) for r in (0, 4))
    x, y = optimum(number, 6, 7)
    rotation = Rotation(4, x, y[:4], 3)
    there = np.hstack([rotation.shift_a, x[3:]]), np.hstack([rotation.shift_c, y[4:]])
    for a, b in ((plain.upper, turned.upper), (plain.lower, turned.lower)):
        assert b.objective(*there) == pytest.approx(a.objective(x, y), abs=1e-12)
    moved = there[0] + 0.1 * (np.arange(6) == 0)
    assert np.count_nonzero(rotation(moved[:3], moved[3:], there[1][:4])[1] - y[:4]) == 4
    assert turned.upper.objective(x, y) != SMD(number, upper=6, lower=7, rotated=5).upper.objective(
        x, y
    )


@pytest.mark.parametrize(
    ("name", "b", "v"),
    [
        ("PMM1", [0.08, 0.01], [-10, 0, 0]),
        ("PMM2", [2 * math.sin(2), math.sin(1)], [3**0.5, 2, 5**0.5]),
        ("PMM3", [0.08, 0.01], [1, 1, 1]),
        ("PMM4", [10 / 11, 10 / 3.5], [0, 0, 0]),
        ("PMM5", [2, 1], [0, 0, 0]),
        ("PMM6", [2, 1], [0, 0, 0]),
    ],
)
def test_the_best_answer_of_a_pmm_follower_leaves_only_the_leaders_terms(name, b, v):
    problem, x, y = bl.load_problem("pmm", name), np.array([2.0, 1, 3, 0, 0]), np.array([*b, *v])
    assert (problem.upper.objective(x, y), problem.lower.objective(x, y)) == pytest.approx(
        (14, -14)
    )
