"""Units, buses, groups, priorities, ratings and the curve."""

import csv

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pypower.case24_ieee_rts import case24_ieee_rts

import bilevel as bl
from bilevel.problems.power import Hardening, PowerInterdiction
from bilevel.problems.power.attack.ranking import rank_lines
from support import SAVINGS, case, table

EVERY = "lines,units,buses"
PARTS = PowerInterdiction(targets=EVERY).targets.labels


@pytest.fixture
def sheet(tmp_path):
    def write(text, name="sheet.csv"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return write


def weights(pairs):
    return "bus,weight\n" + pairs.replace(":", ",").replace(" ", "\n")


KNOWN = [
    {"case": "case24_ieee_rts", "targets": targets, "budget": m, "priority": priority, "value": mw}
    for targets, m, priority, mw in [
        ("units", 2, "", 273.65),
        ("buses", 2, "", 727.89),
        ("lines", 2, "4:10 6:1.5", 740),
    ]
]


@pytest.mark.parametrize("row", table("power/targets.csv") or KNOWN, ids=lambda row: row["value"])
def test_the_default_finds_the_known_worst_attacks(row, sheet):
    priority = sheet(weights(row["priority"])) if row["priority"] else None
    problem = PowerInterdiction(
        case(row["case"]), int(row["budget"]), targets=row["targets"], priority=priority
    )
    result = bl.solve(problem, seed=1)
    assert result.value == pytest.approx(float(row["value"]), abs=0.02)
    assert result.bound == pytest.approx(result.value, rel=1e-3)


@pytest.mark.parametrize("options", [{}, {"dg": "all:5%", "keep_pmin": True}, {"priority": 1}])
def test_the_fast_solver_and_ipopt_agree_on_every_kind_of_target(options, sheet):
    if "priority" in options:
        options = {"priority": sheet(weights("4:1000 6:0 13:0.1 15:3"))}
    fast, slow = (PowerInterdiction(targets=EVERY, solver=s, **options) for s in ("fast", "ipopt"))
    rng = np.random.default_rng(0)
    for plan in (fast.targets.sample(rng) for _ in range(15)):
        ours, theirs = (bl.evaluate(problem, plan).value for problem in (fast, slow))
        assert ours == pytest.approx(theirs, abs=0.1, rel=5e-4), fast.targets.format(plan)


@pytest.mark.parametrize("options", [{"model": "dc"}, {"solver": "pypower"}, {"dg": "14:50%"}])
def test_a_bus_loses_all_its_load_and_a_unit_its_capacity(options):
    problem = PowerInterdiction(targets=EVERY, **options)
    assert bl.evaluate(problem, "B14", verify=True).response.details["shed_by_bus"]["14"] == 194
    point = bl.evaluate(problem, "G23 G24", verify=True).response.decision.point
    assert point.units_mw[[17, 20]] == pytest.approx([0, 0], abs=1e-6)


@settings(max_examples=20)
@given(st.sets(st.sampled_from(PARTS), min_size=1, max_size=5), st.sampled_from(["ac", "dc"]))
def test_a_group_is_its_parts_and_weights_of_one_change_nothing(tmp_path_factory, parts, model):
    folder, text = tmp_path_factory.mktemp("sheets"), " ".join(sorted(parts))
    (folder / "groups.csv").write_text(f"name,parts\nAll of them,{text}\n")
    (folder / "ones.csv").write_text(weights("4:1 6:1.0 15:1"))
    grouped = PowerInterdiction(groups=folder / "groups.csv", model=model)
    singly = bl.evaluate(PowerInterdiction(targets=EVERY, model=model), text)
    ones = PowerInterdiction(targets=EVERY, model=model, priority=folder / "ones.csv")
    assert bl.evaluate(grouped, "all of them").value == singly.value
    assert dict(bl.evaluate(ones, text).response.details) == dict(singly.response.details)


@pytest.mark.parametrize("model", ["ac", "dc"])
def test_values_are_weighted_while_every_mw_key_stays_plain(sheet, model):
    problem = PowerInterdiction(budget=2, priority=sheet(weights("4:10 6:0")), model=model)
    found = bl.evaluate(problem, "L4 L8", verify=True)
    details = found.response.details
    assert (found.value, details["lower_bound"], details["pinned"]) == (740, 740, True)
    assert (details["shed_mw"], details["lower_bound_mw"]) == pytest.approx((74, 74), abs=0.01)
    assert bl.evaluate(problem, "none").response.details["shed_mw"] == pytest.approx(0, abs=0.01)


def test_rank_and_hardening_take_priorities_and_other_targets(sheet):
    priority = sheet(weights("4:10"))
    first = rank_lines(PowerInterdiction(budget=1, targets="buses", priority=priority))["branches"][
        0
    ]
    assert (first["line"], first["worst_with"], first["worst_with_mw"]) == ("B4", 740, 74)
    result = bl.solve(Hardening(budget=1, targets="buses", priority=priority), seed=1)
    assert (result.labels, result.details["shed_before_mw"]) == (["B4"], 74)
    assert result.details["attack_bound"] == result.value


GROUPS = 'name,parts,cost\n"=North, $1$",11-14 14-16,2.5\nPlant é,G23 G24,2\nSpur,B7,\n'


@pytest.mark.parametrize("saving", SAVINGS)
def test_groups_read_the_same_however_they_were_saved(tmp_path, saving):
    (path := tmp_path / "groups.csv").write_bytes(SAVINGS[saving](GROUPS))
    space = PowerInterdiction(groups=path).targets
    assert (space.labels, space.costs) == (("=North, $1$", "Plant é", "Spur"), (2.5, 2, 1))
    assert space.parse(space.format((0, 1, 2))) == (0, 1, 2)


def test_costs_and_protection_take_any_target(sheet):
    costs = sheet("line,cost\nG23,3\nSpur,4\n", "costs.csv")
    problem = PowerInterdiction(targets="units", groups=sheet(GROUPS), costs=costs, protect="G24")
    prices = dict(zip(problem.targets.labels, problem.targets.costs, strict=True))
    assert (prices["G23"], prices["Spur"], prices["G1"], "G24" in prices) == (3, 4, 1, False)


@pytest.mark.parametrize(
    ("option", "text", "cause"),
    [
        ("groups", "name,parts\nA,L1\nB,G99", "line 3: .* no unit G99. Its units are G1"),
        ("groups", "name,parts\nA,G2", "line 2: .* G2, but it is out of service"),
        ("groups", "name,parts\nA,B25", "line 2: .* no bus B25"),
        ("groups", "name,parts\nA,", "line 2: .* no parts"),
        ("groups", "name,parts\nG3,L1", "line 2: .* another target"),
        ("groups", "name,parts\nA,L1\na,L2", "line 3: .* another target"),
        ("priority", weights("4:-1"), "line 2: .* zero or more"),
        ("priority", weights("4:1 4:2"), "line 3: bus 4 has the weights 1 and 2"),
        ("priority", weights("77:1"), "line 2: .* no bus 77"),
    ],
)
def test_a_bad_sheet_is_refused_with_its_line(sheet, option, text, cause):
    grid = case24_ieee_rts()
    grid["gen"][1, 7] = 0
    with pytest.raises(bl.InputError, match=f"sheet.csv, {cause}"):
        PowerInterdiction(grid, **{option: sheet(text)})


def test_an_emergency_rating_falls_back_where_it_is_zero():
    grid = case24_ieee_rts()
    grid["branch"][0, 7] = 0
    rates = [PowerInterdiction(grid, rating=r).grid.branches.rate_mva[:2].tolist() for r in "abc"]
    assert rates == [[175, 175], [250, 208], [175, 220]]


def test_the_curve_says_how_many_lines_it_takes(cli):
    ran = cli("power", "curve", "--up-to", 12, "--at-least", 500, "--json")
    assert [row["value"] for row in ran.json] == pytest.approx([44.12, 194, 309, 527.56], abs=0.01)
    assert "It takes 4 lines" in ran.err
    assert "The bounds rule out fewer." in ran.err  # Up to three lines, every plan is tried.
    ran = cli("power", "curve", "--at-least", 800, "--json")
    assert "It takes 5 lines" in ran.err
    assert "rule out fewer, assuming that the operator may open" in ran.err


def test_the_curve_keeps_a_groups_name_as_text(cli, sheet, folder):
    options = "--groups", sheet(GROUPS), "--dg", "all:5%", "--protect", "Plant é", "--up-to", 3
    assert "=North, $1$" in cli("power", "curve", *options, "--csv", "c.csv", "--plot", "c.svg").out
    rows = list(csv.DictReader((folder / "c.csv").read_text(encoding="utf-8").splitlines()))
    assert rows[-1]["decision"] == "'=North, $1$"
    assert "Without DG" in (folder / "c.svg").read_text()
