"""The default AC follower against IPOPT and PYPOWER, on the same plans in one run."""

import time

import numpy as np
from harness import cell, figure, have, judged
from scipy.sparse.csgraph import dijkstra

from bilevel.engine.evaluating import evaluate_timed
from bilevel.problems.power import PowerInterdiction
from bilevel.problems.power.solvers import ipopt as ipopt_module
from support import case, table

# The case, its name in the table, and the number of plans of each kind.
CASES = [
    ("case24_ieee_rts", "24", 400),
    ("pglib_opf_case73_ieee_rts.m", "73", 150),
    ("pglib_opf_case118_ieee.m", "118", 100),
    ("pglib_opf_case118_ieee__api.m", "118, congested", 100),
    ("pglib_opf_case300_ieee.m", "300", 60),
    ("pglib_opf_case1354_pegase.m", "1,354", 20),
]
# The speed-up over IPOPT that we aim for.
GOALS = {"Random": 50, "Clustered": None, "Listed": 60}
# The solvers take turns, so that a change in the machine's pace falls on both.
TURNS = 20


def timed(function, *arguments):
    began = time.perf_counter()
    return function(*arguments), time.perf_counter() - began


def random_plans(problem, count):
    rng, n = np.random.default_rng(1), problem.grid.n_branches
    sizes = rng.integers(2, 7, count)
    return [tuple(sorted(rng.choice(n, size, replace=False).tolist())) for size in sizes]


def clustered_plans(problem, count):
    """Each takes its lines from the eight nearest to a random bus."""
    grid, rng = problem.grid, np.random.default_rng(2)
    links, lines = abs(grid.incidence.T @ grid.incidence), grid.branches
    hops = dijkstra(links, indices=rng.integers(grid.n_buses, size=count), unweighted=True)
    nearest = np.argsort(hops[:, lines.start] + hops[:, lines.end], kind="stable")[:, :8]
    return [tuple(sorted(rng.choice(row, rng.integers(2, 7), False).tolist())) for row in nearest]


def against_ipopt(problem, drawn):
    """Return the ratio of the times, ours for a plan, and how many plans shed more than IPOPT's."""
    network, ipopt = problem.dispatcher.network, problem.dispatcher.solvers.ipopt
    runs, plans, responses, fast = {}, [], [], 0
    for turn in range(TURNS):
        runs |= {plan: timed(ipopt.solve, network, plan) for plan in drawn[turn::TURNS]}
        solved = [plan for plan in drawn[turn::TURNS] if runs[plan][0]]
        answers, seconds = timed(problem.follower.respond_many, solved)
        plans, responses, fast = plans + solved, responses + answers, fast + seconds
    slow = sum(runs[plan][1] for plan in plans)
    above = sum(
        response.value > problem.dispatcher.to_value(runs[plan][0].shed) + 0.1
        for plan, response in zip(plans, responses, strict=True)
    )
    return slow / fast, fast / len(plans), above


def compare(name, title, count):
    problem = PowerInterdiction(case(name))
    problem.dispatcher.solver.prepare()
    problem.dispatcher.solvers.ipopt.prepare()
    kinds = {"Random": random_plans(problem, count), "Clustered": clustered_plans(problem, count)}
    rows = [row for row in table("power/shed.csv") if (row["case"], row["dg"]) == (name, "")]
    if rows:  # A table of the user's own plans, which the manual leaves out.
        ratio = against_ipopt(problem, [problem.names.parse(r["lines"] or "none") for r in rows])[0]
        print(f"{title}, the listed plans: {judged(name, ratio, GOALS['Listed'])} times IPOPT")
    more = 0
    for kind, plans in kinds.items():
        ratio, seconds, above = against_ipopt(problem, plans)
        cell("Buses", title, f"{kind}: ms", f"{1e3 * seconds:.2f}")
        cell("Buses", title, f"{kind}: times IPOPT", judged(name, round(ratio), GOALS[kind]))
        more += above
    cell("Buses", title, "Shed 0.1 MW more", f"{more} of {2 * count}")
    fallbacks = problem.dispatcher.solver.fallbacks
    cell("Buses", title, "Needed IPOPT", judged(name, fallbacks, at_most=0.04 * count))


def against_runopf():
    fast, slow = PowerInterdiction(), PowerInterdiction(solver="pypower").dispatcher
    fast.follower.prepare()
    # One call of runopf for each island, with no second try for the shunts.
    runs = {
        plan: timed(slow.solver.solve, slow.network, plan, (1,)) for plan in random_plans(fast, 30)
    }
    plans = [plan for plan, (point, _) in runs.items() if point]
    ratio = sum(runs[plan][1] for plan in plans) / timed(fast.follower.respond_many, plans)[1]
    figure(f"case24_ieee_rts: times runopf ({len(plans)} of 30 converged)", ratio, at_least=1000)


def threads(name, count):
    problem = PowerInterdiction(case(name))
    problem.follower.prepare()
    plans = random_plans(problem, count)

    def respond(jobs):
        assert len(list(evaluate_timed(problem, plans, False, jobs))) == count

    one, two = np.min([[timed(respond, jobs)[1] for jobs in (1, 2)] for _ in range(3)], axis=0)
    figure(f"{name}: two threads, times one", one / two, at_least=1.6)


def main():
    ipopt_module.EXPANDED_BUSES = (
        10**9
    )  # IPOPT at its fastest, however long its model takes to build.
    for name, title, count in CASES:
        if have(case(name)):
            compare(name, title, count)
    against_runopf()
    for name, count in (("case24_ieee_rts", 10_000), ("pglib_opf_case118_ieee.m", 2000)):
        if have(case(name)):
            threads(name, count)
