"""The general algorithms serve orderings, products and a user's own space."""

import itertools

import pytest

import bilevel as bl
from support import toy


class Words(bl.Space):
    """Words of one to four letters, so that decisions differ in length."""

    n, count = 4, 3 + 9 + 27 + 81

    def decisions(self):
        return (word for size in range(1, 5) for word in itertools.product("abc", repeat=size))

    def sample(self, rng):
        return tuple(map(str, rng.choice(list("abc"), rng.integers(1, 5))))

    def validate(self, decision):
        return tuple(decision)

    def repair(self, decision, rng):
        return tuple(decision)[:4] or ("a",)

    def neighbours(self, word):
        edits = {
            (*word[:i], *letter, *word[i + cut :])
            for i in range(len(word) + 1)
            for letter in ("", *"abc")
            for cut in (0, 1)
        }
        return sorted(edit for edit in edits - {word} if 1 <= len(edit) <= 4)

    def parse(self, text):
        return tuple(text.replace(", ", ""))


def lateness(order):
    return sum((place + 1) * (3 * job % 7) for place, job in enumerate(order))


CASES = {
    "ordering": (bl.Permutation(6), lateness),
    "product": (
        bl.Product(open=bl.Subset(5, size=2), price=bl.Integer([0, 0], [6, 6])),
        lambda d: abs(sum(d.open) - 6) + abs(d.price[0] - d.open[0]) + abs(d.price[1] - 5),
    ),
    "own": (Words(), lambda word: sum(a != b for a, b in itertools.zip_longest(word, "cab"))),
}


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("name", ["ga", "ils", "annealing", "tabu", "random", "exhaustive", None])
def test_a_general_algorithm_reaches_the_optimum(case, name):
    space, function = CASES[case]
    best = min(map(function, space.decisions()))
    assert bl.solve(toy(space, function, cost=1.0), name, seed=1).value == best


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
