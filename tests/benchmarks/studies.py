"""What the study runner and the report cost."""

import json
import tempfile
import time
from pathlib import Path

from harness import command, figure

from bilevel.study import run_study

PLUGIN = """
import math
import bilevel as bl

class Free(bl.Leader, bl.Follower):
    space = bl.Subset(60, size=5)
    def respond(self, chosen):
        return bl.Response(value=sum(math.sin(self.number * i) for i in chosen))
    def value(self, chosen, response):
        return response.value

def problem(*, number=1):
    free = Free()
    free.number = number
    return bl.Problem(free, free)
"""
LONG = """runs = 20
max_evals = 4000
[[problems]]
name = "power"
budget = [4, 5]
[[algorithms]]
name = "random"
"""
MANY = f"""runs = 10
max_evals = 40
[[problems]]
name = "free.py:problem"
number = {list(range(1, 101))}
[[algorithms]]
name = "annealing"
steps = {list(range(5, 55, 5))}
"""


def timed(folder, text, name, jobs):
    (study := folder / f"{name}.toml").write_text(text)
    began = time.perf_counter()
    run_study(study, folder / name, jobs=jobs)
    return time.perf_counter() - began


def main():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "free.py").write_text(PLUGIN)
        one, two = (timed(folder, LONG, f"jobs{jobs}", jobs) for jobs in (1, 2))
        figure(f"Two jobs, times one, on a study of {one:.0f} s", one / two, at_least=1.7)
        seconds = timed(folder, MANY, "many", 1)
        runs = [
            json.loads(line)["seconds"]
            for line in (folder / "many/runs.jsonl").read_text().splitlines()
        ]
        figure("The runner's ms for each run", 1e3 * (seconds - sum(runs)) / len(runs), at_most=10)
        _, seconds, megabytes = command("report", folder / "many")
        figure(f"The report on {len(runs):,} runs: seconds", seconds, at_most=30)
        figure("  MB", megabytes, at_most=1000)
