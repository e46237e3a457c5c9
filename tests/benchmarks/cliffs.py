"""Attacks that no subset gives away, and what scenarios cost."""

import tempfile
from pathlib import Path

import numpy as np
from follower import random_plans, timed
from harness import cell, figure, judged, seeds
from large import CASES

import bilevel as bl
from support import reference

SCENARIOS = 24


def cliffs(name, budget, known):
    problem, target = bl.load_problem("power", CASES / name, budget=budget), 0.99 * known
    options = {"max_seconds": 30, "target": target, "verify": False}
    runs = [bl.solve(problem, seed=seed, **options) for seed in seeds(10)]
    hits = sum(run.value >= target for run in runs)
    row = f"`{name.removesuffix('.m')}`, M = {budget}"
    cell("Grid", row, "Target, MW", f"{known:,.2f}")
    cell(
        "Grid",
        row,
        "Runs within 1% in 30 s",
        f"{judged(name, hits, 0.9 * len(runs))} of {len(runs)}",
    )
    cell("Grid", row, "Median s", f"{np.median([run.seconds for run in runs]):.1f}")
    worst = max(runs, key=lambda run: run.value)
    print(worst.value, worst.details["rows"])


def scenarios(model, over):
    """Against a grid for each of the same states."""
    factors = np.linspace(0.6, 1, SCENARIOS)
    alone = [bl.load_problem("power", model=model, load_scale=factor) for factor in factors]
    grid = alone[-1].grid
    loads = [grid.demand_mw[grid.areas == area].sum() for area in (1, 2, 3, 4)]
    rows = [",".join(map(str, [f"hour {k}", *f * np.array(loads)])) for k, f in enumerate(factors)]
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "hours.csv"
        file.write_text("\n".join(["scenario,area 1,area 2,area 3,area 4", *rows]))
        together = bl.load_problem("power", model=model, scenarios=file, over=over)
    plans = random_plans(together, 100)

    def seconds(problem):
        return min(timed(problem.follower.respond_many, plans)[1] for _ in range(3))

    ratio = seconds(together) / sum(map(seconds, alone))
    title = (
        f"{SCENARIOS} scenarios, {model.upper()}, `--over {over}`: time against {SCENARIOS} grids"
    )
    figure(title, ratio, at_most=1.2)


def main():
    for model in ("ac", "dc"):
        for over in ("mean", "worst"):
            scenarios(model, over)
    for name, attacks in reference("attacks")["cliffs"].items():
        for budget, known in attacks.items():
            cliffs(name, int(budget), known)
