"""The default on SMD at every size, plain and rotated, and on a discrete follower."""

from time import perf_counter

import numpy as np
from continuous import medians, smd
from harness import figure, seeds
from loky import get_reusable_executor

import bilevel as bl
from support import centroid

FIRST_SIX = smd(1, 2, 3, 4, 5, 6)
# A rotated problem may take so many times the calls.
ALLOWANCE = {0: 1, 1: 1.5}
KINDS = {0: "", 1: ", rotated"}
# Shares of the published medians take eleven seeds, as those did. The long runs take fewer.
LONG_SEEDS = 3


def share(name, size, rotated):
    """The default's calls as a share of BL-CMA-ES's published ones; infinite unless it solves."""
    plain = bl.load_problem("smd", name, **{"upper": size, "lower": size} if size else {})
    published = plain.published["blcmaes"]
    calls = published["upper_calls"] + published["lower_calls"]
    found = medians(None, name, size, max_calls=2 * calls, rotated=rotated)
    if (name, size, rotated) == ("SMD1", 10, 0):
        figure("SMD1 at 10+10: seconds", found.seconds, at_most=2)
    return found.calls / calls if found.hits > 0.5 else np.inf


def against_published(rotated):
    for title, size, names, goal in (("2+3", None, smd(), 1), ("10+10", 10, FIRST_SIX, 0.5)):
        most = max(share(name, size, rotated) for name in names)
        figure(
            f"{title}{KINDS[rotated]}: the largest share of the published calls",
            most,
            at_most=goal * ALLOWANCE[rotated],
        )


def solved(size, names, max_calls, rotated=0, count=LONG_SEEDS, **more):
    found = [medians(None, name, size, count, max_calls, rotated=rotated, **more) for name in names]
    return sum(each.hits > 0.5 for each in found)


def five(rotated):
    count = solved(5, smd(), calls := int(300_000 * ALLOWANCE[rotated]), rotated)
    figure(f"5+5{KINDS[rotated]}: problems solved within {calls:,} calls", count, at_least=10)


def twenty(rotated):
    count = solved(20, FIRST_SIX, int(700_000 * ALLOWANCE[rotated]), rotated)
    figure(f"20+20{KINDS[rotated]}: problems solved of the first six", count, at_least=6)


def the_rest():
    """These have no goal, and one seed."""
    for size in (10, 20):
        solved(size, smd(*range(7, 13)), 700_000, count=1, how={"restart": True})
    for size in (None, 5, 10, 20):
        for name in smd():
            for baseline in ("blcmaes", "ura"):
                medians(baseline, name, size, count=1, max_calls=700_000, how={"verify": True})


def overhead():
    given, spent = bl.load_problem("smd", upper=10, lower=10), [0.0]

    def timed(level):
        def function(x, y):
            began, value = perf_counter(), level.objective(x, y)
            spent[0] += perf_counter() - began
            return value

        return function

    spaces = {"leader": given.upper.space, "follower": given.lower.space}
    problem = bl.Problem.from_functions(timed(given.upper), timed(given.lower), **spaces)
    result = bl.solve(problem, seed=1, max_calls=25_000, verify=False)
    figure(
        "Plain functions: microseconds added to a call",
        (result.seconds - spent[0]) * 40,
        at_most=15,
    )
    figure("  and taken by the functions", spent[0] * 40)


def locate(n, p, seed):
    return bl.solve(centroid(n, p), seed=seed, max_calls=1_500_000).value


def discrete():
    for n, p, optimum in ((50, 4, 2717), (100, 5, 5167)):
        values = list(get_reusable_executor().map(locate, [n] * 5, [p] * 5, seeds(5)))
        figure(
            f"Centroid of {n} sites: share of the runs at the optimum",
            np.mean(np.equal(values, optimum)),
            0.8,
        )


def main():
    for rotated in ALLOWANCE:
        against_published(rotated)
        five(rotated)
        twenty(rotated)
    overhead()
    discrete()
    the_rest()
