"""Scenarios, against the same states written as cases of their own."""

from itertools import combinations

import numpy as np
import pytest
from pypower.api import case9
from small_grids import answer, three_buses, unit

import bilevel as bl
from support import DATA, case, table

HOURS = "scenario,weight,area 1,bus 3,G2\nnight,3,30,45,\npeak,1,,120,25\n"


@pytest.fixture
def hours(tmp_path):
    def write(text=HOURS):
        (tmp_path / "hours.csv").write_text(text, encoding="utf-8")
        return tmp_path / "hours.csv"

    return write


def with_a_spare_unit():
    return three_buses(gen=[unit(1, 300), unit(3, 80, status=0)])


@pytest.mark.parametrize("model", ["ac", "dc"])
@pytest.mark.parametrize(("over", "mw"), [("mean", 57.5), ("worst", 95)])
def test_an_attack_is_worth_the_mean_or_the_worst(hours, model, over, mw):
    found = answer(with_a_spare_unit(), "1-3", scenarios=hours(), over=over, model=model)
    assert (found.value, found.status) == (pytest.approx(mw, abs=1e-3), "optimal")
    assert found.details["shed_by_scenario"] == pytest.approx({"night": 45, "peak": 95}, abs=1e-3)
    assert found.details["scenario"] == "peak"
    assert found.details["shed_by_bus"] == pytest.approx({"3": mw}, abs=1e-3)


def test_a_unit_that_a_scenario_puts_in_can_be_attacked_and_named(hours):
    grid = with_a_spare_unit() | {"gen_name": [["Mill", "steam"], ["Wind farm", "wind"]]}
    file = hours(HOURS.replace("G2", "wind FARM"))
    assert answer(grid, "1-3 G2", scenarios=file, over="worst", budget=2).value == 120


@pytest.mark.parametrize("over", ["mean", "worst"])
def test_the_worst_attack_is_that_of_brute_force(hours, over):
    rng, skipped = np.random.default_rng(0), 0
    for _ in range(4):
        loads = rng.uniform(40, 170, (6, 3)).round()
        units = rng.choice([0, 150, 300], 6, p=[0.2, 0.2, 0.6])
        rows = [f"s{k},{k + 1},{','.join(map(str, loads[k]))},{units[k]}" for k in range(6)]
        file = hours("\n".join(["scenario,weight,bus 5,bus 7,bus 9,G2", *rows]))
        sheds = []
        for load, capacity in zip(loads, units, strict=True):
            state = case9()
            state["bus"][[4, 6, 8], 2] = load
            state["gen"][1, 8:10] = capacity, 0
            alone = bl.load_problem("power", state, budget=2, model="dc").follower
            sheds.append([r.value for r in alone.respond_many(list(combinations(range(9), 2)))])
        values = np.max(sheds, 0) if over == "worst" else np.average(sheds, 0, range(1, 7))
        problem = bl.load_problem("power", "case9", budget=2, model="dc", scenarios=file, over=over)
        ours = problem.follower.respond_many(list(combinations(range(9), 2)))
        assert [each.value for each in ours] == pytest.approx(values, abs=1e-3)
        skipped += sum(6 - each.evaluations for each in ours)
        result = bl.solve(problem, seed=1)
        assert (result.value, result.proven) == (pytest.approx(max(values), abs=1e-3), True)
    assert bool(skipped) == (over == "worst")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("scenario,area 7\na,1", "line 1: .* no load in area 7"),
        ("scenario,bus 9\na,1", "line 1: .* no bus 9"),
        ("scenario,G9\na,1", "line 1: .* no unit G9"),
        ("scenario,wieght\na,1", 'line 1: the column "wieght" .*weight'),
        ("scenario,bus 2,Bus 2\na,1,2", "line 1: .* are the same"),
        ("scenario,bus 2\na,1\na,2", 'line 3: there is already a scenario "a"'),
        ("scenario,bus 2\na,-1", "line 2: the MW of bus 2 must be zero or more"),
        ("scenario,bus 2\na,lots", 'line 2: "lots" is not a number'),
        ("scenario,bus 2\n,1", "line 2: the scenario has no name"),
        ("scenario,bus 2,Notes\na,1,dry\nTotal,1,", "line 3: .* a sum of the scenarios"),
        ("scenario,weight\na,0", "every weight is zero"),
        ("scenario,bus 2\n", "holds no scenario"),
        ("bus 2\n1", "no header with the column scenario"),
    ],
)
def test_a_bad_file_gets_an_error_with_its_line(hours, text, message):
    with pytest.raises(bl.InputError, match=message):
        bl.load_problem("power", three_buses(), budget=1, scenarios=hours(text))


def test_every_command_takes_scenarios(cli, hours, tmp_path):
    file = hours("scenario,bus 5,bus 9\n$low$,20,30\nhigh,140,60\n")
    options = "case9", "--scenarios", file, "--model", "dc", "--json"
    plot = tmp_path / "attack.png"
    worst = cli("solve", "power", *options, "--budget", 2, "--plot", plot).json
    assert (worst["value"], plot.exists()) == (100, True)
    assert cli("power", "rank", *options, "--budget", 2).json["plans"][0]["value"] == 100
    assert cli("power", "curve", *options, "--up-to", 2).json[1]["value"] == 100
    assert cli("solve", "hardening", *options, "--budget", 2).json["value"] == 80
    assert cli("solve", "dg-siting", *options, "--budget", 2, "--dg-total", 20).json["value"] == 80


@pytest.mark.parametrize("row", table("power/states.csv"), ids=lambda row: row["over"])
def test_the_reference_states(row):
    options = {"budget": 2, "scenarios": DATA / "power/hours.csv", "over": row["over"]}
    grid = case("pglib_opf_case24_ieee_rts.m")
    result = bl.solve(bl.load_problem("power", grid, model="dc", **options), seed=1)
    assert (result.details["rows"], result.proven) == (row["lines"].split(), True)
    assert result.value == pytest.approx(float(row["dc_mw"]), abs=0.01)
    sheds = result.details["shed_by_scenario"]
    assert sheds == pytest.approx({name: float(row[name]) for name in sheds}, abs=0.01)
    ac = answer(grid, row["lines"], **options).value
    assert ac == pytest.approx(float(row["ac_mw"]), abs=0.01)


def test_reactive_load_keeps_its_sign_and_an_angle_limit_skips_nothing(hours):
    grid = three_buses()
    grid["bus"][1, 2] = -5
    states = bl.load_problem(
        "power", grid, budget=1, scenarios=hours("scenario,bus 2\na,50")
    ).states
    assert states.dispatchers[0].grid.buses.load_mvar[1] == 15
    options = {"scenarios": hours("scenario,bus 2,bus 3\na,60,90\nb,30,45"), "over": "worst"}
    counts = [
        len(bl.load_problem("power", three_buses(), model="dc", **options, **more).states.mattering)
        for more in ({}, {"angle_limit": 20})
    ]
    assert counts == [1, 2]
