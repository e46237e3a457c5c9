import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bilevel as bl
from bilevel.problems.knapsack import KnapsackInterdiction, pack
from support import DATA, SAVINGS, table

SMALL = "4\n5\n3\n2 3 4 1\n2 2 1 3\n6 7 9 2\nauthor Müller\n"


@given(
    st.lists(st.tuples(st.integers(0, 9), st.integers(0, 9)), min_size=1, max_size=7),
    st.integers(0, 25),
    st.sampled_from([1, 10**7]),
)
def test_packing_is_as_good_as_brute_force_at_any_size_of_number(items, capacity, scale):
    weights, profits = np.array(items).T
    packed = pack(weights * scale, profits, capacity * scale)
    choices = np.array(list(itertools.product((0, 1), repeat=len(items))))
    assert weights[packed].sum() <= capacity
    assert profits[packed].sum() == (choices @ profits)[choices @ weights <= capacity].max()


@pytest.mark.parametrize("saving", SAVINGS)
def test_items_are_numbered_from_one_however_the_file_was_saved(tmp_path, saving):
    (path := tmp_path / "a.ki").write_bytes(SAVINGS[saving](SMALL))
    result = bl.solve(KnapsackInterdiction(path))
    assert (result.value, result.labels, result.details["packed"]) == (8, [2, 3], [1, 4])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "ends before the number of items"),
        (SMALL[:14], "ends before the leader's costs"),
        (SMALL.replace("2 3 4 1", "2 3 4"), "line 4: expected 4"),
        (SMALL.replace("6 7", "6 x"), 'line 6: the profits .* not "x"'),
        (SMALL.replace("5", "-5"), "line 2: .* not negative"),
        (SMALL + "1 2 3 4\n", "line 8"),
        ("\0\1\2\3" * 9, "binary"),
    ],
)
def test_a_damaged_file_is_refused_with_its_line(tmp_path, text, cause):
    (path := tmp_path / "a.ki").write_text(text, encoding="utf-8")
    with pytest.raises(bl.InputError, match=cause):
        KnapsackInterdiction(path)


@pytest.mark.parametrize(
    "row", [r for r in table("knapsack/optima.csv") if r["items"] == "10"], ids=str
)
def test_enumeration_gives_the_published_optimum(row):
    result = bl.solve(KnapsackInterdiction(DATA / "knapsack" / row["file"]), "exhaustive")
    assert result.value == int(row["optimum"])


def test_whole_values_are_compared_exactly_however_large(tmp_path, cli):
    rng = np.random.default_rng(3)
    weights, costs, extra = rng.integers(1, 10, (3, 10))
    lines = [[10], [18], [12], weights, costs, 10**10 + extra]
    (path := tmp_path / "large.ki").write_text("\n".join(" ".join(map(str, n)) for n in lines))
    problem = bl.load_problem("knapsack", path)
    best = bl.solve(problem, "exhaustive").value
    for seed in range(8):
        result = bl.solve(problem, bl.load_algorithm("random", samples=3), seed=seed, prove=True)
        assert (result.value, result.proven) == (best, True)
    assert f" {best:.0f} (minimised)" in cli("solve", "knapsack", path).out
