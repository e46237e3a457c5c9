"""Medians of an algorithm's runs on SMD and TP, beside the published ones."""

import re
from statistics import median
from typing import NamedTuple

from harness import cell, record, seeds
from loky import get_reusable_executor

import bilevel as bl
from bilevel.problems.classic import INSTANCES

SEEDS = 11


class Medians(NamedTuple):
    """`error` is the leader's: after re-evaluation if there was one, or else of the own pair."""

    upper: float
    lower: float
    error: float
    seconds: float
    hits: float
    published: dict

    @property
    def calls(self):
        return self.upper + self.lower


def run(algorithm, name, seed, how, options):
    problem = bl.load_problem("smd" if "SMD" in name else "classic", name, **options)
    result = bl.solve(problem, algorithm, seed=seed, **how)
    optimum = INSTANCES[name].optimum if name in INSTANCES else problem._optimum[0]
    error = float("inf") if result.value is None else abs(result.value - optimum)
    is_hit = result.hit if how["verify"] else result.stop == "target"
    calls = result.calls
    return calls["upper"], calls["lower"], error, result.seconds, bool(is_hit), problem.published


def medians(algorithm, name, size=None, count=SEEDS, max_calls=None, how=(), **options):
    how = {"max_calls": max_calls, "verify": algorithm is None, **dict(how)}
    options |= {"upper": size, "lower": size} if size else {}
    jobs = [(algorithm, name, seed, how, options) for seed in seeds(count)]
    *columns, hits, published = zip(
        *get_reusable_executor().map(run, *zip(*jobs, strict=True)), strict=True
    )
    found = Medians(*map(median, columns), sum(hits) / len(hits), published[0] or {})
    title = algorithm if isinstance(algorithm, str) else type(algorithm).__name__.lower()
    title = (title if algorithm else "default") + (", rotated" if options.get("rotated") else "")
    row = f"{title}, {size}+{size}" if size else f"{title}, 2+3" if "SMD" in name else title
    report(row, name, found.calls, found.hits > 0.5, found.error)
    if published := found.published.get(title.replace("default", "blcmaes")):
        calls = published["upper_calls"] + published["lower_calls"]
        report(row.replace("default", "blcmaes") + ", published", name, calls)
    return found


def report(row, name, calls, is_solved=True, error=None):
    """Thousands of calls. A run that stopped short of the optimum has its error beside them."""
    text = f"{calls / 1000:,.{int(calls < 1e4)}f}" + ("" if is_solved else f" ({error:.0e})")
    corner = "Thousands of calls" if "SMD" in name else "Thousands of calls on TP"
    cell(corner, row, name, text)
    rows = record.tables[corner]
    record.tables[corner] = {title: rows[title] for title in sorted(rows, key=size_in)}


def size_in(title):
    return [int(size) for size in re.findall(r"\d+(?=\+)", title)]


def smd(*numbers):
    return [f"SMD{number}" for number in numbers or range(1, 13)]
