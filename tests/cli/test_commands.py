import json
import subprocess
import sys
from pathlib import Path

import pytest

from support import ROOT, SAVINGS

PLUGIN = '''
import math, random
import bilevel as bl

class Toy(bl.Leader, bl.Follower):
    space = bl.Subset(9, size=2, labels=[f"[b]{i}$^{{" for i in range(9)])
    def __init__(self, answer):
        self.answer = answer
    def respond(self, chosen):
        print("noise")
        return self.answer(chosen)
    def value(self, chosen, response):
        return response.value

def toy(answer):
    return bl.Problem(Toy(answer), Toy(answer))

def problem(*, target: int = 0, loud: bool = True):
    """A toy.

    Args:
        target: Added to the value.
    """
    extra = target + loud
    return toy(lambda chosen: bl.Response(value=sum(chosen) + extra, details={"x": math.inf}))

def interrupt(chosen):
    if chosen == (0, 3):
        raise KeyboardInterrupt
    return bl.Response(value=-sum(chosen))

interrupted = toy(interrupt)
hopeless = toy(lambda chosen: bl.Response(status="infeasible"))
moody = toy(lambda chosen: bl.Response(value=random.random()))
undefined = toy(lambda chosen: bl.Response(value=math.nan))
meddling = toy(lambda chosen: chosen.sort())
broken = toy(lambda chosen: 1 / 0)

class Unseeded(bl.Algorithm):
    def run(self, search):
        search.evaluate(search.space.sample(__import__("numpy").random.default_rng()))

class Invalid(bl.Algorithm):
    def run(self, search):
        search.evaluate([999])
'''


@pytest.fixture(autouse=True)
def plugin(folder):
    (folder / "toy.py").write_text(PLUGIN)


def test_solve_prints_the_attack_what_it_sheds_and_what_is_proven(cli):
    ran = cli("solve", "power", "--budget", 2)
    assert ran.status == 0
    for text in (
        "11-14 (L19), 14-16 (L23)",
        "194.00 MW",
        "6.8%",
        "bus 14: de-energised",
        "exactly",
        "every decision was evaluated",
        "Proven     the value is certain",
    ):
        assert text in ran.out


def test_a_printed_decision_is_valid_input(cli):
    found = cli(
        "solve", "--seed", 1, "power", "case24_ieee_rts", "--budget=3", "--max-evals", 9, "--json"
    ).json
    again = cli(
        "evaluate", "power", "--decision", ",".join(found["decision"]), "--verify", "--json"
    ).json
    assert again["value"] == found["value"] == 309
    assert again["details"] == found["details"]


@pytest.mark.parametrize("saving", SAVINGS)
def test_decisions_are_answered_in_order_from_a_spreadsheet(cli, saving):
    Path("plans.csv").write_bytes(
        SAVINGS[saving]('Pläne;\n;\nDecision;\n11-14;14-16\n;\nnone;\n"2-6, 6-10";\n')
    )
    ran = cli("evaluate", "power", "--decisions", "plans.csv", "--json")
    assert [json.loads(line)["value"] for line in ran.out.splitlines()] == [194, 0, 136]


def test_an_intact_grid_that_sheds_is_warned_of(cli):
    assert (
        "intact grid already sheds" in cli("solve", "power", "--budget", 1, "--load-scale", 1.3).err
    )


def test_info_gives_the_totals_and_the_names(cli):
    info = cli("power", "info", "case24_ieee_rts", "--json").json
    keys = ("buses", "branches_in_service", "load_mw", "load_mvar", "capacity_mw")
    assert [info[key] for key in keys] == [24, 38, 2850, 580, 3405]
    assert "20-23#2" in cli("power", "info").out


def test_rank_writes_its_table(cli):
    assert (
        "Every plan was covered"
        in cli("power", "rank", "case9", "--budget", 2, "--csv", "a.csv").out
    )
    assert Path("a.csv").read_text().startswith("line,row,worst_with_mw,worst_without_mw")


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("solve powr", 'Did you mean "power"'),
        ("solve power case25", "case24_ieee_rts"),
        ("solve power missing.m", "Cannot read missing.m"),
        ("solve power --budget 0", "from 1 to 38"),
        ("solve power --budget 39", "from 1 to 38"),
        ("solve power --budget 2.5", "whole number"),
        ("solve power --budgte 2", "--budget"),
        ("solve power --model acdc", "ac or dc"),
        ("solve power --vmin 1.2", "above vmax"),
        ("solve power --algorithm hgaa", 'Did you mean "hga"'),
        ("solve power --algorithm cma", "These do: annealing"),
        ("solve power --algorithm hga --set populaton=9", 'Did you mean "population"'),
        ("solve power --algorithm hga --set population=1", "at least 2"),
        ("solve power --set x", "KEY=VALUE"),
        ("solve power --max-evals 0", "at least 1"),
        ("solve power --dg 99:5MW", "no such bus"),
        ("solve power --dg 14:-5MW", "negative"),
        ("solve power --dg 14:5", "no unit"),
        ("solve power --dg 11:5%", "no load"),
        ("solve power --plot nowhere/a.png", "Cannot write"),
        ("solve power --plot a.bmp", ".png, .svg or .pdf"),
        ("solve hardening --harden 39", "has 38"),
        ("solve hardening --harden 36", "too few"),
        ("solve knapsack", "needs an instance"),
        ("solve toy.py:nothing", 'does not define "nothing"'),
        ("solve toy.py", "toy.py:problem"),
        ("evaluate power", "--decision"),
        ("evaluate power --decision 11-15", "Bus 11 connects to 9, 10, 13 and 14"),
        ("evaluate power --decision L39", "L1 to L38"),
        ("evaluate power --decision L1,1-2", "too often"),
        ("evaluate power --decision L1 --protect L1", "protected"),
        ("power rank --csv nowhere/a.csv", "Cannot write"),
        ("new problem ../x", "cannot name a module"),
        ("new problem toy", "exists already"),
    ],
)
def test_bad_input_exits_2_with_one_message(cli, command, cause):
    ran = cli(*command.split())
    assert (ran.status, ran.out, ran.err.count("Error")) == (2, "", 1)
    assert cause in ran.err
    assert Path("toy.py").read_text() == PLUGIN


def test_a_plugins_signature_gives_its_flags_and_its_prints_stay_out_of_the_json(cli):
    assert "Added to the value" in cli("solve", "toy.py:problem", "--help").out
    found = cli("solve", "toy.py:problem", "--problem-target", 10, "--no-loud", "--json").json
    assert (found["value"], found["details"]) == (11, {"x": None})
    assert "[b]0$^{, [b]1$^{" in cli("solve", "toy.py:problem").out


def test_no_feasible_decision_exits_1_and_prints_no_value(cli):
    ran = cli("solve", "toy.py:hopeless")
    assert (ran.status, ran.out) == (1, "")
    assert "No feasible decision" in ran.err


def test_ctrl_c_prints_the_best_so_far_and_exits_130(cli):
    ran = cli("solve", "toy.py:interrupted", "--json")
    assert (ran.status, json.loads(ran.out)["value"]) == (130, -2)


def test_a_followers_exception_exits_1_with_its_traceback_and_decision():
    command = [sys.executable, "-m", "bilevel.cli", "solve", "toy.py:broken"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 1
    assert all(text in done.stderr for text in ("Traceback", "ZeroDivisionError", "(0, 1)"))


@pytest.mark.parametrize(
    ("name", "fault"),
    [
        ("moody", "same decision differently"),
        ("undefined", "NaN"),
        ("meddling", "changes its input"),
        ("broken", "ZeroDivisionError"),
        ("Unseeded", "ignores its seed"),
        ("Invalid", "invalid decision"),
    ],
)
def test_check_says_what_is_wrong(cli, name, fault):
    ran = cli("check", f"toy.py:{name}")
    assert ran.status == 1
    assert any(line.startswith("FAIL") and fault in line for line in ran.out.splitlines())


@pytest.mark.parametrize(
    "plugin_name",
    [
        ["power"],
        ["classic", "TP1"],
        ["knapsack", ROOT / "tests/stored/eight.ki"],
    ],
)
def test_the_built_in_problems_pass_the_check(cli, plugin_name):
    assert cli("check", *plugin_name).status == 0


@pytest.mark.parametrize(
    ("command", "start"),
    [
        ("evaluate power --decision 1-5,2-6,10-11,10-12 --dg 14:9MW --plot a.png", b"\x89PNG"),
        ("evaluate power --decision none --plot a.pdf", b"%PDF"),
        ("solve hardening case9 --budget 2 --plot a.svg", b"<?xml"),
        ("solve toy.py:problem --plot a.pdf", b"%PDF"),
    ],
)
def test_a_plot_is_written_in_the_format_of_its_name(cli, command, start):
    assert cli(*command.split()).status == 0
    assert Path(command.split()[-1]).read_bytes().startswith(start)


def test_the_terminal_shows_the_calls_and_a_limit_on_them_needs_levels(cli):
    arguments = ["solve", "smd", "SMD2", "--seed", 1, "--max-calls", 5000]
    calls = cli(*arguments, "--json").json["calls"]
    assert f"{calls['upper']:,} of the upper level and {calls['lower']:,} of" in cli(*arguments).out
    refused = cli("solve", "power", "--max-calls", 5000)
    assert (refused.status, "black box" in refused.err) == (2, True)


@pytest.mark.parametrize(("scale", "shift", "shown"), [(1, 0, "0"), (1e-12, 2, "2e-12")])
def test_noise_is_printed_as_zero_and_small_values_are_not(cli, folder, scale, shift, shown):
    (folder / "p.py").write_text(
        "import bilevel as bl\nline = bl.Real([-3], [4])\n"
        f"problem = bl.Problem.from_functions(lambda x, y: {scale} * ({shift} + x @ x + y @ y), "
        "lambda x, y: (y - x) ** 2, leader=line, follower=line)"
    )
    words = "solve", "p.py:problem", "--seed", 1, "--max-evals", 300
    assert f" {shown} (minimised)" in cli(*words).out
    assert cli(*words, "--json").json["value"] > 0


def test_a_problems_switch_may_come_before_its_name(cli):
    options = "case9", "--budget", 1, "--json"
    before = cli("solve", "--keep-pmin", "power", *options).json
    assert before["details"] == cli("solve", "power", "--keep-pmin", *options).json["details"]


def test_the_package_runs_as_a_module():
    done = subprocess.run([sys.executable, "-m", "bilevel", "--version"], capture_output=True)
    assert done.stdout.startswith(b"bilevel ")
