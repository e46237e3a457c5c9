"""Mixed-integer instances of BilevelLib, with the default settings and 30 seconds each."""

import time

from harness import figure, have

import bilevel as bl
from support import DATA, table


def solve(path):
    began = time.perf_counter()
    problem = bl.load_problem("miblp", path)
    return time.perf_counter() - began, bl.solve(problem, seed=1, max_seconds=30)


def main():
    if not have(DATA / "bilevellib/optima.csv"):
        return
    rows, hits, proven, passed, loads = table("bilevellib/optima.csv"), 0, 0, 0, []
    runs = map(solve, [DATA / "bilevellib" / row["mps"] for row in rows])
    for row, (load, result) in zip(rows, runs, strict=True):
        best = float(row["leader_optimum"])
        slack = 1e-6 * max(1, abs(best))
        if not (hit := result.value is not None and abs(result.value - best) <= slack):
            print(f"  {row['mps']}: {result.value} against {best}, bound {result.bound}")
        hits, proven, loads = hits + hit, proven + result.proven, [*loads, load]
        passed += result.bound is not None and result.bound > best + slack
    figure(f"Optima reached, of {len(rows)}", hits, at_least=40)
    figure("  proven", proven, at_least=15)
    figure("  bounds that pass the optimum", passed, at_most=0)
    figure("  the slowest load, seconds", max(loads), at_most=5)
    if have(folder := DATA / "faults/miblp"):
        optima = {"K5030W07": 2270, "K5050W08": 7862}
        runs = map(solve, [folder / f"explicit_{name}.mps" for name in optima])
        for (name, best), (_, result) in zip(optima.items(), runs, strict=True):
            figure(f"{name} in rows (bound {result.bound})", result.value, best, best)
