"""The formats other than MATPOWER's own, and what a case holds beyond its three tables."""

import json
import sys

import numpy as np
import pytest
from pypower.case9 import case9

import bilevel as bl
from bilevel.problems.power import PowerInterdiction
from bilevel.problems.power.cases import Reading, load_case
from support import DATA, SAVINGS

PYTHON = '''"""A case."""
from numpy import array

def small():
    ppc = {"version": "2"}
    ppc["baseMVA"] = 100.0
    ppc["bus"] = array([[1, 3, 0, 0, 0, 0, 1, 1, 0, 1, 1, 1.1, 0.9],
                        [2, 1, 50, -5, 0, 0, 1, 1, 0, 1, 1, 1.1, 0.9]])
    ppc["gen"] = array([[1, 0, 0, 50, -50, 1, 100, 1, 80, 0]])
    ppc["branch"] = array([[1, 2, 0, 0.1, 0, 0, 0, 0, 0, 0, 1, -360, 360]])
    return ppc
'''
RAW = """0, 100.0, 33, 0, 0, 60.0
A line, a transformer, and one with three windings

10,'North/1',230.0,3,1,1,1,1.0,0.0,1.06,0.94,1.1,0.9
20,'Mid',230.0,1,1,1,1,1.0,0.0,1.05,0.95,1.1,0.9
30,'Town',115.0,1,1,1,1,1.0,0.0,1.05,0.95,1.1,0.9
40,'Mill',33.0,1,1,1,1,1.0,0.0,1.05,0.95,1.1,0.9
0 / END OF BUS DATA
30,'1 ',1,1,1,60.0,10.0,0,0,0,0,1,1,0
40,'1 ',1,1,1,15.0,3.0,0,0,0,0,1,1,0
0 / END OF LOAD DATA
0 / END OF FIXED SHUNT DATA
10,'1 ',75.0,0.0,80.0,-40.0,1.0,0,100.0,0,1,0,0,1,1,100.0,150.0,0.0,1,1.0
0 / END OF GENERATOR DATA
10,20,'1 ',0.01,0.05,0.02,120.0,130.0,140.0,0,0,0,0,1,1,0,1,1.0
0 / END OF BRANCH DATA
20,30,0,'1 ',1,1,1,0,0,2,'',1,1,1.0
0.0,0.08,100.0
1.025,0.0,0.0,50.0,55.0,0.0,0,0,1.1,0.9,1.1,0.9,33,0,0,0,0
1.0,0.0
20,30,40,'2 ',1,1,1,0,0,2,'',1,1,1.0
0.0,0.10,100.0,0.0,0.12,100.0,0.0,0.14,100.0,1.0,0.0
1.0,0.0,0.0,45.0,46.0,47.0,0,0,1.1,0.9,1.1,0.9,33,0,0,0,0
1.0,0.0,0.0,35.0,36.0,37.0,0,0,1.1,0.9,1.1,0.9,33,0,0,0,0
1.0,0.0,0.0,25.0,26.0,27.0,0,0,1.1,0.9,1.1,0.9,33,0,0,0,0
0 / END OF TRANSFORMER DATA
Q
"""


def saved(tmp_path, name, data):
    (path := tmp_path / name).write_bytes(data.encode() if isinstance(data, str) else data)
    return path


@pytest.mark.parametrize("saving", SAVINGS)
def test_a_python_case_is_read_as_data(tmp_path, saving):
    grid = load_case(saved(tmp_path, "small.py", SAVINGS[saving](PYTHON)))
    assert list(grid.totals.values())[:5] == [2, 1, 50, -5, 80]


def test_a_python_case_that_does_more_is_refused_and_not_run(folder):
    text = PYTHON.replace("    return", "    open('ran', 'w')\n    return")
    with pytest.raises(bl.InputError, match="line 11"):
        load_case(saved(folder, "small.py", text))
    assert not (folder / "ran").exists()


@pytest.mark.parametrize("saving", ["bom", "crlf", "utf-16"])
def test_a_psse_file_keeps_its_numbers_limits_and_ratings(tmp_path, saving):
    path = saved(tmp_path, "small.raw", SAVINGS[saving](RAW))
    grid = load_case(path)
    assert (grid.buses.number[:4].tolist(), grid.buses.v_max[0]) == ([10, 20, 30, 40], 1.06)
    assert grid.branches.x == pytest.approx([0.05, 0.08, 0.06, 0.04, 0.08])
    assert grid.branches.tap == pytest.approx([1, 1.025, 1, 1, 1])
    rates = [load_case(path, Reading(rating=r)).branches.rate_mva for r in "abc"]
    expected = [[120, 50, 45, 35, 25], [130, 55, 46, 36, 26], [140, 50, 47, 37, 27]]
    assert np.array(rates) == pytest.approx(np.array(expected))
    assert bl.evaluate(PowerInterdiction(path), "L5", verify=True).value == pytest.approx(15)


@pytest.mark.skipif(not (DATA / "power/psse").exists(), reason="needs outside data")
def test_rts_from_psse_sheds_what_the_built_in_case_does():
    problem = PowerInterdiction(DATA / "power/psse/case24.raw")
    assert bl.evaluate(problem, "3-24 12-23 13-23 14-16").value == pytest.approx(527.56, abs=1)


def test_a_cgmes_archive_gives_the_grid_that_was_written(tmp_path):
    import pypowsybl

    data = pypowsybl.network.create_ieee14().save_to_binary_buffer("CGMES").getvalue()
    grid = load_case(saved(tmp_path, "ieee14.zip", data))
    assert (grid.n_buses, grid.n_branches, grid.totals["load_mw"]) == (14, 20, 259)
    assert grid.totals["reactance_sum_pu"] == pytest.approx(4.0268, abs=0.1)


def test_a_ucte_file_gives_ohms_and_amperes_in_per_unit_and_mva(tmp_path):
    text = (
        "##C 2007.05.01\n##N\n##ZFR\n"
        "FNORTH11 north        0 2 400.00 0.00000 0.00000 -100.00 0.00000 0.00000 -500.00 "
        "200.000 -200.00\n"
        "FSOUTH11 south        0 0        100.000 10.0000 0.00000 0.00000\n"
        "##L\nFNORTH11 FSOUTH11 1 0 1.4440 14.440 0.000000   1000\n"
    )
    grid = load_case(saved(tmp_path, "small.uct", text))
    assert (grid.totals["load_mw"], grid.totals["capacity_mw"]) == (100, 500)
    assert (grid.branches.x[0], grid.branches.rate_mva[0]) == pytest.approx((0.01, 380 * 3**0.5))


def test_a_pandapower_network_keeps_its_numbers_and_names_what_is_left_out(tmp_path):
    import pandapower as pp

    net = pp.create_empty_network()
    a, b = (pp.create_bus(net, 110, index=index) for index in (7, 3))
    pp.create_ext_grid(net, a)
    pp.create_load(net, b, 30, 0)
    pp.create_storage(net, b, 4, 10)
    for _ in range(2):
        pp.create_line_from_parameters(net, a, b, 1, 0, 1, 0, 0.1, max_loading_percent=100)
    pp.to_json(net, str(tmp_path / "net.json"))
    for source in (net, tmp_path / "net.json"):
        problem = PowerInterdiction(source, 1, model="dc")
        assert bl.evaluate(problem, "3-7").value == pytest.approx(30 - 11 * 3**0.5, abs=1e-3)
        assert "storage" in problem.assumes[0]


def test_json_that_names_another_class_is_refused(tmp_path):
    inner = json.dumps({"_module": "pathlib", "_class": "Path", "_object": "x"})
    text = json.dumps(
        {"_module": "pandapower.auxiliary", "_class": "pandapowerNet", "_object": inner}
    )
    with pytest.raises(bl.InputError, match=r"pathlib\.Path"):
        load_case(saved(tmp_path, "net.json", text))


def test_a_missing_extra_is_named_with_its_install_command(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pypowsybl", None)
    with pytest.raises(bl.InputError, match=r"UCTE .* pip install .*pypowsybl"):
        load_case(saved(tmp_path, "small.uct", "##N\n"))
    assert load_case(saved(tmp_path, "small.raw", RAW)).n_buses == 5


@pytest.mark.parametrize(
    ("name", "data", "kind"),
    [("a.xlsx", b"PK\3\4", "spreadsheet"), ("a.dat", b"%PDF-1", "PDF"), ("a.json", b"{}", "JSON")],
)
def test_another_kind_of_file_is_named(tmp_path, name, data, kind):
    with pytest.raises(bl.InputError, match=f"{kind}.* A case file is"):
        load_case(saved(tmp_path, name, data))


def test_dispatchable_loads_are_loads_unless_asked_otherwise():
    case = case9()
    case["gen"] = np.vstack([case["gen"], [5, 0, 0, 0, -10, 1, 100, 1, 0, -40, *[0] * 11]])
    loads, units = (PowerInterdiction(case, dispatchable=how) for how in ("loads", "units"))
    assert [bl.evaluate(p, "4-5 5-6").value for p in (loads, units)] == pytest.approx([130, 90])
    assert "dispatchable loads, of 40 MW" in loads.warnings()[0]


def test_an_ignored_dc_line_is_named_in_a_warning_and_in_what_the_answer_assumes():
    problem = PowerInterdiction(
        case9() | {"dcline": [[4, 9, 1, 25, 24, *[0] * 5, 25, *[0] * 6]]}, 1, dc_lines="ignore"
    )
    result = bl.solve(problem, seed=1)
    assert ("25 MW" in problem.warnings()[0], result.proven) == (True, False)
    assert "DC line" in result.assumes[0]


def test_unset_voltage_limits_get_the_usual_ones():
    case = case9()
    case["bus"][:, 11:] = 0
    grid = load_case(case)
    assert (grid.buses.v_min[0], grid.buses.v_max[0], len(grid.notices)) == (0.9, 1.1, 1)
