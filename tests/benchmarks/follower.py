"""The default AC follower against IPOPT and PYPOWER, on the same random plans in one run."""

import time

import numpy as np
from harness import figure, have

from bilevel.engine.evaluating import evaluate_timed
from bilevel.problems.power import PowerInterdiction
from bilevel.problems.power.solvers import ipopt as ipopt_module
from support import case

# The case, the number of plans, and the speed-up over IPOPT that we aim for.
CASES = [
    ("case24_ieee_rts", 400, 50),
    ("pglib_opf_case73_ieee_rts.m", 150, 50),
    ("pglib_opf_case118_ieee.m", 100, 50),
    ("pglib_opf_case118_ieee__api.m", 100, 50),
    ("pglib_opf_case300_ieee.m", 60, 50),
    ("pglib_opf_case1354_pegase.m", 20, 50),
]
# The solvers take turns, so that a change in the machine's pace falls on both.
TURNS = 20


def timed(function, *arguments):
    began = time.perf_counter()
    return function(*arguments), time.perf_counter() - began


def random_plans(problem, count):
    rng, n = np.random.default_rng(1), problem.grid.n_branches
    sizes = rng.integers(2, 7, count)
    return [tuple(sorted(rng.choice(n, size, replace=False).tolist())) for size in sizes]


def against_ipopt(name, count, goal):
    problem = PowerInterdiction(case(name))
    solver, network = problem.dispatcher.solver, problem.dispatcher.network
    solver.prepare()
    (ipopt := problem.dispatcher.solvers.ipopt).prepare()
    runs, plans, responses, fast = {}, [], [], 0
    drawn = random_plans(problem, count)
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
    each = 1e3 / len(plans)
    note = f"{fast * each:.2f} ms against {slow * each:.0f} ms; {above} of {len(plans)} shed more"
    figure(f"{name}: times IPOPT ({note})", slow / fast, at_least=goal)
    figure(f"{name}: % that need IPOPT", 100 * solver.fallbacks / len(plans), at_most=2)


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
    for name, count, goal in CASES:
        if have(case(name)):
            against_ipopt(name, count, goal)
    against_runopf()
    for name, count in (("case24_ieee_rts", 10_000), ("pglib_opf_case118_ieee.m", 2000)):
        if have(case(name)):
            threads(name, count)
