"""Linear constraints on a `Real` space."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint, minimize

import bilevel as bl
from bilevel.util.loading import registered

MEAN = {"A_eq": [[1, 1, 1]], "b_eq": [3], "A_ub": [[1, -1, 0]], "b_ub": [0.5]}


def random_space(rng, integer=False):
    n, scale = rng.integers(2, 7), 1 if integer else 10.0 ** rng.integers(-4, 5)
    inside = rng.integers(0, 6, n) * scale
    below, equal = (rng.integers(-3, 4, (rng.integers(k, 3), n)) for k in (1, 0))
    rows = {"A_ub": below, "b_ub": below @ inside + rng.integers(2) * scale}
    rows |= {"A_eq": equal, "b_eq": equal @ inside}
    return bl.Real([0] * n, [5 * scale] * n, integer and rng.random(n) < 0.7, **rows), rows, scale


@given(st.integers(0, 10**6), st.booleans())
def test_every_sample_repair_and_move_keeps_the_rows(seed, integer):
    space, rows, scale = random_space(rng := np.random.default_rng(seed), integer)
    a, b = space.sample(rng), space.sample(rng)
    raw = [*space.cross(a, b, rng), space.mutate(a, rng), rng.normal(size=space.n) * 9 * scale]
    made = [a, space.neighbour(a, rng), *(space.repair(point, rng) for point in raw)]
    for x in made + ([] if integer else space.neighbours(a)):
        assert space.validate(x) == x == space.repair(x, rng)
        assert (rows["A_ub"] @ x <= rows["b_ub"] + 1e-8 * scale).all()
        assert rows["A_eq"] @ x == pytest.approx(rows["b_eq"], abs=1e-8 * scale)
    assert space.parse(space.format(a)) == pytest.approx(a, abs=1e-4 * scale)


@given(st.integers(0, 10**6))
def test_repair_gives_the_nearest_point(seed):
    space, rows, scale = random_space(rng := np.random.default_rng(seed))
    point, sides = rng.uniform(0, 5, space.n), (rows["b_ub"] / scale, rows["b_eq"] / scale)
    kept = [LinearConstraint(rows["A_ub"], ub=sides[0])]
    kept += [LinearConstraint(rows["A_eq"], sides[1], sides[1])] if len(sides[1]) else []
    start, bounds = np.array(space.sample(rng)) / scale, [(0, 5)] * space.n
    other = minimize(lambda x: (x - point) @ (x - point), start, bounds=bounds, constraints=kept)
    ours = np.array(space.repair(point * scale, rng)) / scale
    assert not other.success or (ours - point) @ (ours - point) <= other.fun + 1e-5


def test_a_whole_space_lists_and_proves_only_its_decisions():
    space = bl.Real([0] * 3, [3] * 3, True, **MEAN)
    F = lambda x, y: -x[0] + y[0]  # noqa: E731
    problem = bl.Problem.from_functions(F, lambda x, y: y[0], leader=space, follower=bl.Binary(1))
    result = bl.solve(problem, "exhaustive")
    assert (result.value, result.evaluations, result.proven) == (-1, 6, True)
    assert (0, 2, 1) in space.neighbours((1, 1, 1)) or (0, 1, 2) in space.neighbours((1, 1, 1))


GENERAL = [
    n
    for n, p in registered("algorithm").items()
    if issubclass(bl.Real, p.load().spaces) and not p.load().needs_matrices
]


@pytest.mark.parametrize("name", GENERAL)
def test_no_algorithm_calls_the_leader_off_its_rows(name):
    seen = []

    def F(x, y):
        seen.append(x.copy())
        return (x - [2, 0, 0]) @ (x - [2, 0, 0]) + (y[0] - x[0]) ** 2

    spaces = {"leader": bl.Real([0] * 3, [3] * 3, **MEAN), "follower": bl.Real([0], [3])}
    problem = bl.Problem.from_functions(F, lambda x, y: (y[0] - x[0]) ** 2, **spaces)
    result = bl.solve(problem, name, seed=1, max_calls=100_000 if name == "blde" else 6000)
    assert np.sum(seen, axis=1) == pytest.approx(3)
    assert (np.array(seen) @ [1, -1, 0]).max() <= 0.5 + 1e-8
    assert result.value >= 35 / 24 - 1e-7
    assert name != "default" or result.value == pytest.approx(35 / 24, abs=1e-6)


@pytest.mark.parametrize("vectorized", [False, True])
def test_a_follower_keeps_its_own_rows(vectorized):
    problem = bl.Problem.from_functions(
        lambda x, y: x[..., 0],
        lambda x, y: ((y - [2, 0, 0]) ** 2).sum(axis=-1),
        g=lambda x, y: 3 - y[..., 2],
        leader=bl.Binary(1),
        follower=bl.Real([0] * 3, [3] * 3, **MEAN),
        vectorized=vectorized,
    )
    assert bl.evaluate(problem, [0]).response.value == pytest.approx(35 / 24)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ({"A_eq": [[1, 1]]}, "must be given together"),
        ({"A_ub": [[1, 1, 1]], "b_ub": [1]}, r"shape \(1, 3\)"),
        ({"A_eq": [1, 1], "b_eq": 5}, "No point within the bounds"),
        ({"A_ub": [[1, np.nan]], "b_ub": [1]}, "finite"),
    ],
)
def test_bad_rows_are_refused(rows, message):
    with pytest.raises(bl.InputError, match=message):
        bl.Real([0, 0], [1, 1], **rows)


def test_a_typed_decision_off_a_row_is_refused_by_that_row():
    with pytest.raises(bl.InputError, match=r"misses row 0 of A_eq by 0\.5"):
        bl.Real([0] * 3, [3] * 3, **MEAN).parse("1, 1, 1.5")
