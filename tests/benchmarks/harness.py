"""Reporting a figure beside its goal, and measuring a whole process."""

import os
import subprocess
import sys
import time
from pathlib import Path

from support import DATA

missed = []


def figure(name, value, at_least=None, at_most=None):
    met = (at_least is None or value >= at_least) and (at_most is None or value <= at_most)
    goals = [
        f"{sign} {goal:g}" for sign, goal in ((">=", at_least), ("<=", at_most)) if goal is not None
    ]
    verdict = f"  [goal {', '.join(goals)}: {'met' if met else 'MISSED'}]" if goals else ""
    print(
        f"{name}: {value:{',.0f' if abs(value) >= 1000 else '.4g'}}{verdict}",
        flush=True,
    )
    if not met:
        missed.append(name)


def seeds(count):
    """The seeds from 1 up. BILEVEL_SEEDS cuts them down, for a quicker look."""
    return range(1, 1 + min(count, int(os.environ.get("BILEVEL_SEEDS", count))))


def have(path):
    """Whether outside data is there; if not, say how to get it."""
    if isinstance(path, Path) and not path.exists():
        print(
            f"Skipped: {path.relative_to(DATA)} is not under BILEVEL_DATA. See docs/performance.md."
        )
        return False
    return True


def process(*arguments, **environment):
    """Run Python afresh. Return its output, its seconds and its peak memory in MB (POSIX only)."""
    began = time.perf_counter()
    command = [sys.executable, *map(str, arguments)]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, text=True, env=os.environ | environment
    ) as child:
        output = child.stdout.read()
        _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise RuntimeError(f"{command} failed")
    return (
        output,
        time.perf_counter() - began,
        usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3),
    )


def command(*arguments, **environment):
    return process("-m", "bilevel.cli", *arguments, **environment)
