"""The default algorithm on the SMD suite and on MibS's instances."""

import time
from statistics import median

from harness import figure, have
from loky import get_reusable_executor

import bilevel as bl
from support import DATA, table

SEEDS = 11
# BL-CMA-ES's median upper plus lower evaluations on SMD1 to SMD6 (He, Zhou and Chen, 2019).
PUBLISHED = [21_720, 21_314, 21_839, 23_869, 22_364, 25_148]


def run(number, seed, options):
    result = bl.solve(bl.load_problem("smd", number, **options), seed=seed)
    errors = [result.details.get(key, float("inf")) for key in ("upper_error", "lower_error")]
    return *errors, result.evaluations + result.follower_evaluations


def medians(number, **options):
    runs = get_reusable_executor().map(run, [number] * SEEDS, range(SEEDS), [options] * SEEDS)
    upper, lower, evaluations = map(median, zip(*runs, strict=True))
    print(
        f"SMD{number} {options}: errors {upper:.1e} and {lower:.1e}, {evaluations:,} evaluations",
        flush=True,
    )
    return max(upper, lower), evaluations


def main():
    small = [medians(number) for number in range(1, 13)]
    figure(
        "2+3: problems with both errors at most 1e-4", sum(e <= 1e-4 for e, _ in small), at_least=10
    )
    shares = [
        evaluations / published
        for (_, evaluations), published in zip(small, PUBLISHED, strict=False)
    ]
    figure(
        "2+3, SMD1 to SMD6: the largest share of the published evaluations", max(shares), at_most=1
    )
    figure(
        "5+5, SMD1 to SMD6: the largest error",
        max(medians(n, upper=5, lower=5)[0] for n in range(1, 7)),
        at_most=1e-3,
    )
    for number in (1, 2):
        medians(number, follower_algorithm="cma")
    if have(DATA / "miblp/optima.csv"):
        hits, slowest = 0, 0
        for row in table("miblp/optima.csv"):
            began = time.perf_counter()
            value = bl.solve(bl.load_problem("miblp", DATA / "miblp" / row["mps"]), seed=1).value
            hits += value is not None and abs(value - int(row["leader_optimum"])) < 1e-6
            slowest = max(slowest, time.perf_counter() - began)
        figure("MibS optima reached", hits, at_least=18)
        figure("  the slowest, seconds", slowest, at_most=60)
