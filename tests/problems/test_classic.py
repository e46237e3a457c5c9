import runpy

import numpy as np
import pytest

import bilevel as bl
from bilevel.problems.classic import INSTANCES, Classic
from support import DATA

# The leader's decision at each published optimum.
OPTIMA = {
    "TP1": [20, 5], "TP2": [0, 30], "TP3": [0, 2], "TP4": [0, 0.9], "TP5": [2, 0], "TP6": [17 / 9],
    "TP7": [50**0.5] * 2, "TP8": [0, 30], "mb_2007_09": [-1], "mb_2007_10": [0.1],
    "mb_2007_11": [0], "mb_2007_14": [0.25], "mb_2007_16": [-1], "mb_2007_18v": [0.5],
    "lmp_1987_01": [1], "s_1989_01": [0, 0.65], "dd_2012_02": [0.9999999] * 2, "aw_1990_01": [16],
    "b_1988_01": [1], "sa_1981_01": [10], "fl_1995_01": [0.75] * 2, "c_2002_05": [1.940529],
    "TP9": [1] * 5, "TP10": [1] * 10, "DempeFranke2014Ex38": [-1, -1], "FloudasZlobec1998": [1],
    "CalamaiVicente1994b": [1.25, 0.5, 1, 1],
}  # fmt: skip


@pytest.mark.parametrize("name", OPTIMA)
def test_the_published_decision_gives_the_published_optimum(name):
    found = bl.evaluate(Classic(name), OPTIMA[name])
    near = 1e-3 if name == "dd_2012_02" else 1e-5  # Its follower's set shrinks to a point there.
    assert found.value == pytest.approx(INSTANCES[name].optimum, abs=near)


@pytest.mark.parametrize("name", ["TP1", "tp5", "mb_2007_18v"])
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_the_default_hits_the_optimum(name, seed, cli):
    found = cli("solve", "classic", name, "--seed", seed, "--json").json
    assert (found["hit"], found["stop"], found["proven"]) == (True, "target", False)


def test_an_unknown_instance_is_refused():
    with pytest.raises(bl.InputError, match='Did you mean "TP1'):
        Classic("TP11")


@pytest.mark.parametrize("name", INSTANCES)
def test_a_batch_gives_what_its_rows_give(name):
    problem, rng = Classic(name), np.random.default_rng(0)
    X, Y = (
        np.array([s.space.sample(rng) for _ in range(3)]) for s in (problem.upper, problem.lower)
    )
    for caller in (problem.leader._caller, problem.follower._caller):
        rows = [np.hstack(caller.at(x, y)) for x, y in zip(X, Y, strict=True)]
        assert np.column_stack(caller.many(X, Y, 3)) == pytest.approx(np.array(rows))


@pytest.mark.skipif(not (DATA / "continuous/bolib.py").exists(), reason="needs outside data")
def test_bolibs_problems_agree_with_an_independent_statement():
    rng, stated = np.random.default_rng(0), runpy.run_path(DATA / "continuous/bolib.py")["PROBLEMS"]
    assert len(stated) == 20
    for name, theirs in stated.items():
        problem = Classic(name)
        x, y = (rng.uniform(*theirs[letter]) for letter in "xy")
        assert INSTANCES[name].optimum == theirs["best"]
        for side, (v, f, g, h) in ((problem.leader, "xFGH"), (problem.follower, "yfgh")):
            assert np.array_equal([side.space.lower, side.space.upper], theirs[v]), name
            slack, errors = (np.array(theirs[k](x, y) if theirs[k] else []) for k in (g, h))
            value, margins = side._caller.at(x, y)
            assert value == pytest.approx(theirs[f](x, y)), name
            assert np.sort(margins) == pytest.approx(np.sort([*-slack, *errors, *-errors])), name


def test_a_best_known_value_is_not_taken_for_an_optimum():
    result = bl.solve(Classic("MuuQuy2003Ex2"), seed=1, max_evals=20)
    assert (result.hit, result.details["best_known"]) == (None, 0.6426)
