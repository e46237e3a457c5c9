"""What pandapower's and pypowsybl's files hold, and their power flows on our tables."""

import io
import zipfile

import numpy as np
import pandapower as pp
import pandapower.networks as nets
import pypowsybl
import pytest
from pypower.newtonpf import newtonpf
from pypower.ppoption import ppoption
from scipy.sparse import coo_matrix, diags
from scipy.sparse.linalg import spsolve

import bilevel as bl
from bilevel.problems.power import PowerInterdiction
from bilevel.problems.power.cases import Reading, load_case
from raw_files import shed

pytestmark = pytest.mark.filterwarnings("ignore")


def admittances(grid):
    lines, buses, n = grid.branches, grid.buses, grid.n_buses
    series, tap = 1 / (lines.r + 1j * lines.x), lines.tap * np.exp(1j * lines.shift)
    own, a, b = series + 0.5j * lines.charging, lines.start, lines.end
    values = own / lines.tap**2 + lines.shunt_start, own + lines.shunt_end
    values += -series / tap.conj(), -series / tap
    matrix = coo_matrix((np.concatenate(values), (np.r_[a, b, a, b], np.r_[a, b, b, a])), (n, n))
    return (matrix + diags((buses.shunt_mw + 1j * buses.shunt_mvar) / grid.base_mva)).tocsr()


def compare(grid, voltages, supply):
    """Hold the source's voltages where it supplies power, and solve for all else."""
    y, numbers = admittances(grid), grid.buses.number.tolist()
    theirs = np.array([voltages.get(bus, np.nan) for bus in numbers], complex)
    known, held = np.isfinite(theirs), np.isin(numbers, list(supply))
    start, load = theirs.copy(), (grid.buses.load_mw + 1j * grid.buses.load_mvar) / grid.base_mva
    if not known.all():
        start[~known] = spsolve(y[~known][:, ~known], -y[~known][:, known] @ theirs[known])
    kinds = np.flatnonzero(held), np.zeros(0, int), np.flatnonzero(~held)
    ours, is_solved = start, True
    if not held.all():
        ours, is_solved, _ = newtonpf(y, -load, start, *kinds, ppoption(VERBOSE=0, PF_TOL=1e-6))
    assert is_solved
    assert abs(ours - theirs)[known].max() < 0.001
    given = grid.base_mva * (ours * (y @ ours).conj() + load)[held]
    assert abs(given - [supply[bus] for bus in grid.buses.number[held]]).max() < 1


NETS = "case9 case14 case24_ieee_rts case39 case89pegase case118 case145 case300 iceland"
NETS += " GBreducednetwork example_simple simple_mv_open_ring_net mv_oberrhein"
NETS += " create_cigre_network_hv create_cigre_network_mv create_cigre_network_lv"


@pytest.mark.parametrize("name", NETS.split())
def test_the_power_flow_is_pandapowers(name):
    grid = load_case(net := getattr(nets, name)())
    pp.runpp(net, voltage_depend_loads=False, numba=False)
    voltages = net.res_bus.vm_pu * np.exp(1j * np.radians(net.res_bus.va_degree))
    supply = {}
    for table in ("ext_grid", "gen", "sgen"):
        for bus, given in zip(net[table].bus, net[f"res_{table}"].itertuples(), strict=True):
            at = grid.labels.joined.get(bus, bus)
            supply[at] = supply.get(at, 0) + complex(given.p_mw, given.q_mvar)
    compare(grid, voltages.to_dict(), supply)


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        *((f"ieee{n}", "XIIDM") for n in (9, 14, 30, 57, 118, 300)),
        ("eurostag_tutorial_example1_network", "XIIDM"),
        ("eurostag_tutorial_example1_with_tie_lines_and_areas", "XIIDM"),
        *((f"ieee{n}", "PSS/E") for n in (14, 57, 118)),
    ],
)
def test_the_power_flow_is_pypowsybls(tmp_path, name, kind):
    network = getattr(pypowsybl.network, f"create_{name}")()
    network.save(path := tmp_path / ("a.raw" if kind == "PSS/E" else "a.xiidm"), kind)
    grid, network = load_case(path), pypowsybl.network.load(path)
    pypowsybl.loadflow.run_ac(network)
    buses, levels = network.get_buses(), network.get_voltage_levels()
    numbers = {bus: place for place, bus in enumerate(buses.index, 1)}
    if kind == "PSS/E":
        nodes = network.get_bus_breaker_view_buses().itertuples()
        numbers = {node.bus_id: int(node.Index[1:]) for node in nodes}
    size = buses.v_mag / levels.nominal_v[buses.voltage_level_id].to_numpy()
    voltages = (size * np.exp(1j * np.radians(buses.v_angle))).rename(numbers)
    units = network.get_generators()
    units["p"] += units.target_p.clip(upper=0)  # What a unit without limits consumes is load.
    units = units.groupby("bus_id")[["p", "q"]].sum()
    compare(grid, voltages.to_dict(), (-units.p - 1j * units.q).rename(numbers).to_dict())


def feeder():
    net = pp.create_empty_network()
    for name in ("Source", "Mill", "Farm"):
        pp.create_bus(net, 110, name=name, min_vm_pu=0.9, max_vm_pu=1.1)
    pp.create_ext_grid(net, 0)
    pp.create_load(net, 1, 30, 0)
    return net


def join(net, a, b, **more):
    return pp.create_line_from_parameters(net, a, b, 1, 0, 1, 0, 0.1, **more)


def test_each_parallel_circuit_is_a_target_with_a_thermal_rating_on_request():
    join(net := feeder(), 0, 1, parallel=2)
    plain, rated = (PowerInterdiction(net, 1, model="dc", rating=r) for r in ("a", "thermal"))
    assert (shed(plain, "0-1#1"), shed(plain, "L1 L2")) == (0, 30)
    assert shed(rated, "0-1#2") == pytest.approx(30 - 11 * 3**0.5, abs=1e-3)


@pytest.mark.parametrize(("is_controllable", "mw"), [(False, 26), (True, 10)])
def test_a_unit_that_cannot_be_controlled_gives_its_stated_output(is_controllable, mw):
    join(net := feeder(), 0, 1)
    pp.create_sgen(net, 1, 8, scaling=0.5, max_p_mw=20, controllable=is_controllable)
    assert shed(PowerInterdiction(net, 1, model="dc"), "0-1") == pytest.approx(mw)


def test_joined_buses_keep_their_names_and_the_tighter_limits():
    join(net := feeder(), 0, 2), join(net, 1, 2)
    pp.create_switch(net, 1, 2, "b")
    net.bus.loc[2, "min_vm_pu"] = 0.97
    problem = PowerInterdiction(net, 1)
    assert (problem.grid.buses.v_min[1], shed(problem)) == (0.97, 0)
    assert [shed(problem, plan) for plan in ("0-2", "Source-Farm", "0-1")] == [30] * 3


def test_an_open_line_goes_by_its_own_buses():
    join(net := feeder(), 0, 1), join(net, 0, 2)
    pp.create_switch(net, 2, join(net, 1, 2), "l", closed=False)
    problem = PowerInterdiction(net, 1)
    assert (problem.names.of([2]), shed(problem, "0-1")) == (["1-2"], 30)
    assert "stay open" in " ".join(problem.warnings())


def test_a_table_or_an_impedance_that_is_not_modelled_is_named():
    pp.create_impedance(net := feeder(), 0, 1, 0, 0.1, 100, xtf_pu=0.3)
    net["heat_pump"] = net.load.copy()
    assert [word in " ".join(load_case(net).assumes) for word in ("xtf_pu", "heat_pump")] == [1, 1]


def ucte(tmp_path, border, more="", **options):
    (path := tmp_path / "small.uct").write_text(
        "##C 2007.05.01\n##N\n##ZFR\n"
        "FNORTH11 north        0 2 400.00 0.00000 0.00000 -70.000 0.00000\n"
        "FSOUTH11 south        0 0        100.000 0.00000 0.00000 0.00000\n"
        f"##ZXX\nXBORDE11 border       0 0        {border}\n"
        "##L\nFNORTH11 FSOUTH11 1 0 0.0000 14.440 0.000000   1000\n"
        f"XBORDE11 FSOUTH11 1 0 0.0000 14.440 0.000000   1000\n{more}"
    )
    return PowerInterdiction(path, 1, **options)


@pytest.mark.parametrize(
    "border", ["-45.000 0.00000 0.00000 0.00000", "0.00000 0.00000 -45.000 0.00000"]
)
def test_an_import_is_supply_and_a_unit_without_limits_gives_its_output(tmp_path, border):
    problem = ucte(tmp_path, border)
    assert [shed(problem, plan) for plan in ("none", "L1", "L2")] == pytest.approx([0, 55, 30])


def test_exports_are_shown_apart_and_can_be_given_no_weight(tmp_path):
    border = "20.0000 0.00000 0.00000 0.00000"
    details = bl.evaluate(ucte(tmp_path, border), "L2").response.details
    assert (details["export_shed_mw"], details["customer_shed_mw"]) == pytest.approx((20, 30))
    assert shed(ucte(tmp_path, border, exports="ignore"), "L2") == pytest.approx(30)


def test_an_unknown_section_of_a_ucte_file_is_named(tmp_path):
    problem = ucte(tmp_path, "0.00000 0.00000 0.00000 0.00000", "##DC\nFNORTH11 FSOUTH11 500\n")
    assert "##DC" in problem.assumes[0]


@pytest.mark.parametrize(("kind", "name"), [("XIIDM", "a.xiidm"), ("CGMES", "a.zip")])
def test_a_dc_link_in_an_exchange_file_is_read_or_named(tmp_path, kind, name):
    network = pypowsybl.network.create_four_substations_node_breaker_network()
    data = network.save_to_binary_buffer(kind).getvalue()
    (tmp_path / name).write_bytes(data if kind == "CGMES" else network.save_to_string().encode())
    assert load_case(tmp_path / name).n_links == 2
    assert "DC lines" in load_case(tmp_path / name, Reading(dc_lines=False)).assumes[0]


def test_cgmes_without_its_loads_says_which_profile_is_missing(tmp_path):
    whole = zipfile.ZipFile(
        io.BytesIO(pypowsybl.network.create_ieee9().save_to_binary_buffer("CGMES").getvalue())
    )
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as part:
        for name in (name for name in whole.namelist() if "_EQ" in name or "_TP" in name):
            part.writestr(name, whole.read(name))
    with pytest.raises(bl.InputError, match="SSH profile"):
        load_case(tmp_path / "a.zip")
