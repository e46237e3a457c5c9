"""DEAP's operators on genomes that suit them, and on others."""

import random
from functools import partial

import numpy as np
import pytest
from deap import tools

import bilevel as bl
from bilevel.algorithms import GA, HGA
from bilevel.plugin import seeded
from support import toy

FLIP = partial(tools.mutFlipBit, indpb=0.2)
SUBSET = bl.Subset(12, size=4)


@pytest.mark.parametrize(
    ("space", "algorithm", "name"),
    [
        (SUBSET, GA(mutate=FLIP), "mutFlipBit"),
        (SUBSET, GA(mate=tools.cxOrdered), "cxOrdered"),
        (SUBSET, GA(mutate=partial(tools.mutShuffleIndexes, indpb=1)), "mutShuffleIndexes"),
        (SUBSET, HGA(mate=tools.cxPartialyMatched, encoding="binary"), "cxPartialyMatched"),
        (bl.Real([0] * 3, [9] * 3), GA(mutate=FLIP), "mutFlipBit"),
        (bl.Subset(500, size=1), GA(mate=tools.cxTwoPoint), "cxTwoPoint"),
    ],
)
def test_an_operator_that_does_not_suit_the_genome_is_refused(space, algorithm, name):
    with pytest.raises(bl.InputError, match=f"{name} .* The genome here is"):
        bl.solve(toy(space, sum), algorithm, seed=1, max_evals=200)


@pytest.mark.parametrize(
    ("space", "algorithm", "best"),
    [
        (bl.Binary(8), GA(mutate=FLIP), 0),
        (bl.Permutation(5), GA(mate=tools.cxOrdered), 10),
        (SUBSET, HGA(mate=tools.cxTwoPoint, encoding="binary"), 6),
    ],
)
def test_one_that_suits_it_runs(space, algorithm, best):
    assert bl.solve(toy(space, sum), algorithm, seed=1, max_evals=400).value == best


def test_seeded_gives_the_streams_of_plain_seeding_and_leaves_the_global_ones():
    def draw():
        return random.random(), np.random.random()

    seed = np.random.default_rng(1).random()
    expected = random.Random(seed).random(), np.random.RandomState(int(seed * 2**32)).random()
    before = random.getstate(), repr(np.random.get_state())
    assert seeded(np.random.default_rng(1), draw) == expected
    assert (random.getstate(), repr(np.random.get_state())) == before
