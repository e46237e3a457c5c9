"""Road equilibria against their reference values, and the default's designs in 300 evaluations."""

import timeit
from multiprocessing import Pool

import numpy as np
from harness import cell, figure, have, judged, seeds

import bilevel as bl
from bilevel.problems.roads import RoadDesign
from support import DATA, table

FOLDER = DATA / "roads"
GOALS_MS = {"SiouxFalls": 3.2, "Anaheim": 34}


def excess(row, seed):
    options = {"trips": FOLDER / row["trips_file"]}
    if "budget" in row:
        options["budget"], best = float(row["budget"]), row["total_travel_time"]
    else:
        options["candidates"], best = FOLDER / row["candidates_file"], row["objective"]
    problem = bl.load_problem("roads", FOLDER / row["file"], **options)
    return 100 * (bl.solve(problem, seed=seed, max_evals=300, jobs=1).value / float(best) - 1)


def equilibria():
    for row in table("roads/equilibria.csv"):
        files = FOLDER / row["network"], FOLDER / row["trips_file"]
        drivers = RoadDesign(files[0], trips=files[1]).follower
        error = abs(
            drivers.respond(()).details["travel_time"] / float(row["total_travel_time"]) - 1
        )
        ms = 1e3 * min(timeit.repeat(lambda d=drivers: d.respond(()), number=1, repeat=20))
        name = row["trips_file"].removesuffix("_trips.tntp")
        cell(
            "Network",
            f"`{name}`",
            "An equilibrium, ms",
            judged(name, ms, at_most=GOALS_MS.get(name)),
        )
        cell("Network", f"`{name}`", "Relative error", judged(name, error, at_most=1e-6))


def main():
    if not have(FOLDER / "designs.csv"):
        return
    equilibria()
    continuous = [row for row in table("roads/continuous.csv") if row["design"] == "best found"]
    with Pool(2) as pool:

        def median(row):
            return np.median(pool.starmap(excess, [(row, seed) for seed in seeds(5)]))

        for row in continuous:
            name = row["candidates_file"].removesuffix("_candidates.csv")
            figure(f"`{name}`: median excess over the best known, %", median(row), at_most=0.1)
        medians = np.array(list(map(median, table("roads/designs.csv"))))
    print(medians.round(3))
    title = f"The {len(medians)} discrete cases: the greatest median excess over the best known, %"
    figure(title, medians.max(), at_most=0.05)
