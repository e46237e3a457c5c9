import random

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

import bilevel as bl
from bilevel.algorithms import GA, HGA
from bilevel.algorithms.encodings import repair_elements, repair_vector, to_elements, to_vector
from bilevel.algorithms.operators import cx_alternating, cx_one_point, make_toolbox, swap_search
from support import toy

N = 13
rngs = st.integers(0, 2**32).map(np.random.default_rng)
orders = st.permutations(range(N))
parent_pairs = st.builds(lambda a, b, m: (a[:m], b[:m]), orders, orders, st.integers(1, N))
spaces = st.one_of(
    st.integers(1, N).map(lambda size: bl.Subset(N, size=size)),
    st.integers(0, 40).map(lambda budget: bl.Subset(N, costs=range(N), budget=budget)),
)


def test_the_encodings_are_those_of_the_papers_figure_4():
    assert to_vector([0, 4, 9, 11], 13) == [0, 1, 1, 1, 0, 1, 1, 1, 1, 0, 1, 0, 1]


@given(st.sets(st.integers(0, N - 1)))
def test_the_encodings_round_trip(elements):
    assert to_elements(to_vector(elements, N)) == sorted(elements)


@given(spaces, st.lists(st.integers(-2, N + 2)), rngs)
def test_repair_gives_a_valid_genome_and_then_leaves_it_alone(space, genes, rng):
    repaired, vector = (
        repair_elements(genes, space, rng),
        repair_vector(to_vector(genes, N), space, rng),
    )
    assert list(space.validate(repaired)) == sorted(repaired)
    assert list(space.validate(to_elements(vector))) == to_elements(vector)
    assert repair_elements(repaired, space, rng) == repaired
    assert repair_vector(vector, space, rng) == vector


def test_alternating_crossover_takes_turns_and_skips_repeats():
    assert cx_alternating([9, 2, 5, 1], [2, 7, 9, 3]) == ([9, 2, 7, 5], [2, 9, 7, 5])


@given(parent_pairs, rngs)
def test_every_operators_child_has_m_distinct_elements_and_the_parents_stay(parents, rng):
    space, before = bl.Subset(N, size=len(parents[0])), repr(parents)
    toolbox = make_toolbox(rng, alternate=cx_alternating, cut=cx_one_point)
    alternated = toolbox.alternate(*map(toolbox.clone, parents))
    assert {*alternated[0], *alternated[1]} <= {*parents[0], *parents[1]}
    cut = [
        to_elements(repair_vector(v, space, rng))
        for v in toolbox.cut(*(to_vector(p, N) for p in parents))
    ]
    for child in (*alternated, *cut, space.mutate(space.validate(parents[0]), rng)):
        assert len(set(child) & set(range(N))) == len(child) == space.size
    assert repr(parents) == before


@given(st.integers(0, 99), st.integers(0, 60), st.sampled_from(["min", "max"]))
def test_local_search_never_worsens_and_keeps_to_its_effort(seed, effort, sense):
    search = bl.Search(
        toy(bl.Subset(N, size=4), lambda d: random.Random(str(d)).random(), sense), seed
    )
    start = search.evaluate(search.space.sample(search.rng))
    assert swap_search(start, search, effort) >= start
    assert search.evaluations <= 1 + effort


def test_hga_follows_the_papers_flowchart_with_any_operator_replaced():
    populations, pairs, improved = [], [], []

    def select(population, k):
        populations.append([(tuple(member), member.evaluation) for member in population])
        return random.sample(population, k)

    def mate(first, second):
        pairs.append(cx_alternating(first, second))
        return pairs[-1]

    def improve(evaluation, search):
        improved.append(evaluation)
        return evaluation

    bl.solve(
        toy(bl.Subset(38, size=4), sum, "max"),
        HGA(select=select, mate=mate, improve=improve),
        seed=1,
    )
    assert [len(population) for population in populations] == [50] * 100
    assert any(list(genome) != sorted(genome) for genome, _ in populations[0])
    for old, new, pair, child in zip(populations, populations[1:], pairs, improved, strict=False):
        assert child.value == max(map(sum, pair))
        assert all(sorted(genome) == list(member.decision) for genome, member in new)
        before, after = ([member for _, member in population] for population in (old, new))
        if child > min(before) and child not in before:
            before[before.index(min(before))] = child
        assert after == before


def test_an_operator_that_draws_from_numpy_repeats_and_leaves_no_trace():
    def path():
        problem = toy(bl.Real([0], [1]), sum)
        bl.solve(problem, GA(mutate=lambda genome: ([np.random.rand()],)), seed=1, max_evals=200)
        return problem.follower.asked

    before = repr(np.random.get_state())
    first = path()
    assert repr(np.random.get_state()) == before
    np.random.rand()
    assert path() == first


def test_ga_mutates_only_valid_genomes():
    seen = []
    algorithm = GA(
        mate=lambda a, b: ([9.0], [-9.0]), mutate=lambda g: seen.extend(g) or (g,), generations=2
    )
    bl.solve(toy(bl.Real([0], [1]), sum), algorithm, seed=1)
    assert (min(seen), max(seen)) == (0, 1)
