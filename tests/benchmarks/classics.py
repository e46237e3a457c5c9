"""The default algorithm on the classic continuous problems, BOLIB and PMM."""

from collections import Counter
from functools import partial
from statistics import median

import numpy as np
from harness import cell, judged, seeds
from loky import get_reusable_executor

import bilevel as bl
from bilevel.problems.classic import INSTANCES, small
from bilevel.problems.pmm import PMM
from oracles import follower_optimum, margins

BOLIB = [name for name in INSTANCES if name not in small.INSTANCES and not name.startswith("TP")]
# The factors on the leader's objective and on the follower's, and the number of seeds.
SCALES = {
    "TP and BASBLib": ((1, 1), 5),
    "The same, F times 1e-4": ((1e-4, 1), 1),
    "The same, F times 1e5": ((1e5, 1), 1),
    "The same, f times 1e-4": ((1, 1e-4), 1),
    "The same, f times 1e5": ((1, 1e5), 1),
}
report = partial(cell, "Problems")


def run(name, seed, scales=(1, 1)):
    """Say whether a run matches, and whether an independent solve beats its follower's answer."""
    is_pmm = name in PMM.instances
    given = bl.load_problem("pmm" if is_pmm else "classic", name)
    upper, lower, best = given.upper, given.lower, 0 if is_pmm else INSTANCES[name].optimum
    problem = bl.Problem.from_functions(
        lambda x, y: scales[0] * upper.objective(x, y),
        lambda x, y: scales[1] * lower.objective(x, y),
        G=upper.constraints, H=upper.equalities, g=lower.constraints, h=lower.equalities,
        leader=upper.space, follower=lower.space, vectorized=True,
    )  # fmt: skip
    limits = {"target": best + 1e-4 * max(1, abs(best)), "max_calls": 300_000}
    result = bl.solve(problem, seed=seed, **{} if name in small.INSTANCES else limits)
    if result.value is None:
        return False, False, result
    x, y = np.array(result.decision), np.array(result.response.decision)
    kept = all(margins(level, x, y)[0].min(initial=0) >= -1e-6 for level in (upper, lower))
    least = follower_optimum(lower, x)
    beaten = result.response.value / scales[1] > least + 1e-4 * max(1, abs(least))
    shortfall = result.value / scales[0] - best
    near = (shortfall if name in BOLIB else abs(shortfall)) <= 1e-3 * max(1, abs(best))
    return kept and near and not beaten, beaten, result


def measure(title, names, count, scales=(1, 1)):
    """Return how many runs match on each problem."""
    cases = [(name, seed, scales) for name in names for seed in seeds(count)]
    runs, matched = list(get_reusable_executor().map(run, *zip(*cases, strict=True))), Counter()
    for (name, seed, _), (matches, _, result) in zip(cases, runs, strict=True):
        matched[name] += bool(matches)
        if not matches:
            print(f"  {name}, seed {seed}: {result.value} at {result.decision}")
    calls = median(result.calls["upper"] + result.calls["lower"] for *_, result in runs)
    report(title, "Runs that match", f"{matched.total()} of {len(runs)}")
    report(title, "Followers beaten", judged(title, sum(r[1] for r in runs), at_most=0))
    report(title, "Median calls", f"{calls:,.0f}")
    report(title, "Median seconds", f"{median(result.seconds for *_, result in runs):.1f}")
    return matched


def main():
    for title, (scales, count) in SCALES.items():
        matched = measure(title, small.INSTANCES, count, scales)
        share = matched.total() / len(seeds(count)) / len(small.INSTANCES)
        report(title, "Solved", judged(title, 100 * share, at_least=95) + " % of the runs")
    for title, names, goal in (("BOLIB", BOLIB, 18), ("PMM", PMM.instances, 4)):
        solved = sum(2 * count > len(seeds(3)) for count in measure(title, names, 3).values())
        report(title, "Solved", f"{judged(title, solved, goal)} of {len(names)} in most runs")
