"""Equipment that the operator uses only if it is told to."""

from itertools import combinations

import numpy as np
import pandapower as pp
import pypowsybl
import pytest
from pypower.api import case9
from small_grids import answer, line, three_buses, unit

import bilevel as bl
from bilevel.problems.power.cases.powsybl import read_network
from raw_files import line as raw_line
from raw_files import problem_of, raw, shed


@pytest.mark.parametrize("model", ["ac", "dc"])
def test_a_store_gives_up_to_its_discharge_rating(model):
    case = three_buses(storage=[[3, 0, 0, 9, 9, 100, 70, 1, 1, 120, -50, 50, 0, 0, 0, 0, 1]])
    assert answer(case, "1-3", model=model).value == 90
    assert answer(case, "1-3", model=model, use_storage=True).value == pytest.approx(20, abs=1e-3)
    assert not bl.load_problem("power", case, use_storage=True).assumes


@pytest.mark.parametrize("model", ["ac", "dc"])
def test_a_tie_is_closed_only_where_that_helps(model):
    case = three_buses(branch=[line(1, 2), line(1, 3, 100), line(2, 3, 5, status=0, x=0.001)])
    intact, cut = (answer(case, plan, model=model, close_ties=True) for plan in ("none", "1-3"))
    assert (intact.value, intact.details["closed_ties"], intact.details["opened"]) == (0, [], [])
    assert (cut.value, cut.details["closed_ties"]) == (pytest.approx(85, abs=0.2), ["2-3"])
    assert answer(case, "1-3", model=model).value == 90


def test_no_claim_about_ties_is_beaten_by_another_choice_of_them():
    rng = np.random.default_rng(3)
    for _ in range(12):
        case = case9()
        ends = [rng.choice(np.arange(4, 10), 2, replace=False) for _ in range(3)]
        ties = [line(*pair, rng.uniform(5, 60), 0, rng.uniform(0.01, 0.2)) for pair in ends]
        case["branch"] = np.vstack([case["branch"], ties])
        case["bus"][:, 2] *= 2
        plan = f"L{rng.integers(1, 10)}"
        ours, sheds = answer(case, plan, model="dc", close_ties=True), []
        for closed in (each for k in range(4) for each in combinations(range(9, 12), k)):
            case["branch"][9:, 10] = np.isin(range(9, 12), closed)
            sheds.append(answer(case, plan, model="dc").value)
        assert min(sheds) - 1e-3 <= ours.value <= min(sheds[0], sheds[-1]) + 1e-3
        assert ours.details["lower_bound_mw"] <= min(sheds) + 1e-3
        assert ours.status != "optimal" or ours.value == pytest.approx(min(sheds), abs=1e-3)


def test_what_is_out_of_service_is_named_with_the_option_that_brings_it_in():
    case = three_buses(
        gen=[unit(1, 300), unit(2, 45, 0)], branch=[line(1, 2), line(1, 3), line(2, 3, 70, 0)]
    )
    units, branches = bl.load_problem("power", case, budget=1).warnings()
    assert "1 of the units, with 45 MW" in units and "--scenarios" in units
    assert "70 MVA" in branches and "--close-ties" in branches


def test_a_psse_tie_comes_after_the_rows_in_service(tmp_path):
    text = raw(line=[raw_line(33, "7,40")[:-1] + "0", raw_line(33, "7,12"), raw_line(33, "12,40")])
    assert shed(problem_of(tmp_path, text), "L2") == 80
    assert shed(problem_of(tmp_path, text, close_ties=True), "L2") == 0


@pytest.mark.parametrize("kind", ["line", "switch on a line", "switch between buses", "store"])
def test_pandapower_has_ties_and_stores(kind):
    net = pp.create_empty_network()
    a, b = (pp.create_bus(net, 110) for _ in range(2))
    pp.create_ext_grid(net, a)
    pp.create_load(net, b, 30)
    for k in range(1 + ("line" in kind)):
        pp.create_line(net, a, b, 1, "149-AL1/24-ST1A 110.0", in_service=not k or kind != "line")
    if kind == "store":
        pp.create_storage(net, b, 0, 10, min_p_mw=-40)
    elif kind != "line":
        pp.create_switch(net, *((b, 1, "l") if "line" in kind else (a, b, "b")), closed=False)
    assert answer(net, "L1").value == 30
    assert answer(net, "L1", close_ties=True, use_storage=True).value == 0


def test_pypowsybl_has_ties():
    network = pypowsybl.network.create_ieee14()
    network.update_lines(id="L9-14-1", connected1=False, connected2=False)
    tables = read_network(network)
    assert answer(tables, "13-14", model="dc").value == pytest.approx(14.9)
    assert answer(tables, "13-14", model="dc", close_ties=True).value == 0
