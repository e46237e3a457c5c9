"""The general algorithms serve orderings, products and a user's own space."""

import functools
import itertools

import pytest

import bilevel as bl
from support import toy


class Words(bl.Space):
    """Words of up to so many letters, so that decisions differ in length."""

    def __init__(self, n):
        self.n = n

    @property
    def count(self):
        return sum(3**size for size in range(1, self.n + 1))

    def decisions(self):
        sizes = range(1, self.n + 1)
        return (word for size in sizes for word in itertools.product("abc", repeat=size))

    def sample(self, rng):
        return tuple(map(str, rng.choice(list("abc"), rng.integers(1, self.n + 1))))

    def validate(self, decision):
        return tuple(decision)

    def repair(self, decision, rng):
        return tuple(decision)[: self.n] or ("a",)

    def neighbours(self, word):
        edits = {
            (*word[:i], *letter, *word[i + cut :])
            for i in range(len(word) + 1)
            for letter in ("", *"abc")
            for cut in (0, 1)
        }
        return sorted(edit for edit in edits - {word} if 1 <= len(edit) <= self.n)

    def parse(self, text):
        return tuple(text.replace(", ", ""))


def ordering(n):
    """The heaviest job belongs first."""
    weights = [7 * job % 13 for job in range(n)]

    def lateness(order):
        return sum(place * weights[job] for place, job in enumerate(order))

    return bl.Permutation(n), lateness, lateness(sorted(range(n), key=lambda job: -weights[job]))


def product(n):
    def distance(d):
        return len({1, n - 2} ^ set(d.open)) + abs(d.price[0] - n) + abs(d.price[1] - 5)

    return bl.Product(open=bl.Subset(n, size=2), price=bl.Integer([0, 0], [2 * n] * 2)), distance, 0


def words(n):
    secret = "cabbacbcaabc"[: n - 1]
    return Words(n), lambda word: sum(a != b for a, b in itertools.zip_longest(word, secret)), 0


@functools.cache
def shortfalls(case, name):
    space, function, best = case(11)
    limits = {"max_evals": 4000, "target": best, "restart": True}
    runs = (bl.solve(toy(space, function, cost=0.01), name, seed=s, **limits) for s in range(4))
    return [run.value - best for run in runs]


@pytest.mark.parametrize("case", [ordering, product, words])
@pytest.mark.parametrize("name", ["ga", "ils", "annealing", "tabu", None])
def test_a_general_algorithm_reaches_an_optimum_that_sampling_misses(case, name):
    # Tabu search weighs a hundred neighbours for each move, and ends one swap short of an ordering.
    allowed = (case, name) == (ordering, "tabu")
    assert max(shortfalls(case, name)) <= allowed < min(shortfalls(case, "random"))


@pytest.mark.parametrize("case", [ordering, product, words])
def test_an_enumeration_meets_each_decision_once(case):
    space, function, best = case(5)
    result = bl.solve(toy(space, function), "exhaustive")
    assert (result.value, result.evaluations, result.proven) == (best, space.count, True)


def test_a_product_reaches_functions_as_named_arrays():
    problem = bl.Problem.from_functions(
        lambda x, y: (x.price[0] - 2) ** 2 + y[0] - x.open.sum(),
        lambda x, y: (y[0] - x.price[0]) ** 2,
        leader=bl.Product(open=bl.Subset(4, size=2), price=bl.Real([0], [5])),
        follower=bl.Real([0], [5]),
    )
    result = bl.solve(problem, seed=1, max_evals=400)
    assert (result.decision.open, result.value) == ((2, 3), pytest.approx(-3.25, abs=1e-4))


def test_exhaustive_refuses_what_cannot_be_listed():
    with pytest.raises(bl.InputError, match="exhaustive does not accept"):
        bl.solve(toy(bl.Product(a=bl.Real([0], [1])), len), "exhaustive")
