"""The default algorithm on the classic continuous problems, at several scales."""

from statistics import median

from harness import figure
from loky import get_reusable_executor

import bilevel as bl
from bilevel.problems.classic import INSTANCES, on_vectors
from oracles import follower_optimum

SEEDS = 5
# The factors on the leader's objective and on the follower's.
SCALES = [(1, 1), (1e-4, 1), (1e5, 1), (1, 1e-4), (1, 1e5)]


def run(name, seed, scales):
    """Say whether a run with no target matches, and whether its follower's answer is beaten."""
    formulas = INSTANCES[name]
    problem = bl.Problem.from_functions(
        *map(on_vectors, (formulas.F, formulas.f), scales),
        G=on_vectors(formulas.G),
        g=on_vectors(formulas.g),
        leader=bl.Real(*zip(*formulas.x, strict=True)),
        follower=bl.Real(*zip(*formulas.y, strict=True)),
    )
    result = bl.solve(problem, seed=seed)
    if result.value is None:
        return False, False, result
    point, least = (
        (*result.decision, *result.response.decision),
        follower_optimum(formulas, result.decision),
    )
    kept = all(min(part(*point)) >= -1e-6 for part in (formulas.G, formulas.g) if part)
    beaten = formulas.f(*point) > least + 1e-4 * max(1, abs(least))
    near = abs(result.value / scales[0] - formulas.optimum) <= 1e-3 * max(1, abs(formulas.optimum))
    return kept and near and not beaten, beaten, result


def main(scalings=SCALES):
    for scales in scalings:
        cases = [(name, seed, scales) for name in INSTANCES for seed in range(SEEDS)]
        runs = list(get_reusable_executor().map(run, *zip(*cases, strict=True)))
        for (name, seed, _), (matches, _, result) in zip(cases, runs, strict=True):
            if not matches:
                print(f"  {name}, seed {seed}: {result.value} at {result.decision}")
        title = "F times {:g}, f times {:g}".format(*scales)
        figure(
            f"{title}: % of {len(runs)} runs that match",
            100 * sum(r[0] for r in runs) / len(runs),
            at_least=95,
        )
        figure("  runs whose follower's answer is beaten", sum(r[1] for r in runs), at_most=0)
        figure("  median evaluations", median(r[2].evaluations for r in runs))
        figure("  median seconds", median(r[2].seconds for r in runs))
