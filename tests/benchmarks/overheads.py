"""What the framework itself costs: for each evaluation, at start-up, and to compile."""

import tempfile
from statistics import median

from harness import command, figure, process

FREE = """
import sys
import bilevel as bl

class Free(bl.Leader, bl.Follower):
    space = bl.Subset(100, size=5)
    def respond(self, chosen):
        return bl.Response(value=sum(chosen))
    def value(self, chosen, response):
        return response.value

print(bl.solve(bl.Problem(Free(), Free()), sys.argv[1], seed=1, max_evals=10**6).seconds)
"""


def main():
    for algorithm in ("exhaustive", "random"):
        output, _, megabytes = process("-c", FREE, algorithm)
        figure(
            f"10^6 free evaluations by {algorithm}: microseconds each", float(output), at_most=20
        )
        figure("  MB", megabytes, at_most=500)
    figure("bilevel --help: seconds", median(command("--help")[1] for _ in range(5)), at_most=0.4)
    with tempfile.TemporaryDirectory() as cache:
        seconds = command("evaluate", "power", "--decision", "none", NUMBA_CACHE_DIR=cache)[1]
        figure("The first run, which compiles: seconds", seconds, at_most=60)
        runs = [
            command("solve", "power", "--budget", 4, "--seed", s, NUMBA_CACHE_DIR=cache)[1]
            for s in range(5)
        ]
        figure("bilevel solve power --budget 4: seconds, the slowest of five", max(runs), at_most=5)
