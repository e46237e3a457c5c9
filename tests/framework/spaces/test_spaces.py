import itertools
import json
import math
import pickle
import random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bilevel as bl

SPACES = [
    bl.Subset(7, size=3, labels=["a", "b c", "d", "e", "f", "g", "none such"]),
    bl.Subset(3, size=3),
    bl.Subset(6, costs=[0.1, 0.2, 0.3, 0, 5, 0.15], budget=0.3),
    bl.Subset(8, costs=range(8), budget=9),
    bl.Binary(5),
    bl.Integer([-3, 2, 0], [4, 2, 20]),
    bl.Real([-1, 0, 2], [1, 5, 2], integer=[False, True, False]),
    bl.Allocation(4, 2.5, 0.5, labels="wxyz", unit="MW"),
    bl.Permutation(1),
    bl.Permutation(4, labels=["a", "b c", "d", "e"]),
    bl.Permutation(5, crossover="alternating"),
    bl.Permutation(3, crossover="pmx"),
    bl.Product(open=bl.Subset(3, budget=2), order=bl.Permutation(3)),
    bl.Product(only=bl.Binary(2)),
    bl.Product(
        count=bl.Real([0, -1], [1, 1]),
        inner=bl.Product(count=bl.Binary(2), share=bl.Allocation(2, 3, labels="xy")),
    ),
]
spaces, seeds = st.sampled_from(SPACES), st.integers(0, 2**32)


@given(spaces, seeds)
def test_samples_and_their_neighbours_are_valid_and_survive_printing(space, seed):
    rng = np.random.default_rng(seed)
    decision = space.sample(rng)
    assert decision not in space.neighbours(decision)
    for near in [decision, space.neighbour(decision, rng), *space.neighbours(decision)]:
        assert space.validate(near) == space.repair(near, rng) == near
        assert space.parse(space.format(near)) == near


@given(spaces, seeds)
def test_children_and_mutants_can_be_repaired_and_follow_the_seed_alone(space, seed):
    def offspring():
        rng = np.random.default_rng(seed)
        first, second = space.sample(rng), space.sample(rng)
        born = [*space.cross(first, second, rng), space.mutate(first, rng)]
        assert bool(space.changes(first, second)) == (first != second)
        return [space.validate(space.repair(child, rng)) for child in born]

    state = random.getstate()
    assert offspring() == offspring()
    assert random.getstate() == state


def test_a_products_decision_is_a_named_tuple_that_travels_and_parses():
    space = bl.Product(open=bl.Subset(6, size=2), price=bl.Real([0] * 2, [15] * 2))
    decision = space.validate([[3, 0], [1.5, -0.0]])
    assert isinstance(decision, tuple)
    assert (decision.open, pickle.loads(pickle.dumps(decision)).price) == ((0, 3), (1.5, 0))
    assert space.format(decision) == "open=[0, 3] price=[1.5, 0.0]"
    for text in ("price=1.5,0; open=0 3", json.dumps(space.label(decision)), str(tuple(decision))):
        assert space.parse(text) == decision


@pytest.mark.parametrize("space", [space for space in SPACES if space.count < math.inf])
def test_a_finite_space_lists_and_samples_exactly_its_count(space):
    listed, rng = list(space.decisions()), np.random.default_rng(0)
    assert len(listed) == len({space.validate(decision) for decision in listed}) == space.count
    assert {space.sample(rng) for _ in range(5000)} == set(listed)


@given(
    st.lists(st.integers(0, 40), min_size=1, max_size=8),
    st.integers(0, 90),
    st.sampled_from([1, 10]),
)
def test_the_count_under_a_budget_is_that_of_brute_force(costs, budget, scale):
    space = bl.Subset(len(costs), costs=[cost / scale for cost in costs], budget=budget / scale)
    choices = itertools.product(*[(0, cost) for cost in costs])
    assert space.count == sum(sum(choice) <= budget for choice in choices)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: bl.Subset(3, size=4), "at most the 3"),
        (lambda: bl.Subset(3), "either a size"),
        (lambda: bl.Subset(2, costs=[1, -1], budget=1), "cost must be"),
        (lambda: bl.Subset(2, size=1, labels="aa"), "distinct labels"),
        (lambda: bl.Real([1], [0]), "reversed"),
        (lambda: bl.Real([math.nan], [0]), "finite"),
        (lambda: bl.Real([0, 0], [1]), "same length"),
        (lambda: bl.Integer([0.2], [0.8]), "no whole number"),
        (lambda: bl.Allocation(3, 10, 3), "whole number of steps"),
        (lambda: bl.Subset(3, size=2).validate([1, 1]), "twice"),
        (lambda: bl.Binary(2).parse("1,2"), "from 0 to 1"),
        (lambda: bl.Permutation(3).parse("0 1 1"), "lacks the element 2"),
        (lambda: bl.Product(a=3), "named spaces"),
        (lambda: bl.Product(_a=bl.Binary(1)), "another name"),
        (lambda: bl.Product(a=bl.Binary(1), b=bl.Binary(1)).parse("a=[1]"), r"b=\[\.\.\.\]"),
        (lambda: bl.Product(a=bl.Binary(1), b=bl.Binary(1)).parse("a=1 b=2"), "^b: Variable 0"),
    ],
)
def test_bad_input_names_its_cause(make, cause):
    with pytest.raises(bl.InputError, match=cause):
        make()


def test_a_real_decision_may_have_decimal_commas():
    space = bl.Real([0, 0], [9, 9])
    assert (
        space.parse("1,5;2,5") == space.parse("1.5,2.5") == space.parse("[1.5, 2.5]") == (1.5, 2.5)
    )
    assert space.parse("1, 2") == (1, 2)


@pytest.mark.parametrize("indices", [[0], [1], [0, 2], [0, 1, 2]])
def test_indices_are_no_integer_mask(indices):
    with pytest.raises(bl.InputError, match="one flag for each"):
        bl.Real([0] * 3, [5] * 3, integer=indices)
