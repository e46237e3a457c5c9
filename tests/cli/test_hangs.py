"""Calls that never return. Each would hang for ten minutes, and so fail its test's timeout."""

import json
import os
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import psutil
import pytest

import bilevel as bl
from bilevel.problems.power.solvers.ipopt import Ipopt
from bilevel.study import load_runs, run_study
from support import toy

PLUGIN = """
import ctypes, subprocess, sys, time
import bilevel as bl

def hang(how):
    program = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(600)"])
    with open("programs.txt", "a") as file:
        print(program.pid, file=file)
    if how == "python":
        program.wait()
    # Locking a mutex twice never returns, and no signal ends that.
    library, mutex = (ctypes.PyDLL if how == "gil" else ctypes.CDLL)(None), (ctypes.c_char * 99)()
    library.pthread_mutex_lock(mutex), library.pthread_mutex_lock(mutex)

class Both(bl.Leader, bl.Follower):
    space, sense = bl.Integer([0], [9]), "max"
    def respond(self, x):
        if x[0] == 5:
            hang(self.how)
        return bl.Response(value=x[0])
    def value(self, x, response):
        return response.value

def problem(*, how: str = "python"):
    both = Both()
    both.how = how
    return bl.Problem(both, both)
"""
SOLVE = [sys.executable, "-m", "bilevel.cli", "solve", "mine.py:problem", "--json"]
SOLVE += ["--algorithm", "exhaustive"]
pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="The hangs are Linux's.")


@pytest.fixture
def hanging(folder):
    """Afterwards, every program that a hung call started must have been ended."""
    (folder / "mine.py").write_text(PLUGIN)
    yield
    for pid in map(int, Path("programs.txt").read_text().split()):
        for _ in range(200):
            try:
                if psutil.Process(pid).status() == psutil.STATUS_ZOMBIE:
                    break
            except psutil.NoSuchProcess:
                break
            time.sleep(0.05)
        else:
            psutil.Process(pid).kill()
            pytest.fail("A program was left running.")


def solve(options):
    done = subprocess.run([*SOLVE, *options.split()], capture_output=True, text=True, timeout=100)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout), done.stderr


@pytest.mark.parametrize("options", ["--how python", "--how compiled", "--how gil --processes 2"])
def test_the_command_ends_with_its_best_so_far(hanging, options):
    result, messages = solve(f"{options} --max-seconds 2")
    assert (result["value"], result["stop"], result["proven"]) == (4, "max_seconds", False)
    assert "overdue" in messages


@pytest.mark.parametrize("options", ["--how python", "--how gil --processes 2"])
def test_an_overdue_answer_fails_and_the_search_goes_on(hanging, options):
    result, messages = solve(f"{options} --max-answer-seconds 2")
    assert (result["value"], result["failed"], result["bound"]) == (9, 1, None)
    assert "The answer to 5 took over 2 s" in messages


def test_so_does_that_of_a_follower_that_cannot_be_sent():
    problem = toy(bl.Binary(2), lambda x: time.sleep(600 * x[0]) or x[1], lock=threading.Lock())
    result = bl.solve(problem, max_answer_seconds=0.5)
    assert (result.value, result.failed) == (0, 2)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_a_hang_in_compiled_code(hanging, number):
    with subprocess.Popen([*SOLVE, "--how", "compiled"], stdout=subprocess.PIPE) as child:
        while not Path("programs.txt").exists():
            time.sleep(0.05)
        time.sleep(0.3)
        child.send_signal(number)
        result = json.loads(child.communicate(timeout=100)[0])
    assert (child.returncode, result["value"], result["stop"]) == (128 + number, 4, "interrupted")


def study(*hows, **limits):
    problems = [{"name": "mine.py:problem", "how": list(hows)}]
    return {"runs": 1, "problems": problems, "algorithms": [{"name": "exhaustive"}]} | limits


@pytest.mark.parametrize("on_cluster", [False, True])
def test_a_study_replaces_the_workers_of_hung_runs(hanging, caplog, on_cluster):
    from distributed import LocalCluster

    with LocalCluster(
        n_workers=int(on_cluster), processes=False, dashboard_address="127.0.0.1:0"
    ) as dask:
        where = {"scheduler": dask.scheduler_address} if on_cluster else {"jobs": 1}
        outcome = run_study(study("gil", "python", "compiled", max_seconds=0.5), "out", **where)
    ((keys, why),) = outcome.failures.items()
    assert "how=gil" in keys[0] and "hung" in why
    assert [(run["value"], run["overdue"]) for run in load_runs("out")] == [(4, True)] * 2
    assert "how=python, exhaustive, run 1 was overdue" in caplog.text


def test_a_study_limits_each_answer(hanging):
    run_study(study("compiled", max_evals=99, max_answer_seconds=2), "out", jobs=1)
    assert [(run["value"], run["failed"]) for run in load_runs("out")] == [(9, 1)]


def test_a_reevaluation_that_hangs_leaves_the_answer_unverified():
    guess = toy(bl.Binary(1), lambda x: bl.Response(value=x[0], status="feasible"))
    guess.follower.verify = lambda *_: time.sleep(600)
    result = bl.solve(guess, max_seconds=0.1)
    assert (result.value, result.verified) == (0, False)


def test_ipopt_cannot_hold_a_run(monkeypatch):
    release, real, calls = threading.Event(), Ipopt._solve, []

    def stuck(*arguments):
        calls.append(None)
        return real(*arguments) if len(calls) != 4 else release.wait(600)  # One is for warnings.

    monkeypatch.setattr(Ipopt, "_solve", stuck)
    problem = bl.load_problem("power", "case9", budget=1, solver="ipopt")
    result = bl.solve(problem, "exhaustive", max_seconds=2)
    release.set()
    assert (result.stop, result.evaluations, result.verified) == ("max_seconds", 2, True)


def test_an_empty_batch_looks_at_the_clock():
    class Idle(bl.Algorithm):
        def run(self, search):
            while search.seconds_left:
                time.sleep(0.01)
            search.evaluate_many([])

    assert bl.solve(toy(bl.Binary(1), sum), Idle(), max_seconds=0.05).stop == "max_seconds"


def test_an_overrun_that_no_signal_can_end_leaves_the_best_so_far():
    def answer(x):
        if x[0] == 3:
            blocked = signal.pthread_sigmask(signal.SIG_BLOCK, signal.valid_signals())
            time.sleep(2)
            signal.pthread_sigmask(signal.SIG_SETMASK, blocked)
        return x[0]

    result = bl.solve(toy(bl.Integer([0], [9]), answer, "max"), "exhaustive", max_seconds=0.1)
    assert (result.value, result.verified, result.stop) == (2, True, "max_seconds")


def test_a_fronts_points_are_not_each_waited_for():
    def f(x, y):
        time.sleep(600 if hung else 0)
        return (y[0] - x[0]) ** 2, (y[0] - 1) ** 2

    def watch(search):
        hung.extend(range(search.evaluations > 30))

    line, hung = bl.Real([-3], [3]), []
    both = dict.fromkeys(["leader_sense", "follower_sense"], ("min", "min"))
    problem = bl.Problem.from_functions(
        lambda x, y: (x[0], y[0] - 2 * x[0]), f, leader=line, follower=line, **both
    )
    result = bl.solve(problem, seed=1, max_seconds=1, watch=watch)
    assert (len(result.front) > 1, result.verified, result.cut_short) == (True, False, True)


def test_an_import_is_never_broken_into(folder, monkeypatch):
    def answer(x):
        if x[0]:
            import slow_to_import  # noqa: F401

            time.sleep(600)
        return 0

    (folder / "slow_to_import.py").write_text("import time\ntime.sleep(1)\nIS_WHOLE = True")
    monkeypatch.syspath_prepend(folder)
    assert bl.solve(toy(bl.Binary(1), answer), max_seconds=0.05).failed == 1
    assert sys.modules.pop("slow_to_import").IS_WHOLE


def test_without_posix_signals_a_hang_in_python_is_still_ended(monkeypatch):
    def answer(x):
        while x[0]:
            pass
        return 0

    monkeypatch.delattr(signal, "pthread_kill")
    result = bl.solve(toy(bl.Binary(1), answer), max_seconds=0.05)
    assert (result.value, result.stop) == (0, "max_seconds")


def test_without_posix_calls_workers_and_their_programs_end_with_their_parent(hanging, folder):
    (folder / "sitecustomize.py").write_text("import os\ndel os.setsid, os.killpg, os.getppid")
    environment = os.environ | {"PYTHONPATH": str(folder)}
    with subprocess.Popen([*SOLVE, "--processes", "2"], env=environment) as child:
        while child.poll() is None and not Path("programs.txt").exists():
            time.sleep(0.05)
        workers = psutil.Process(child.pid).children()
        child.kill()
    with open("programs.txt", "a") as file:
        print(*(worker.pid for worker in workers), file=file)
