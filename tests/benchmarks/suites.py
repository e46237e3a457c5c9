"""The default algorithm on MibS's instances."""

import time

from harness import figure, have

import bilevel as bl
from support import optima


def main():
    if have(*(known := optima("mibs"))):
        hits, slowest = 0, 0
        for path, best in known.items():
            began = time.perf_counter()
            value = bl.solve(bl.load_problem("miblp", path), seed=1).value
            hits += value is not None and abs(value - best) < 1e-6
            slowest = max(slowest, time.perf_counter() - began)
        figure(f"MibS optima reached, of {len(known)}", hits, at_least=len(known))
        figure("  the slowest, seconds", slowest, at_most=60)
