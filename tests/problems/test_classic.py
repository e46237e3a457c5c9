import pytest

import bilevel as bl
from bilevel.problems.classic import INSTANCES, Classic

# The leader's decision at each published optimum.
OPTIMA = {
    "TP1": [20, 5], "TP2": [0, 30], "TP3": [0, 2], "TP4": [0, 0.9], "TP5": [2, 0], "TP6": [17 / 9],
    "TP7": [50**0.5] * 2, "TP8": [0, 30], "mb_2007_09": [-1], "mb_2007_10": [0.1],
    "mb_2007_11": [0], "mb_2007_14": [0.25], "mb_2007_16": [-1], "mb_2007_18v": [0.5],
    "lmp_1987_01": [1], "s_1989_01": [0, 0.65], "dd_2012_02": [0.9999999] * 2, "aw_1990_01": [16],
    "b_1988_01": [1], "sa_1981_01": [10], "fl_1995_01": [0.75] * 2, "c_2002_05": [1.940529],
}  # fmt: skip


@pytest.mark.parametrize("name", INSTANCES)
def test_the_published_decision_gives_the_published_optimum(name):
    found = bl.evaluate(Classic(name), OPTIMA[name])
    near = 1e-3 if name == "dd_2012_02" else 1e-5  # Its follower's set shrinks to a point there.
    assert found.value == pytest.approx(INSTANCES[name].optimum, abs=near)


@pytest.mark.parametrize("name", ["TP1", "tp5", "mb_2007_18v"])
def test_the_default_hits_the_optimum(name, cli):
    found = cli("solve", "classic", name, "--seed", 1, "--json").json
    assert (found["hit"], found["stop"], found["proven"]) == (True, "target", False)


def test_an_unknown_instance_is_refused():
    with pytest.raises(bl.InputError, match='Did you mean "TP1"'):
        Classic("TP11")
