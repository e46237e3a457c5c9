"""The default algorithm on MibS's instances."""

import time

from harness import figure, have

import bilevel as bl
from support import DATA, table


def main():
    if have(DATA / "miblp/optima.csv"):
        hits, slowest = 0, 0
        for row in table("miblp/optima.csv"):
            began = time.perf_counter()
            value = bl.solve(bl.load_problem("miblp", DATA / "miblp" / row["mps"]), seed=1).value
            hits += value is not None and abs(value - int(row["leader_optimum"])) < 1e-6
            slowest = max(slowest, time.perf_counter() - began)
        figure("MibS optima reached", hits, at_least=18)
        figure("  the slowest, seconds", slowest, at_most=60)
