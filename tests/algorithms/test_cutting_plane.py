"""The master problem and its bound, interdiction in rows, and gzipped files."""

import gzip
import itertools

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import bilevel as bl
from bilevel.algorithms.cutting_plane import MasterAndLocalSearch
from bilevel.matrix.miblp import MIBLP
from bilevel.util import files
from oracles import integer_optimum
from support import DATA


def random_model(seed):
    """Small costs make many ties, and fractions make the least violation less than 1."""
    rng = np.random.default_rng(seed)
    nx, ny, step = rng.integers(1, 4), rng.integers(1, 4), rng.choice([1, 0.5, 0.25])

    def rows(m):
        shapes = (4, (m, nx)), (4, (m, ny)), (10, m)
        return [(step * rng.integers(-3, high, shape)).tolist() for high, shape in shapes]

    return {
        "leader_x": (step * rng.integers(-4, 5, nx)).tolist(),
        "leader_y": rng.integers(-5, 6, ny).tolist(),
        "follower_y": rng.integers(-2, 3, ny).tolist(),
        "follower_rows": rows(rng.integers(1, 4)),
        "leader_rows": rows(rng.integers(1, 3)) if seed % 2 else None,
        "x_bounds": (-1, 2),
        "y_bounds": (0, 2),
        "x_integer": True,
        "y_integer": True,
    }


@settings(max_examples=120)
@given(st.integers(0, 10**6), st.booleans(), st.sampled_from([None, None, 2, 5]))
def test_the_value_and_the_bound_agree_with_enumeration(seed, pessimistic, max_evals):
    model = random_model(seed)
    problem, best = (
        MIBLP.from_arrays(**model, pessimistic=pessimistic),
        integer_optimum(model, pessimistic),
    )
    result = bl.solve(problem, problem.own_algorithm(), seed=seed, max_evals=max_evals)
    if max_evals is None or result.proven:
        assert (result.value, result.proven) == (pytest.approx(best, abs=1e-9), True)
    elif best is not None:
        assert result.bound is None or result.bound <= best + 1e-9
        assert result.value is None or result.value >= best - 1e-9


def random_interdiction(seed):
    """A packing, unless a weight is negative. The objectives are opposed for every other seed."""
    rng, n = np.random.default_rng(seed), 4
    profits, weights = rng.integers(-2, 9, n), rng.integers(-(seed % 3 == 0), 6, (2, n))
    return {
        "leader_x": (seed % 2 * rng.integers(0, 4, n)).tolist(),
        "leader_y": (profits + seed % 2 * rng.integers(-3, 4, n)).tolist(),
        "follower_y": (-profits).tolist(),
        "follower_rows": (
            np.vstack([2 * np.eye(n, dtype=int), 0 * weights]).tolist(),
            np.vstack([np.eye(n, dtype=int), weights]).tolist(),
            [2] * n + rng.integers(3, 12, 2).tolist(),
        ),
        "leader_rows": ([rng.integers(1, 5, n).tolist()], [[0] * n], [5]),
        "x_bounds": (0, 1),
        "y_bounds": (0, 2),
        "x_integer": True,
        "y_integer": True,
    }


@settings(max_examples=60)
@given(st.integers(0, 10**6), st.booleans())
@example(78, False)  # An answer needs one of its blocked items here, so it is no packing.
def test_the_master_alone_proves_an_interdiction(seed, pessimistic):
    model = random_interdiction(seed)
    problem = MIBLP.from_arrays(**model, pessimistic=pessimistic)

    class MasterAlone(bl.Algorithm):
        def run(self, search):
            turns = MasterAndLocalSearch(search, problem.leader.model)
            for _ in range(100):
                turns._master_turn()

    result = bl.solve(problem, MasterAlone(), seed=seed)
    assert (result.value, result.proven) == (integer_optimum(model, pessimistic), True)


# The leader minimises -x - 10y and the follower y: the example of Moore and Bard (1990), scaled up.
MOORE_BARD = {
    "leader_x": [-1],
    "leader_y": [-10],
    "follower_y": [1],
    "follower_rows": ([-25, 1, 2, -2], [20, 2, -1, -10], [30_000, 10_000, 15_000, -15_000]),
    "y_integer": True,
}


def test_a_named_algorithm_is_followed_by_the_master_only_when_asked():
    problem = MIBLP.from_arrays(
        **MOORE_BARD
        | {"follower_rows": ([-25, 1, 2, -2], [20, 2, -1, -10], [300, 100, 150, -150])},
        x_integer=True,
    )
    best = bl.solve(problem, "exhaustive").value
    few = bl.load_algorithm("random", samples=2)
    assert bl.solve(problem, few, seed=1).bound is None
    proved = bl.solve(problem, few, seed=1, prove=True)
    assert (proved.value, proved.proven) == (best, True)


def test_real_linking_columns_give_no_bound():
    problem = MIBLP.from_arrays(**MOORE_BARD)
    assert bl.solve(problem, seed=1, max_evals=60).bound is None
    with pytest.raises(bl.InputError, match="no way to prove"):
        bl.solve(problem, prove=True)


def test_a_problem_with_no_feasible_decision_is_proven_so():
    # The follower always takes y = 0, and the leader needs y >= 1.
    problem = MIBLP.from_arrays(
        leader_x=[1, 1],
        leader_y=[0],
        follower_y=[1],
        follower_rows=([[-1, -1]], [[1]], [5]),
        leader_rows=([[0, 0]], [[-1]], [-1]),
        x_bounds=(0, 1000),
        x_integer=True,
    )
    result = bl.solve(problem, seed=1)
    assert (result.value, result.proven) == (None, True)


@pytest.mark.parametrize("seed", range(3))
def test_interdiction_in_rows_is_proven_and_keeps_its_space(seed):
    n, (weights, costs, profits) = 12, np.random.default_rng(seed).integers(1, 30, (3, 12))
    problem = MIBLP.from_arrays(
        leader_x=np.zeros(n),
        leader_y=profits,
        follower_y=-profits,
        follower_rows=(
            np.vstack([np.eye(n), 0 * costs]),
            np.vstack([np.eye(n), weights]),
            [1] * n + [60],
        ),
        leader_rows=([costs], [0 * costs], [45]),
        x_bounds=(0, 1),
        y_bounds=(0, 1),
        x_integer=True,
        y_integer=True,
    )
    every = np.array(list(itertools.product((0, 1), repeat=n)))
    packings, removals = every[every @ weights <= 60], every[every @ costs <= 45]
    best = np.where(removals @ packings.T, 0, packings @ profits).max(axis=1).min()
    result = bl.solve(problem, seed=1, prove=True)
    assert (result.value, result.proven, len(result.decision)) == (best, True, n)
    assert isinstance(problem.leader.space, bl.Integer)
    assert bl.evaluate(problem, [1] * n).status == "infeasible"


@pytest.mark.skipif(not (DATA / "faults").exists(), reason="needs outside data")
def test_denegres_knapsack_in_rows():
    problem = MIBLP(DATA / "faults/miblp/explicit_K5030W07.mps")
    assert bl.solve(problem, seed=1, target=2270, max_evals=3000).value == 2270


MPS = b"""NAME tie
ROWS
 N cost
 L most
COLUMNS
 M1 'MARKER' 'INTORG'
 x cost 1 most -1
 y cost -3 most 1
 M2 'MARKER' 'INTEND'
BOUNDS
 UP bound x 2
 UP bound y 9
ENDATA
"""
AUX = b"N 1\nM 1\nLC 1\nLR 0\nLO 0\nOS 1\n"


@pytest.mark.parametrize(
    ("mps", "aux"), [("a.1.mps.gz", "a.1.aux"), ("a.mps", "a.aux.gz"), ("a.gz", "a.txt.gz")]
)
def test_gzipped_files_are_found_and_read_in_both_positions(cli, folder, mps, aux):
    for name, data in ((mps, MPS), (aux, AUX)):
        (folder / name).write_bytes(gzip.compress(data) if name.endswith(".gz") else data)
    assert cli("solve", "miblp", mps, "--json").json["value"] == -4
    assert cli("solve", "miblp", mps, "--pessimistic", "--json").json["value"] == 0


def test_a_truncated_or_swollen_gzip_file_is_refused(folder, monkeypatch):
    monkeypatch.setattr(files, "MAX_BYTES", 10_000)
    for data, cause in (
        (gzip.compress(MPS)[:-9], "truncated"),
        (gzip.compress(b" " * 10**6), "unpacks"),
    ):
        (folder / "a.mps.gz").write_bytes(data)
        with pytest.raises(bl.InputError, match=cause):
            MIBLP(folder / "a.mps.gz")


def test_a_large_penalty_does_not_blur_the_bound():
    problem = MIBLP.from_arrays(
        leader_x=[0, 4, -3, 5e6],
        leader_y=[-3, 0],
        follower_y=[-2, -2],
        follower_rows=([[1, -3, 3, 0], [2, -3, 2, 0]], [[1, 2], [2, -2]], [5, 4]),
        x_bounds=(0, 9),
        y_bounds=(0, 9),
        x_integer=[1, 1, 1, 0],
        y_integer=True,
    )
    result = bl.solve(problem, problem.own_algorithm(), seed=1)
    assert result.value == result.bound == bl.solve(problem, "exhaustive").value == -14


def test_an_unbounded_relaxation_ends_without_a_bound(monkeypatch):
    monkeypatch.setattr("bilevel.algorithms.cutting_plane._PATIENCE", 1)
    problem = MIBLP.from_arrays(
        leader_x=[2, 2],
        leader_y=[-1],
        follower_y=[1],
        follower_rows=([[1, 1]], [[-1]], [0]),
        x_bounds=(0, 1000),
        x_integer=True,
    )
    result = bl.solve(problem, seed=1, prove=True)
    assert (result.stop, result.bound) == ("converged", None)
