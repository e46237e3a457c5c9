"""A plugin's code runs in the command as it does in Python."""

import json
import subprocess
import sys

import pytest

PLUGIN = """
import atexit, ctypes, os, subprocess
import bilevel as bl
{head}

class Both(bl.Leader, bl.Follower):
    space = bl.Integer([1], [3])
    def respond(self, x):
        return bl.Response(value=answer(x[0]))
    def value(self, x, response):
        return response.value

problem = bl.Problem(Both(), Both())
if __name__ == "__main__":
    print(bl.solve(problem).value)
"""
NOISY = """
print("loading")
atexit.register(print, "leaving")
def answer(x):
    print("python")
    os.write(1, b"descriptor")
    ctypes.CDLL(None).printf(b"buffered")
    subprocess.run(["echo", "program"])
    return 2 * x
"""
PYOMO = """
import pyomo.environ as pyo
def answer(x):
    model = pyo.ConcreteModel()
    model.y = pyo.Var(bounds=(2, 5))
    model.cost = pyo.Objective(expr=x * model.y)
    pyo.SolverFactory("appsi_highs").solve(model)
    return model.cost()
"""
NUMBA = """
import numba, numpy
@numba.njit(cache=True)
def answer(x):
    return (numpy.ones(2) * x).sum()
"""


def python(*arguments):
    done = subprocess.run([sys.executable, *arguments], capture_output=True, text=True, timeout=200)
    assert done.returncode == 0, done.stderr
    return done


@pytest.mark.parametrize("command", ["solve", "evaluate --decision 1"])
def test_json_stays_clean_whoever_prints(folder, command):
    (folder / "mine.py").write_text(PLUGIN.format(head=NOISY))
    done = python("-m", "bilevel.cli", *command.split(), "mine.py:problem", "--json")
    assert json.loads(done.stdout)["value"] == 2
    for word in ("loading", "python", "descriptor", "buffered", "program", "leaving"):
        assert word in done.stderr


@pytest.mark.parametrize("head", [PYOMO, NUMBA], ids=["pyomo", "numba"])
def test_a_library_works_in_the_command_and_then_in_the_script(folder, head):
    (folder / "mine.py").write_text(PLUGIN.format(head=head))
    done = python("-m", "bilevel.cli", "solve", "mine.py:problem", "--json")
    assert json.loads(done.stdout)["value"] == float(python("mine.py").stdout) == 2


def test_check_takes_the_problems_options(folder, cli):
    factory = "def sized(*, n: int):\n    Both.space = bl.Binary(n)\n    return problem\n"
    (folder / "mine.py").write_text(PLUGIN.format(head="answer = float") + factory)
    assert "All checks passed" in cli("check", "mine.py:sized", "--n", 3).out
    assert cli("check", "mine.py:sized").status == 2
