"""Files as people save them, whose plain reading would hide some of the risk."""

import pytest

import bilevel as bl
from raw_files import problem_of, raw


def grid_of(tmp_path, **sections):
    return problem_of(tmp_path, raw(**sections)).grid


@pytest.mark.parametrize(("limit", "capacity"), [(9999, 2100), (99999.9, 2100), (12000, 12000)])
def test_a_placeholder_is_no_limit_whatever_the_output(tmp_path, limit, capacity):
    unit = f"7,'1',2100,0,300,-300,1,0,100,0,1,0,0,1,1,100,{limit},0"
    assert grid_of(tmp_path, unit=[unit]).totals["capacity_mw"] == capacity


def test_a_negative_load_is_not_netted_against_customers(tmp_path):
    grid = grid_of(tmp_path, load=["40,'2',1,1,1,-35,0", "40,'1',1,1,1,90,0", "12,'1',1,1,1,-5,0"])
    assert grid.buses.load_mw.tolist() == [0, -5, 90]
    assert grid.units.p_max.tolist() == [200, 35]


def test_nor_is_it_in_pandapower():
    import pandapower as pp

    net = pp.create_empty_network()
    a, b = (pp.create_bus(net, 110) for _ in range(2))
    pp.create_ext_grid(net, a)
    pp.create_line(net, a, b, 1, "149-AL1/24-ST1A 110.0")
    pp.create_loads(net, [b, b], [8, -3])
    assert bl.load_problem("power", net, budget=1).grid.demand_mw.sum() == 8


@pytest.mark.parametrize("name", ["L'ANSE", "ST JAMES' PARK", "HELENS'", "A, B"])
def test_a_name_may_hold_an_apostrophe(tmp_path, name):
    grid = problem_of(tmp_path, raw().replace("Town", name)).grid
    assert (grid.bus_names[40], grid.labels.kv[40]) == (name, 220)


def test_a_ratio_of_zero_is_the_nominal_one(tmp_path):
    transformer = ["12,40,0,'1',1,1,1,0,0,2,'T',1", "0.0,0.1,100", "0.0,0,5,100", "0.0,0"]
    grid = grid_of(tmp_path, transformer=transformer)
    assert grid.branches.tap.tolist() == [1] * 4
    assert any("ratio of 0" in notice for notice in grid.notices)


def test_a_file_without_a_version_that_does_not_fit_is_told_so(tmp_path):
    text = raw(30, load=["40,0,1.5"]).replace(", 30 / a sample", "")
    with pytest.raises(bl.InputError, match="states no version, and does not have the layout"):
        problem_of(tmp_path, text)
