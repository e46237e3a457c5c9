"""A model's variables go by their names, into a run and out of it."""

import csv

import pyomo.environ as pyo
import pytest

import bilevel as bl
from pyomo_models import market


def bids():
    m, duals = market("bids", hours=2, rivals=3)
    return bl.from_pyomo(m, m.market, duals=duals)


def test_a_decision_may_be_given_by_name_as_a_mapping_or_as_text():
    problem, named = bids(), {"x[1,1]": 4, "x[0,0]": 1, "x[0,1]": 2, "x[1,0]": 3}
    text = "x[1,1]=4, x[0,0] = 1; x[0,1]=2 x[1,0]=3e0"
    assert [bl.evaluate(problem, d).decision for d in (named, text)] == [(1, 2, 3, 4)] * 2
    best = bl.solve(problem, seed=1)
    again = bl.solve(problem, "random", start=best.details["leader"], max_evals=1)
    assert again.value == pytest.approx(best.value)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({}, r"no value for x\[1,1\]"),
        ({"x[1, 1]": 4}, r'Did you mean "x\[1,1\]"'),
        ({"x[1,1]": 400}, r"x\[1,1\] must be a number from 0 to 100"),
    ],
)
def test_a_wrong_name_or_value_is_named(change, cause):
    with pytest.raises(bl.InputError, match=cause):
        bl.evaluate(bids(), {"x[0,0]": 1, "x[0,1]": 2, "x[1,0]": 3} | change)


def test_the_terminal_ends_with_the_value_and_a_csv_has_every_name(cli, folder):
    (folder / "mine.py").write_text(
        "import bilevel as bl\nfrom pyomo_models import market\ndef problem():\n"
        "    m, duals = market('bids', hours=4, rivals=3)\n"
        "    return bl.from_pyomo(m, m.market, duals=duals)"
    )
    lines = cli("solve", "mine.py:problem", "--seed", 1, "--csv", "out.csv").out.splitlines()
    assert [line.split()[0] for line in lines[-3:]] == ["Value", "Bound", "Gap"]
    assert any("more that are not zero" in line for line in lines)
    (row,) = csv.DictReader((folder / "out.csv").read_text().splitlines())
    assert {"x[1,3]", "price[0]", "market.made[4,3]"} <= row.keys()
    again = cli("evaluate", "mine.py:problem", "--decisions", "out.csv", "--json").json
    assert again["value"] == pytest.approx(float(row["Value"]))


def test_a_notebook_gets_a_short_table_in_which_names_stay_text():
    m = pyo.ConcreteModel()
    m.low = pyo.Block()
    m.x, m.low.y = pyo.Var(["<b>"], bounds=(1, 2)), pyo.Var(range(500), bounds=(1, 3))
    m.low.goal = pyo.Objective(expr=m.x["<b>"] * sum(m.low.y.values()))
    m.goal = pyo.Objective(expr=m.x["<b>"])
    html = bl.solve(bl.from_pyomo(m, m.low), seed=1)._repr_html_()
    assert "&lt;b&gt;" in html and "<b>" not in html
    assert "and 480 more" in html and ">proven<" in html and len(html) < 2500
