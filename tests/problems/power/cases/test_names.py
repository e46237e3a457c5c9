"""A file's own names are shown, can be typed, and stay text."""

import json

import pytest
from typer.testing import CliRunner

import bilevel as bl
from bilevel.cli import app
from bilevel.problems.power.cases import load_case
from raw_files import line, problem_of, raw

LINES = [line(33, "7,12"), line(33, "12,40", "B"), line(33, "12,40", "3")]


@pytest.mark.parametrize(
    ("typed", "attacked"),
    [
        ("12-40#2", ["12-40#2"]),
        ("12-40:3", ["12-40#2"]),
        ("town - st. mary-le-bow ckt b", ["12-40#1"]),
        ("Town 220 kV-12, L1", ["7-12", "12-40#1"]),
    ],
)
def test_a_name_can_be_typed_where_a_number_can(tmp_path, typed, attacked):
    problem = problem_of(tmp_path, raw(line=LINES))
    details = bl.evaluate(problem, typed).response.details
    assert details["attacked"] == attacked
    assert bl.evaluate(problem, ", ".join(details["attacked_names"])).response.details == details


def test_an_accent_may_be_typed_as_its_own_character(tmp_path):
    problem = problem_of(tmp_path, raw().replace("Town", "T\u00f6wn"), dg="To\u0308wn:25%")
    assert bl.evaluate(problem, "7-12 Plant-To\u0308wn").value == 60


def test_generation_can_be_placed_by_name(tmp_path):
    result = bl.evaluate(problem_of(tmp_path, raw(line=LINES), dg="Town:25%"), "7-12")
    assert (result.value, result.response.details["bus_names"]) == (60, {"40": "Town 220 kV"})


@pytest.mark.parametrize(
    ("typed", "cause"), [("12-40:2", r"only 12-40#1 \(ckt B\)"), ("Plant-Town", "7 and 40|7-40")]
)
def test_a_wrong_name_gets_the_right_ones(tmp_path, typed, cause):
    with pytest.raises(bl.InputError, match=cause):
        bl.evaluate(problem_of(tmp_path, raw(line=LINES)), typed)


def test_a_name_stays_text_in_tables_files_and_pictures(folder):
    name = r"=[b]$\x{$<i>"
    (folder / "grid.raw").write_text(raw(line=LINES).replace("Plant", name))

    def run(*words):
        result = CliRunner().invoke(app, [*words, "--case", "grid.raw"], env={"COLUMNS": "200"})
        assert result.exit_code == 0, result.output
        return result.stdout

    assert name in run("power", "rank", "--budget", "1")
    assert name in run("solve", "power", "--budget", "1", "--plot", "grid.svg")
    assert name in run("power", "curve", "--up-to", "1", "--csv", "curve.csv")
    assert f"'{name}" in (folder / "curve.csv").read_text()
    assert "<i>" not in (folder / "grid.svg").read_text()
    details = json.loads(run("solve", "power", "--budget", "1", "--json"))["details"]
    assert details["attacked_names"] == [f"{name} 220 kV - St. Mary-le-Bow 220 kV ckt 1"]


def test_a_matpower_file_may_name_its_buses(tmp_path):
    (path := tmp_path / "two.m").write_text(
        "mpc.baseMVA = 100;\n"
        "mpc.bus = [1 3 0 0 0 0 1 1 0 66 1 1.1 0.9; 2 1 5 0 0 0 1 1 0 11 1 1.1 0.9];\n"
        "mpc.gen = [1 0 0 9 -9 1 100 1 9 0];\nmpc.branch = [1 2 0 0.1 0 0 0 0 0 0 1];\n"
        "mpc.bus_name = {\n\t'Quay  ';\n\t'Mill';\n};\n"
    )
    assert list(map(load_case(path).labels.title, (1, 2))) == ["Quay 66 kV", "Mill 11 kV"]
