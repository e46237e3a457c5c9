"""The default algorithm against the best known attacks and the published knapsack optima."""

from harness import figure, have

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


def knapsacks():
    rows = [row for row in table("knapsack/optima.csv") if row["file"].startswith("CCLW")]
    runs = [
        bl.solve(
            bl.load_problem("knapsack", DATA / "knapsack" / r["file"]),
            seed=1,
            max_seconds=10,
            target=int(r["optimum"]),
        )
        for r in rows
    ]
    hits = sum(run.value == int(row["optimum"]) for run, row in zip(runs, rows, strict=True))
    figure(
        f"CCLW optima of 50 (slowest {max(run.seconds for run in runs):.1f} s)", hits, at_least=49
    )


def main():
    if have(DATA / "power/worst.csv"):
        power()
    if have(DATA / "knapsack/optima.csv"):
        knapsacks()
