"""The default algorithm against the best known attacks and the published knapsack optima."""

import json

from harness import command, figure, have

import bilevel as bl
from support import DATA, case, table

SECONDS = {"case24": 2, "case73": 10, "case118": 20, "case300": 120}
SEEDS = 10


def power():
    for row in table("power/worst.csv"):
        known = float(row["ac_mw"])
        seconds = next(limit for name, limit in SECONDS.items() if name in row["case"])
        problem = bl.load_problem("power", case(row["case"]), budget=row["budget"])
        runs = [
            bl.solve(problem, seed=s, max_seconds=seconds, target=0.999 * known)
            for s in range(SEEDS)
        ]
        hits = sum(run.value >= 0.999 * known for run in runs)
        name = f"{row['case']}, M = {row['budget']}"
        figure(
            f"{name}: hits of {SEEDS} (slowest {max(r.seconds for r in runs):.2f} s)",
            hits,
            at_least=9,
        )
        free = bl.solve(problem, seed=0, max_seconds=seconds)
        better = f", by {free.labels}" if free.value > known + 0.02 else ""
        print(f"  With no target: {free.value} ({free.stop}, {free.seconds:.1f} s){better}")


def knapsacks():
    rows = [row for row in table("knapsack/optima.csv") if row["file"].startswith("CCLW")]
    runs = [
        bl.solve(bl.load_problem("knapsack", DATA / "knapsack" / r["file"]), seed=1, max_seconds=10)
        for r in rows
    ]
    hits = sum(run.value == int(row["optimum"]) for run, row in zip(runs, rows, strict=True))
    figure(
        f"CCLW optima of 50 (slowest {max(run.seconds for run in runs):.1f} s)", hits, at_least=49
    )


def large_grid(path):
    output, seconds, megabytes = command(
        "solve", "power", path, "--budget", 5, "--max-seconds", 120, "--seed", 1, "--json"
    )
    found = json.loads(output)
    print(
        f"1,354 buses, M = 5: {found['value']} MW by {found['decision']} "
        f"({found['stop']}, {seconds:.0f} s)"
    )
    figure("  its audit, pu", found["details"]["max_violation_pu"], at_most=1e-5)
    figure("  its memory, MB", megabytes, at_most=2000)


def main():
    if have(DATA / "power/worst.csv"):
        power()
    if have(DATA / "knapsack/optima.csv"):
        knapsacks()
    if have(path := case("pglib_opf_case1354_pegase.m")):
        large_grid(path)
