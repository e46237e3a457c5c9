"""DC lines: by arithmetic, and against IPOPT on a statement that shares no code with the model."""

import casadi
import numpy as np
import pytest
from pypower.api import case9
from pypower.ext2int import ext2int
from pypower.makeYbus import makeYbus
from scipy.sparse.csgraph import connected_components
from small_grids import answer, line, three_buses, unit

import bilevel as bl
from raw_files import line as raw_line
from raw_files import problem_of, raw, shed


def link(start, end, p=(0, 100), losses=(0, 0), q=50):
    return [start, end, 1, 0, 0, 0, 0, 1, 1, *p, -q, q, -q, q, *losses]


@pytest.mark.parametrize("model", ["dc", "ac"])
@pytest.mark.parametrize(
    ("given", "plan", "mw"),
    [
        (link(2, 3), "1-3", 0),
        (link(2, 3), "1-2", 60),
        (link(2, 3), "1-3 D1", 90),
        (link(2, 3, (0, 50), (2, 0.04)), "1-3", 44),
        (link(3, 2, (-50, 0)), "1-3", 40),
        (link(1, 3), "1-2 1-3", 60),
    ],
)
def test_a_line_carries_what_its_limits_and_losses_allow(given, plan, mw, model):
    found = answer(three_buses(dcline=[given]), plan, model=model, targets="lines,dc")
    assert found.value == pytest.approx(mw, abs=1e-3)
    assert found.details["pinned"] and found.details["max_violation_pu"] < 1e-6


def test_a_bus_takes_its_dc_lines_with_it():
    case = three_buses(dcline=[link(2, 3)], gen=[unit(1, 300), unit(3, 10)])
    assert answer(case, "1-3 B2", targets="lines,buses", model="dc").value == 140


def test_ignored_lines_are_out_of_service_and_named():
    case = three_buses(dcline=[link(2, 3)])
    assert answer(case, "1-3", dc_lines="ignore").value == 90
    assert "dcline" in bl.load_problem("power", case, dc_lines="ignore").assumes[0]
    assert not bl.load_problem("power", case).assumes


@pytest.mark.parametrize("model", ["dc", "ac"])
def test_only_a_voltage_sourced_converter_feeds_a_dead_island(tmp_path, model):
    lines = [raw_line(33, "7,12"), raw_line(33, "12,40")]
    classic = ["'LINK',1,0.0,50.0,400.0", "7,2", "40,2"]
    sourced = ["'LINK',1,0.0", "7,1,1,400,1,0,0,0,50", "40,2,1,30,1,0,0,0,50"]
    local = raw().split("\n")[10].replace("200.0,0.0", "10.0,0.0").replace("7,", "40,", 1)
    units = [raw().split("\n")[10], local]
    sheds = [
        shed(problem_of(tmp_path, raw(line=lines, **more), model=model), "12-40")
        for more in ({"dc": classic}, {"vsc": sourced}, {"dc": classic, "unit": units})
    ]
    assert sheds == pytest.approx([80, 30, 20], abs=1e-3)


def test_pandapower_and_pypowsybl_give_their_lines():
    import pandapower as pp
    import pypowsybl

    from bilevel.problems.power.cases.powsybl import read_network

    net = pp.create_empty_network()
    a, b = (pp.create_bus(net, 110) for _ in range(2))
    pp.create_ext_grid(net, a)
    pp.create_line(net, a, b, 1, "149-AL1/24-ST1A 110.0")
    pp.create_load(net, b, 30)
    pp.create_dcline(net, a, b, 5, 10, 1, 1, 1, max_p_mw=20)
    assert answer(net, "L1").value == pytest.approx(13, abs=1e-3)
    tables = read_network(pypowsybl.network.create_four_substations_node_breaker_network())
    links = bl.load_problem("power", tables, budget=1).grid.links
    assert (links.forms_grid.tolist(), links.p_max.tolist()) == ([True, False], [300, 300])


def least_shed(case, out):
    """In rectangular voltages. Every island has a unit or a DC line that reaches one."""
    case = ext2int(case | {"branch": np.delete(case["branch"], out, axis=0)})
    bus, gen, branch, links = (case[name] for name in ("bus", "gen", "branch", "dcline"))
    matrices = [each.toarray() for each in makeYbus(100, bus, branch)]
    opti = casadi.Opti()
    e, f, served = (opti.variable(len(bus)) for _ in range(3))

    def ranged(low, high):
        opti.subject_to(opti.bounded(low / 100, variable := opti.variable(), high / 100))
        return variable

    def power(matrix, at):
        real = matrix.real @ e - matrix.imag @ f
        imaginary = matrix.real @ f + matrix.imag @ e
        return e[at] * real + f[at] * imaginary, f[at] * real - e[at] * imaginary

    p, q = -served * bus[:, 2] / 100, -served * bus[:, 3] / 100
    for row in gen:
        p[int(row[0])] += ranged(0, row[8])
        q[int(row[0])] += ranged(row[4], row[3])
    for row in links:
        start, end, sent = int(row[0]) - 1, int(row[1]) - 1, ranged(*row[9:11])
        p[start] -= sent
        p[end] += sent * (1 - row[16]) - row[15] / 100
        q[start] += ranged(*row[11:13])
        q[end] += ranged(*row[13:15])
    leaving = power(matrices[0], list(range(len(bus))))
    opti.subject_to([leaving[0] == p, leaving[1] == q, opti.bounded(0, served, 1)])
    opti.subject_to(opti.bounded(0.81, e**2 + f**2, 1.21))
    for matrix, ends in zip(matrices[1:], branch[:, :2].T.astype(int).tolist(), strict=True):
        mw, mvar = power(matrix, ends)
        opti.subject_to(mw**2 + mvar**2 <= (branch[:, 5] / 100) ** 2)
    parts = connected_components(abs(matrices[0]) > 0)[1]
    opti.subject_to(f[np.unique(parts, return_index=True)[1].tolist()] == 0)
    opti.minimize(lost := casadi.dot(bus[:, 2], 1 - served))
    opti.set_initial(e, 1)
    opti.solver("ipopt", {"print_time": False}, {"print_level": 0, "sb": "yes"})
    return opti.solve().value(lost)


def test_ac_values_agree_with_an_independent_statement():
    rng, compared = np.random.default_rng(1), []
    for _ in range(16):
        case = case9()
        case["bus"][:, 2:4] *= 2.2
        case["branch"][:, 4] = 0
        ends = [rng.choice(np.arange(4, 10), 2, replace=False) for _ in range(2)]
        losses = rng.uniform(0, 2), rng.uniform(0, 0.05)
        case["dcline"] = np.array([link(*pair, (0, rng.uniform(30, 120)), losses) for pair in ends])
        out = sorted(rng.choice([1, 2, 4, 5, 7, 8], 2, replace=False).tolist())
        problem = bl.load_problem("power", case, budget=2)
        ours = problem.follower.respond(tuple(out))
        if ours.decision.point.live.all():
            assert ours.value == pytest.approx(least_shed(case, out), abs=2e-3)
            compared.append(ours.value)
        assert problem.dispatcher.solver.fallbacks == 0
    assert sum(mw > 1 for mw in compared) >= 8


@pytest.mark.parametrize("model", ["dc", "ac"])
def test_a_line_whose_fixed_loss_cannot_be_covered_is_switched_off(model):
    case = three_buses(dcline=[link(2, 3, losses=(2, 0))], gen=[unit(1, 300), unit(2, 1.5)])
    assert answer(case, "1-2 1-3", model=model).value == pytest.approx(148.5, abs=1e-3)


def test_info_shows_dc_lines_open_branches_and_areas(cli, tmp_path):
    from scipy.io import savemat

    branches = [line(1, 2), line(1, 3), line(2, 3, status=0)]
    savemat(tmp_path / "grid.mat", {"mpc": three_buses(dcline=[link(2, 3)], branch=branches)})
    facts = cli("power", "info", tmp_path / "grid.mat", "--json").json
    assert facts["dc_lines"] == [{"line": "D1", "from_bus": 2, "to_bus": 3, "rating_mw": 100}]
    assert (facts["open_branches"], facts["load_by_area"]) == (["2-3"], {"1": 60, "2": 90})
    assert "D1" in cli("power", "info", tmp_path / "grid.mat").out
