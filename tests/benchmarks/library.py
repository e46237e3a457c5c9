"""Mixed-integer instances of BilevelLib, with the default settings and 30 seconds each."""

import time

from harness import cell, figure, have

import bilevel as bl
from support import optima


def solve(path):
    began = time.perf_counter()
    problem = bl.load_problem("miblp", path)
    return time.perf_counter() - began, bl.solve(problem, seed=1, max_seconds=30)


def main():
    if not have(*(known := optima("bilevellib"))):
        return
    hits, proven, passed, loads = 0, 0, 0, []
    for (path, best), (load, result) in zip(known.items(), map(solve, known), strict=True):
        slack = 1e-6 * max(1, abs(best))
        if not (hit := result.value is not None and abs(result.value - best) <= slack):
            facts = {"Value": result.value, "Optimum": best, "Bound": result.bound}
            for column, value in facts.items():
                text = "none" if value is None else f"{value:,.6g}"
                cell("Missed, and minimised", f"`{path.name.split('.mps')[0]}`", column, text)
        hits, proven, loads = hits + hit, proven + result.proven, [*loads, load]
        passed += result.bound is not None and result.bound > best + slack
    figure(f"Optima reached, of {len(known)}", hits, at_least=40)
    figure("  proven", proven, at_least=15)
    figure("  bounds that pass the optimum", passed, at_most=0)
    figure("  the slowest load, seconds", max(loads), at_most=5)
