"""Other processes, checkpoints, and runs that end badly."""

import json
import math
import os
import shutil
import signal
import subprocess
import sys
import threading
import time

import numpy as np
import pytest

import bilevel as bl
from bilevel.engine.checkpoint.codec import decode, encode
from bilevel.plugin import seconds_left
from support import ROOT, toy

ASKED = []


class Wavy(bl.Leader, bl.Follower):
    space, cost = bl.Subset(30, size=4), 1.0

    def __init__(self, pace=1.0, extra=None):
        self.pace, self.extra = pace, extra

    def respond(self, chosen):
        if str(len(ASKED)) == os.environ.get("FAIL_AT"):
            raise ZeroDivisionError("no answer")
        ASKED.append(chosen)
        parts = np.sin(self.pace * np.array(chosen))
        details = {"parts": parts, (1, 2): {3.0}, "nan": math.nan, "odd": np.float32(2)}
        return bl.Response(self.extra or chosen, float(parts.sum()), details=details)

    def value(self, chosen, response):
        return response.value


def wavy(*arguments):
    ASKED.clear()
    return bl.Problem(both := Wavy(*arguments), both)


def gist(result):
    return result.to_dict() | {"seconds": 0}


def nested():
    return bl.Problem.from_functions(
        lambda x, y: (x[0] - 1) ** 2 + y[0] ** 2,
        lambda x, y: (y[0] - x[0]) ** 2,
        leader=bl.Real([-3], [3]),
        follower=bl.Real([-3], [3]),
    )


def closure():
    weights = np.arange(20) % 7
    return toy(bl.Subset(20, size=3), lambda chosen: float(weights[list(chosen)].prod()))


@pytest.mark.parametrize(
    "make",
    [closure, nested, lambda: bl.load_problem("power", budget=2)],
    ids=["closure", "nested", "power"],
)
def test_processes_give_the_result_of_one_job(make, caplog):
    one, two = (bl.solve(make(), seed=3, max_evals=150, processes=n) for n in (None, 2))
    assert gist(one) == gist(two)
    assert "cannot be sent" not in caplog.text


def test_a_cluster_gives_the_result_of_one_job():
    from distributed import LocalCluster

    with LocalCluster(n_workers=2, processes=False, dashboard_address="127.0.0.1:0") as cluster:
        there = bl.solve(nested(), seed=3, max_evals=80, scheduler=cluster.scheduler_address)
    assert gist(there) == gist(bl.solve(nested(), seed=3, max_evals=80))


def test_a_follower_that_cannot_travel_says_why_and_runs_here(caplog):
    problem = toy(bl.Binary(4), sum, lock=threading.Lock())
    assert bl.solve(problem, processes=2).value == 0
    assert "cannot pickle '_thread.lock'" in caplog.text


PLUGIN = """
import multiprocessing, os, time
import bilevel as bl

def square(number):
    return number * number

class Slow(bl.Leader, bl.Follower):
    space = bl.Subset(25, size=3)
    def respond(self, chosen):
        with open("asked.txt", "a") as file:
            print(chosen, file=file)
        time.sleep(float(os.environ.get("PAUSE", 0)))
        if chosen == (0, 1, 9) and os.environ.get("FAIL"):
            raise KeyError("lost")
        if os.environ.get("POOL"):
            with multiprocessing.get_context("fork").Pool(1) as pool:
                return bl.Response(value=sum(pool.map(square, chosen)) % 97)
        return bl.Response(value=sum(map(square, chosen)) % 97)
    def value(self, chosen, response):
        return response.value

problem = lambda: bl.Problem(Slow(), Slow())
"""
SOLVE = ["solve", "slow.py:problem", "--algorithm", "exhaustive", "--seed", "1", "--json"]


@pytest.fixture
def asked(folder):
    (folder / "slow.py").write_text(PLUGIN)
    (folder / "asked.txt").touch()
    return lambda: (folder / "asked.txt").read_text().splitlines()


def start(asked, *options):
    command, environment = [sys.executable, "-m", "bilevel.cli"], os.environ | {"PAUSE": "0.01"}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    child = subprocess.Popen([*command, *SOLVE, *options], env=environment, **pipes)
    while len(asked()) < 20 and child.poll() is None:
        time.sleep(0.02)
    return child


def test_a_plugin_file_with_a_pool_of_its_own_runs_in_processes(cli, asked, monkeypatch, caplog):
    alone = cli(*SOLVE, "--max-evals", 8).json
    monkeypatch.setenv("POOL", "1")
    assert cli(*SOLVE, "--max-evals", 8, "--processes", 2).json["value"] == alone["value"]
    assert not caplog.text


@pytest.mark.parametrize("processes", [1, 2])
def test_an_exception_keeps_its_type_and_prints_the_best(
    cli, asked, monkeypatch, capsys, processes
):
    monkeypatch.setenv("FAIL", "1")
    with pytest.raises(KeyError) as caught:
        cli(*SOLVE, "--processes", processes)
    assert "0, 1, 9" in caught.value.__notes__[0]
    printed = json.loads(capsys.readouterr().out)
    assert (printed["value"], printed["stop"], caught.value.result.evaluations) == (5, "error", 7)


def test_sigterm_prints_the_best_so_far(asked):
    child = start(asked)
    child.terminate()
    out, err = child.communicate()
    assert (child.returncode, json.loads(out)["stop"]) == (128 + signal.SIGTERM, "interrupted")
    assert "Interrupted." in err


def test_a_killed_run_resumes_to_the_result_of_an_unbroken_one(cli, asked, folder):
    child = start(asked, "--checkpoint", "log")
    child.kill()
    child.communicate()
    with (folder / "log").open("a") as file:
        file.write('{"asked": "answer (0, 2')
    resumed = cli(*SOLVE, "--checkpoint", "log").json
    assert len(asked()) <= len(set(asked())) + 1
    assert resumed | {"seconds": 0} == cli(*SOLVE).json | {"seconds": 0}
    assert all(map(json.loads, (folder / "log").read_text().splitlines()))


# The default may converge early with some seeds, so only random search runs with a drawn one.
@pytest.mark.parametrize(("algorithm", "seed"), [(None, 1), ("random", None)])
def test_a_run_resumes_after_an_exception_and_goes_on_past_its_limit(
    tmp_path, monkeypatch, algorithm, seed
):
    def solve(max_evals, **options):
        return bl.solve(wavy(), algorithm, max_evals=max_evals, **options)

    log = tmp_path / "log"
    monkeypatch.setenv("FAIL_AT", "40")
    with pytest.raises(ZeroDivisionError) as caught:
        solve(100, checkpoint=log, seed=seed)
    monkeypatch.delenv("FAIL_AT")
    solve(100, checkpoint=log)
    assert len(ASKED) == 60
    longer = solve(150, checkpoint=log)
    assert len(ASKED) == 50
    unbroken = solve(150, seed=caught.value.result.seed)
    assert gist(longer) == gist(unbroken)
    assert repr(solve(150, checkpoint=log).response) == repr(unbroken.response)


def test_a_searching_follower_resumes_with_its_memory(tmp_path, monkeypatch):
    log, unbroken = tmp_path / "log", bl.solve(nested(), seed=1, max_evals=120)
    bl.solve(nested(), seed=1, max_follower_evals=250, checkpoint=log)
    assert gist(bl.solve(nested(), seed=1, max_evals=120, checkpoint=log)) == gist(unbroken)
    monkeypatch.setattr(bl.NestedFollower, "attempt", None)
    assert gist(bl.solve(nested(), seed=1, max_evals=120, checkpoint=log)) == gist(unbroken)


def test_an_answer_that_holds_more_is_asked_again_only_when_needed(tmp_path, caplog):
    for _ in range(2):
        result = bl.solve(wavy(1.0, len), seed=1, max_evals=50, checkpoint=tmp_path / "log")
    assert (ASKED, caplog.text) == ([], "")
    assert result.response.decision is len
    assert (ASKED, "asked again" in caplog.text) == ([result.decision], True)


def test_the_power_problem_resumes(tmp_path):
    first, again = (
        bl.solve(bl.load_problem("power", budget=4), seed=1, checkpoint=tmp_path / "log")
        for _ in range(2)
    )
    assert gist(first) == gist(again)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"seed": 2}, "the seed 1"),
        ({"algorithm": "tabu"}, "another algorithm"),
        ({"problem": closure()}, "another problem"),
        ({"problem": wavy(2.0)}, "another problem"),
    ],
)
def test_another_runs_checkpoint_is_refused_and_left_alone(tmp_path, change, cause):
    run = {"problem": wavy(), "seed": 1, "max_evals": 30, "checkpoint": tmp_path / "log"}
    bl.solve(**run)
    before = (tmp_path / "log").read_bytes()
    with pytest.raises(bl.InputError, match=cause):
        bl.solve(**run | change)
    assert (tmp_path / "log").read_bytes() == before


def test_a_mended_problem_resumes_on_a_stated_assumption(tmp_path):
    bl.solve(wavy(), seed=1, max_evals=30, checkpoint=tmp_path / "log")
    mended = wavy()
    mended.follower.careful = True
    result = bl.solve(mended, seed=1, max_evals=40, checkpoint=tmp_path / "log")
    assert (len(ASKED), "Wavy.careful" in result.assumes[0]) == (3 + 10, True)


def test_answers_taken_on_trust_mark_the_file_for_every_reader(tmp_path):
    def run(table, **limits):
        problem = toy(bl.Integer([0], [19]), lambda x, *, table=table: table[x[0]], "max")
        return bl.solve(problem, "exhaustive", checkpoint=tmp_path / "log", **limits)

    run(list(range(20)), max_evals=5)
    assert not run([*range(19), 99]).proven
    assert not run(list(range(20))).proven


def test_a_late_heuristic_answer_is_not_logged(tmp_path):
    def answer(x):
        time.sleep(left := min(seconds_left(), 1) % 1)
        return bl.Response(value=1000, status="feasible") if left else x[0]

    for limits in ({"max_seconds": 0.05}, {}):
        problem = toy(bl.Integer([0], [9]), answer, "max")
        result = bl.solve(problem, "exhaustive", checkpoint=tmp_path / "log", **limits)
    assert result.value == 9


def test_a_checkpoint_of_format_1_resumes(tmp_path):
    for name in ("checkpoint.jsonl", "eight.ki"):
        shutil.copy(ROOT / "tests/stored" / name, tmp_path)
    problem, log = bl.load_problem("knapsack", tmp_path / "eight.ki"), tmp_path / "checkpoint.jsonl"
    answers = log.read_text().count('"asked"')
    assert bl.solve(problem, "exhaustive", checkpoint=log, max_evals=answers + 1).seed == 7
    assert log.read_text().count('"asked"') == answers + 1


def test_another_kind_of_file_is_no_checkpoint(tmp_path):
    (tmp_path / "notes").write_text("mine")
    with pytest.raises(bl.InputError, match="not a checkpoint"):
        bl.solve(wavy(), checkpoint=tmp_path / "notes")
    assert (tmp_path / "notes").read_text() == "mine"


def test_a_full_disk_is_an_error_with_the_best_so_far(tmp_path, monkeypatch):
    def write(file, data, real=os.write):
        if len(ASKED) > 10:
            raise OSError(28, "No space left on device")
        return real(file, data)

    monkeypatch.setattr(os, "write", write)
    with pytest.raises(bl.InputError, match="No space left") as caught:
        bl.solve(wavy(), seed=1, checkpoint=tmp_path / "log")
    assert caught.value.result.evaluations == 10


@pytest.mark.parametrize("instance", ["SMD1", "SMD3"])
def test_a_checkpoint_of_a_follower_that_has_since_been_rewritten_is_used_whole(tmp_path, instance):
    """The file is of SMD1, which has the same spaces as SMD3."""
    log = shutil.copy(ROOT / "tests/stored/nested.jsonl", tmp_path)
    run = {"problem": bl.load_problem("smd", instance), "algorithm": "random", "checkpoint": log}
    if instance == "SMD3":
        with pytest.raises(bl.InputError, match="another problem"):
            bl.solve(**run, max_evals=4)
    else:
        run["problem"].follower.attempt = None
        result = bl.solve(**run, max_evals=4)
        assert (result.value, result.verified, result.assumes) == (
            pytest.approx(1.9262456466479714),
            True,
            [],
        )


def test_a_tie_that_an_early_checkpoint_does_not_mention_gives_no_proof():
    old = bl.Response((1.0,), 0.0, details={"follower_decision": (1.0,), "duals_eq": ()})
    problem = toy(bl.Binary(1), sum)
    problem.leader.violation = lambda x, response: response.decision[0]
    with pytest.warns(UserWarning, match="equally good"):
        assert problem.judge((0,), decode(encode(old))).open_tie


def test_a_second_writer_is_refused(tmp_path):
    def second_run(_):
        with pytest.raises(bl.InputError, match="Another run is writing"):
            bl.solve(wavy(2.0), max_evals=5, checkpoint=tmp_path / "log")

    first = bl.solve(wavy(), seed=1, max_evals=5, checkpoint=tmp_path / "log", watch=second_run)
    assert gist(bl.solve(wavy(), max_evals=5, checkpoint=tmp_path / "log")) == gist(first)


@pytest.mark.parametrize("algorithm", ["exhaustive", "ga"])
@pytest.mark.parametrize("mended", [0, 1])
def test_failed_answers_are_asked_again(tmp_path, monkeypatch, algorithm, mended):
    def run(version, log):
        def answer(x):
            down = version < 9 and os.environ.get("DOWN") and x[0]
            return bl.Response(status="failed") if down else -sum(x)

        return bl.solve(toy(bl.Binary(4), answer), algorithm, seed=1, checkpoint=log)

    monkeypatch.setenv("DOWN", "1")
    assert run(0, tmp_path / "log").value == -3
    monkeypatch.delenv("DOWN")
    for _ in range(2):
        again = run(mended, tmp_path / "log")
        assert (again.value, again.failed, again.proven) == (-4, 0, not mended)


def held_in(kind, last):
    """A problem whose last gain is out of the spot checks' sight, in some library's object."""
    import array
    import sqlite3

    import pandas as pd

    gains = [1.0, 2.0, 3.0, 4.0, 5.0, last]
    if kind == "connection":
        (data := sqlite3.connect(":memory:")).execute("create table gain (value)")
        data.executemany("insert into gain values (?)", zip(gains))
    else:
        makers = {"table": pd.Series, "array": lambda g: array.array("d", g)}
        data = makers.get(kind, lambda g: np.array(g, dtype=object))(gains)

    def respond(x):
        rows = [v for (v,) in data.execute("select * from gain")] if kind == "connection" else data
        return bl.Response(value=rows[x[0]])

    problem = toy(bl.Integer([0], [5]), sum, "max")
    problem.follower = type("Static", (bl.Follower,), {"respond": staticmethod(respond)})()
    return problem


@pytest.mark.parametrize("kind", ["table", "array", "objects", "connection"])
def test_data_inside_a_library_is_never_taken_for_unchanged(tmp_path, kind):
    runs = [bl.solve(held_in(kind, last), checkpoint=tmp_path / "log") for last in (6.0, 6.0, 9.0)]
    assert [run.proven for run in runs] == [True, kind != "connection", False]
    assert "still hold after changes to" in runs[2].assumes[0]
