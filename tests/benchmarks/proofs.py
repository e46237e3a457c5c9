"""Proofs by covers, and the cone bound on one plan."""

import json
import re
import time
from functools import partial

from harness import cell, command, figure, have, judged
from loky import get_reusable_executor

import bilevel as bl
from support import case, optima, reference

RTS_73, IEEE_118 = "pglib_opf_case73_ieee_rts.m", "pglib_opf_case118_ieee.m"
# The case, the budget, and the seconds in which the bound should come within 0.1% of the value.
GOALS = [("case24_ieee_rts", budget, 10) for budget in (4, 6, 8, 10, 12)]
GOALS += [(IEEE_118, 3, 60), (IEEE_118, 4, 60), (RTS_73, 4, 60), (RTS_73, 5, 60)]
HARDER = [(RTS_73, 6, None), (IEEE_118, 5, None)]


def prove(name, budget, most):
    options = "--budget", budget, "--prove", "--seed", 1, "--json"
    options += () if most else ("--max-seconds", 60)
    output, seconds, _ = command("solve", "power", case(name), *options)
    found, row = json.loads(output), f"{re.search(r'[0-9]+', name)[0]}, {budget}"
    gap = 100 * (found["bound"] / found["value"] - 1) if found["bound"] else float("inf")
    for column, text in {
        "Shed, MW": f"{found['value']:,.2f}",
        "Gap to the bound, %": judged(row, round(gap, 2), at_most=most and 0.1),
        "Solves": f"{found['evaluations']:,}",
        "Seconds": judged(row, round(seconds), at_most=most),
    }.items():
        cell("Buses, M", row, column, text)


def cone():
    gaps = []
    for name in ("case24_ieee_rts", RTS_73):
        problem = bl.load_problem("power", case(name))
        for budget, known in reference("attacks")["worst"][name].items():
            if int(budget) > 1:
                found = bl.evaluate(problem, known["plan"], verify=True)
                gaps.append(100 * (1 - found.response.details["lower_bound_mw"] / found.value))
    figure(f"The widest gap of {len(gaps)} plans to their lower bound, %", max(gaps), at_most=0.3)


def knapsack(problem, seconds):
    began, (path, optimum) = time.perf_counter(), problem
    result = bl.solve(bl.load_problem("knapsack", path), seed=1, prove=True, max_seconds=seconds)
    assert result.bound is None or result.bound <= optimum, path
    return result.proven, time.perf_counter() - began


def knapsacks(best):
    few = {path: best.pop(path) for path in list(best) if path.name.startswith(("K501", "K502"))}
    small = [knapsack(problem, 10) for problem in few.items()]
    large = list(get_reusable_executor().map(partial(knapsack, seconds=5), best.items()))
    name = f"Knapsacks of up to 20 items proven, of {len(small)}"
    figure(name, sum(proven for proven, _ in small), at_least=len(small))
    figure("  the slowest, seconds", max(seconds for _, seconds in small))
    figure(f"Larger ones proven in 5 s, of {len(large)}", sum(proven for proven, _ in large))


def main():
    command("evaluate", "power", "--decision", "none")  # Compile.
    for name, budget, most in GOALS + HARDER:
        if have(case(name)):
            prove(name, budget, most)
    if have(case(RTS_73)):
        cone()
    if have(*(best := optima("knapsack"))):
        knapsacks(best)
