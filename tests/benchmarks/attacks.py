"""The default algorithm against the best known attacks and the published knapsack optima."""

from harness import cell, figure, have, judged

import bilevel as bl
from support import case, optima, reference

SECONDS = {"case24": 2, "case73": 10, "case118": 20, "case300": 120}
SEEDS = 10


def power(name, attacks):
    limit, hits, slowest = next(s for start, s in SECONDS.items() if start in name), [], 0
    for budget, known in attacks.items():
        problem, target = bl.load_problem("power", case(name), budget=budget), 0.999 * known["mw"]
        runs = [bl.solve(problem, seed=s, max_seconds=limit, target=target) for s in range(SEEDS)]
        hits.append(sum(run.value >= target for run in runs))
        slowest = max(slowest, *(run.seconds for run in runs))
    row = str(problem.grid.n_buses)
    cell("Buses", row, "M", ", ".join(attacks))
    cell("Buses", row, "Hits", f"{sum(hits)} of {SEEDS * len(hits)}")
    cell("Buses", row, "Fewest for one M", judged(name, min(hits), at_least=9))
    cell("Buses", row, "Slowest run, s", f"{slowest:.1f}")


def knapsacks(best):
    runs = [
        bl.solve(bl.load_problem("knapsack", path), seed=1, max_seconds=10, target=value)
        for path, value in best.items()
    ]
    hits = sum(run.value == value for run, value in zip(runs, best.values(), strict=True))
    figure(f"CCLW knapsacks at their optimum, of {len(best)}", hits, at_least=49)
    figure("  the slowest, seconds", max(run.seconds for run in runs))


def main():
    for name, attacks in reference("attacks")["worst"].items():
        if have(case(name)):
            power(name, attacks)
    if have(*(best := {p: v for p, v in optima("knapsack").items() if "CCLW" in p.name})):
        knapsacks(best)
