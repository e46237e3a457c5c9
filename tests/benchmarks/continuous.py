"""Medians of an algorithm's runs on SMD and TP, beside the published ones."""

from statistics import median
from typing import NamedTuple

from harness import seeds
from loky import get_reusable_executor

import bilevel as bl
from bilevel.problems.classic import INSTANCES

SEEDS = 11


class Medians(NamedTuple):
    """`error` is the leader's: after the second look for the default, and else of the own pair."""

    upper: float
    lower: float
    error: float
    seconds: float
    hits: float
    published: dict

    @property
    def calls(self):
        return self.upper + self.lower


def run(algorithm, name, seed, max_calls, options):
    problem = bl.load_problem("smd" if "SMD" in name else "classic", name, **options)
    result = bl.solve(problem, algorithm, seed=seed, max_calls=max_calls, verify=algorithm is None)
    optimum = INSTANCES[name].optimum if name in INSTANCES else problem._optimum[0]
    error = float("inf") if result.value is None else abs(result.value - optimum)
    is_hit = result.hit if algorithm is None else result.stop == "target"
    calls = result.calls
    return calls["upper"], calls["lower"], error, result.seconds, bool(is_hit), problem.published


def medians(algorithm, name, size=None, count=SEEDS, max_calls=None, **options):
    options |= {"upper": size, "lower": size} if size else {}
    jobs = [(algorithm, name, seed, max_calls, options) for seed in seeds(count)]
    *columns, hits, published = zip(
        *get_reusable_executor().map(run, *zip(*jobs, strict=True)), strict=True
    )
    found = Medians(*map(median, columns), sum(hits) / len(hits), published[0] or {})
    title = algorithm if isinstance(algorithm, str) else type(algorithm).__name__.lower()
    print(
        f"  {title if algorithm else 'default'} {name} {options}: {sum(hits)} of {len(hits)} hit, "
        f"error {found.error:.1e}, "
        f"{found.upper:,.0f} + {found.lower:,.0f} calls, {found.seconds:.1f} s",
        flush=True,
    )
    return found


def smd(*numbers):
    return [f"SMD{number}" for number in numbers or range(1, 13)]
