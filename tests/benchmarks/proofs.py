"""Proofs by covers, and the cone bound on one plan."""

import json
import time
from functools import partial

from harness import command, figure, have
from loky import get_reusable_executor

import bilevel as bl
from support import DATA, case, table

RTS_73, IEEE_118 = "pglib_opf_case73_ieee_rts.m", "pglib_opf_case118_ieee.m"
# The case, the budget, and the seconds in which the bound should come within 0.1% of the value.
GOALS = [("case24_ieee_rts", budget, 10) for budget in range(1, 13)]
GOALS += [(IEEE_118, 3, 60), (IEEE_118, 4, 60), (RTS_73, 4, 60), (RTS_73, 5, 60)]
HARDER = [(RTS_73, 6), (IEEE_118, 5)]


def prove(name, budget, *options):
    options = "--budget", budget, "--prove", "--seed", 1, "--json", *options
    output, seconds, _ = command("solve", "power", case(name), *options)
    found = json.loads(output)
    gap = 100 * (found["bound"] / found["value"] - 1) if found["bound"] else float("inf")
    text = f"{found['value']} MW, bound {found['bound']}, {found['evaluations']:,} solves"
    return f"{name}, M = {budget} ({text})", gap, seconds


def cone():
    gaps = []
    for row in table("power/worst.csv"):
        if int(row["budget"]) > 1 and ("24" in row["case"] or "73" in row["case"]):
            problem = bl.load_problem("power", case(row["case"]), budget=row["budget"])
            found = bl.evaluate(problem, row["ac_lines"], verify=True)
            gaps.append(100 * (1 - found.response.details["lower_bound_mw"] / found.value))
    figure(f"The widest gap of {len(gaps)} plans to their lower bound, %", max(gaps), at_most=0.3)


def knapsack(row, seconds):
    problem = bl.load_problem("knapsack", DATA / "knapsack" / row["file"])
    began = time.perf_counter()
    result = bl.solve(problem, seed=1, prove=True, max_seconds=seconds)
    assert result.bound is None or result.bound <= int(row["optimum"]), row
    return result.proven, time.perf_counter() - began


def knapsacks():
    rows, pool = table("knapsack/optima.csv"), get_reusable_executor()
    small = [knapsack(row, 10) for row in rows if int(row["items"]) <= 20]
    large = list(pool.map(partial(knapsack, seconds=5), [r for r in rows if int(r["items"]) > 20]))
    slowest = max(seconds for _, seconds in small)
    name = f"Knapsacks of up to 20 items proven, of {len(small)} (slowest {slowest:.1f} s)"
    figure(name, sum(proven for proven, _ in small), at_least=len(small))
    figure(f"Larger ones proven in 5 s, of {len(large)}", sum(proven for proven, _ in large))


def main():
    command("evaluate", "power", "--decision", "none")  # Compile.
    for name, budget, most in GOALS:
        if have(case(name)):
            title, gap, seconds = prove(name, budget)
            figure(f"{title}: gap in %", gap, at_most=0.1)
            figure("  seconds", seconds, at_most=most)
    for name, budget in HARDER:
        if have(case(name)):
            title, gap, seconds = prove(name, budget, "--max-seconds", 60)
            figure(f"{title}: gap in % after {seconds:.0f} s", gap)
    if have(DATA / "power/worst.csv"):
        cone()
    if have(DATA / "knapsack/optima.csv"):
        knapsacks()
