"""The default algorithm on the classic continuous problems, BOLIB and PMM."""

from collections import Counter
from statistics import median

import numpy as np
from harness import figure, seeds
from loky import get_reusable_executor

import bilevel as bl
from bilevel.problems.classic import INSTANCES, small
from bilevel.problems.pmm import PMM
from oracles import follower_optimum, margins

BOLIB = [name for name in INSTANCES if name not in small.INSTANCES and not name.startswith("TP")]
# The factors on the leader's objective and on the follower's.
SCALES = [(1e-4, 1), (1e5, 1), (1, 1e-4), (1, 1e5)]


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
    figure(f"{title}: answers that are beaten", sum(r[1] for r in runs), at_most=0)
    figure("  median calls", median(r[2].calls["upper"] + r[2].calls["lower"] for r in runs))
    figure("  median seconds", median(r[2].seconds for r in runs))
    return matched


def main():
    for scales, count in [((1, 1), 5), *((scales, 1) for scales in SCALES)]:
        title = "Classics, F times {:g} and f times {:g}".format(*scales)
        matched = measure(title, small.INSTANCES, count, scales)
        runs = len(seeds(count)) * len(small.INSTANCES)
        figure(f"  % of {runs} runs that match", 100 * matched.total() / runs, at_least=95)
    for title, names, goal in (("BOLIB", BOLIB, 18), ("PMM", PMM.instances, 4)):
        solved = sum(2 * count > len(seeds(3)) for count in measure(title, names, 3).values())
        figure(f"  problems of {len(names)} on which most runs match", solved, at_least=goal)
