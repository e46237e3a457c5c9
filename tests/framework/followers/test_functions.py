"""Equalities, and functions that return the wrong thing."""

import numpy as np
import pytest

import bilevel as bl

CIRCLE = {
    "F": lambda x, y: (x[0] - 1) ** 2 + (x[1] - 1) ** 2 + (y[0] - 0.5) ** 2,
    "f": lambda x, y: (y[0] - x[0]) ** 2,
    "leader": bl.Real([-2, -2], [2, 2]),
    "follower": bl.Real([-2], [2]),
}


@pytest.mark.parametrize("algorithm", [None, "de", "annealing"])
@pytest.mark.parametrize("H", [lambda x, y: x @ x - 1, lambda x, y: y[0] ** 2 + x[1] ** 2 - 1])
def test_the_leader_is_brought_onto_its_equality(algorithm, H):
    problem = bl.Problem.from_functions(**CIRCLE, H=H)
    result = bl.solve(problem, algorithm, seed=1, max_evals=1500)
    assert result.value == pytest.approx(0.20262, abs=1e-4 if algorithm is None else 1e-2)
    assert np.hypot(*result.decision) == pytest.approx(1, abs=1e-5)


def test_an_equality_moves_the_real_parts_of_a_product():
    problem = bl.Problem.from_functions(
        lambda x, y: x.share @ x.share + y[0] + x.on[0],
        lambda x, y: y[0],
        H=lambda x, y: x.share.sum() - 2 + x.on[0],
        leader=bl.Product(on=bl.Binary(1), share=bl.Real([0, 0], [3, 3])),
        follower=bl.Binary(1),
    )
    assert bl.solve(problem, seed=1, max_evals=500).value == pytest.approx(1.5, abs=1e-4)


@pytest.mark.parametrize("algorithm", [None, "cma", "cobyla"])
def test_the_followers_equalities_go_to_its_solver(algorithm):
    problem = bl.Problem.from_functions(
        lambda x, y: (y[0] - 1) ** 2 + x[0],
        lambda x, y: y[0] ** 2 + 2 * y[1] ** 2,
        h=lambda x, y: [y.sum() - x[0], 2 * (y.sum() - x[0])],
        leader=bl.Integer([0], [3]),
        follower=bl.Real([-3, -3], [3, 3]),
        follower_algorithm=algorithm,
    )
    assert bl.evaluate(problem, [3]).response.decision == pytest.approx((2, 1), abs=1e-6)
    assert bl.solve(problem, seed=1).value == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        ({"F": lambda x, y: None}, r"objective F\(x, y\) .* x = \[.*y = \[.*gave None"),
        ({"f": lambda x, y: x - y}, r"objective f\(x, y\) must return one number.*gave 2 values"),
        ({"G": lambda x, y: x[x > 0]}, r"G\(x, y\) must return the same number.* x = "),
        ({"g": lambda x, y: [1] * (1 + (y[0] > 0))}, r"g\(x, y\) must return the same number"),
        ({"h": lambda x, y: None}, r"h\(x, y\) .*gave None"),
        ({"H": lambda x, y: x[0] == 1}, "be zero"),
    ],
)
def test_a_wrong_result_names_the_function_and_its_arguments(wrong, message):
    with pytest.raises(bl.InputError, match=message):
        bl.solve(bl.Problem.from_functions(**CIRCLE | wrong), seed=1, max_evals=50)


def test_zero_is_never_printed_with_a_sign(cli, folder):
    (folder / "p.py").write_text(
        "import bilevel as bl\n"
        "problem = bl.Problem.from_functions(lambda x, y: -0.0 * (1 + y[0]), lambda x, y: -0.0,"
        " leader=bl.Real([-0.0], [-0.0]), follower=bl.Binary(1))"
    )
    for words in (["solve"], ["solve", "--json"], ["evaluate", "--decision=-0"]):
        ran = cli(words[0], "p.py:problem", *words[1:])
        assert ran.status == 0
        assert "-0" not in ran.out.replace("e-0", "")
