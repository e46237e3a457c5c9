"""Hit rates and expected evaluations (ERT) of the subset algorithms, with restarts."""

from statistics import geometric_mean

from harness import cell, figure, have
from loky import get_reusable_executor

import bilevel as bl
from support import optima, reference

# The worst known shed on RTS-24 at M = 3 to 12. A hit is within 0.1% of it.
WORST = [known["mw"] for known in reference("attacks")["worst"]["case24_ieee_rts"].values()][2:]
SEEDS, EVALUATIONS = 5, 3000
ALGORITHMS = {
    (GUIDED := "`guided`"): ("guided", {}),
    (NO_SUGGEST := "`guided`, `suggest=false`"): ("guided", {"suggest": False}),
    (NO_HOOKS := "`guided`, with neither hook"): ("guided", {"suggest": False, "scores": False}),
    "`hga`": ("hga", {}),
    "`hga`, `encoding=binary`": ("hga", {"encoding": "binary"}),
    **{f"`{name}`": (name, {}) for name in ("ga", "ils", "annealing", "tabu", "grasp", "random")},
}


def race(name, instance, options, target, seeds):
    """Return each algorithm's hits and evaluations on one instance."""
    problem = bl.load_problem(name, instance, **options)
    follower = problem.follower

    def recalling(answer):
        """Only evaluations are counted here, so the runs may share the follower's answers."""
        known = {}

        def recall(decisions):
            if new := [decision for decision in decisions if decision not in known]:
                known.update(zip(new, answer(new), strict=True))
            return [known[decision] for decision in decisions]

        return recall

    follower.respond_many = recalling(follower.respond_many)
    follower.respond_roughly = recalling(follower.respond_roughly)
    follower.verify, outcome = lambda _, response: response, {}
    for label, (algorithm, parameters) in ALGORITHMS.items():
        method = bl.load_algorithm(algorithm, **parameters)
        limits = {"max_evals": EVALUATIONS, "target": target, "restart": True, "jobs": 1}
        runs = [bl.solve(problem, method, seed=seed, **limits) for seed in range(seeds)]
        outcome[label] = (
            sum(run.stop == "target" for run in runs),
            sum(run.evaluations for run in runs),
        )
    return outcome


def compare(title, races):
    """Print a column of the table. With no hit, an instance's ERT is taken at its lower bound."""
    outcomes = [
        future.result() for future in [get_reusable_executor().submit(race, *r) for r in races]
    ]
    erts, rates, runs = {}, {}, sum(seeds for *_, seeds in races)
    for label in ALGORITHMS:
        cells = [outcome[label] for outcome in outcomes]
        erts[label] = geometric_mean(spent / max(hits, 1) for hits, spent in cells)
        bound = "" if all(hits for hits, _ in cells) else "> "
        rates[label] = rate = sum(hits for hits, _ in cells) / runs
        cell("Algorithm", label, f"{title} hits", f"{rate:.0%}")
        cell("Algorithm", label, f"{title} ERT", f"{bound}{erts[label]:,.0f}")
    return erts, rates


def main():
    erts, rates = compare(
        "RTS-24",
        [("power", None, {"budget": m}, 0.999 * mw, SEEDS) for m, mw in enumerate(WORST, 3)],
    )
    figure("The ERT of `guided` over that of `hga`", erts[GUIDED] / erts["`hga`"], at_most=0.1)
    figure("  without suggest", erts[NO_SUGGEST] / erts["`hga`"], at_most=0.5)
    figure("`guided` with neither hook: % of runs that hit", 100 * rates[NO_HOOKS], at_least=80)
    if have(*(best := {p: v for p, v in optima("knapsack").items() if "CCLW" in p.name})):
        compare("CCLW", [("knapsack", path, {}, value, 1) for path, value in best.items()])
