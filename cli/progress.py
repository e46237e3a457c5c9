"""A run's progress: as a bar while it lasts, and as a picture afterwards."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from bilevel import Result, Search
from bilevel.engine.claim import relative_gap
from bilevel.engine.guard import Guard
from bilevel.util.terminal import progress_bar

if TYPE_CHECKING:
    from matplotlib.figure import Figure


# A run this long, with answers this slow, would gain from more processes.
_LONG_SECONDS, _SLOW_SECONDS = 10.0, 2e-3


@contextmanager
def watching(exhaustive: bool, idle_cores: int, guard: Guard) -> Iterator[Callable[[Search], None]]:
    """Yield a `watch` for `solve` that shows how near the run is to a limit.

    It also hands the search to the `guard`.
    """
    with progress_bar() as show:

        def watch(search: Search) -> None:
            nonlocal idle_cores
            guard.watch(search)
            is_slow = search.seconds > max(_LONG_SECONDS, _SLOW_SECONDS * search.evaluations)
            if idle_cores and is_slow and not search.follower.threadsafe:
                print(
                    f"This follower uses one core. With --processes {idle_cores + 1}, copies of it "
                    "would answer side by side.",
                    file=sys.stderr,
                )
                idle_cores = 0
            limits = search.limits
            pairs = [
                (search.evaluations, limits.max_evals),
                (search.follower_evaluations, limits.max_follower_evals),
                (search.calls, limits.max_calls),
                (search.seconds, limits.max_seconds),
                (search.evaluations, min(search.space.count, 1e300) if exhaustive else None),
            ]
            shares = [done / most for done, most in pairs if most]
            total = 1 if shares and search.phase == "searching" else None
            show(max(shares, default=0), total, status_line(search))

        yield watch


def status_line(search: Search) -> str:
    facts = [f"{search.evaluations:,} evaluations"]
    if search.calls:
        facts.append(f"{search.calls:,} calls")
    if search.model_solves:
        facts.append(f"{search.model_solves:,} model solves")
    value = search.best.value if search.best and search.objectives == 1 else None
    bound = search.bound
    if value is not None:
        facts.append(f"best {value:.6g}")
    if bound is not None:
        facts.append(f"bound {bound:.6g}")
    if value is not None and bound:
        facts.append(f"gap {relative_gap(value, bound):.2%}")
    return f"{search.phase}: {', '.join(facts)}"


def draw_progress(result: Result, figure: "Figure") -> None:
    """Draw the best value against the evaluations."""
    points = [(c.evaluations, c.value) for c in result.history if c.value is not None]
    x, y = zip(*points, (result.evaluations, points[-1][1]), strict=True)
    axes = figure.subplots()
    axes.step(
        x, y, where="post", color="#0072b2", marker="o", markersize=3, markevery=range(len(points))
    )
    axes.set_xscale("log")
    axes.xaxis.set_major_formatter("{x:,.0f}")
    axes.xaxis.set_minor_formatter("")
    axes.set(xlabel="Evaluations", ylabel=f"Best value ({result.sense}imised)")
    axes.set_title(f"{result.algorithm} on {result.problem}: {result.value:.8g}")
    axes.grid(alpha=0.3)
