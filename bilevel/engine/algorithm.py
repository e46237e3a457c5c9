"""The interface of an algorithm, and the loop that runs one."""

from abc import ABC, abstractmethod
from dataclasses import is_dataclass
from typing import ClassVar

from ..spaces import Space
from ..util.options import check_fields
from .limits import Stop
from .search import Search


class Algorithm(ABC):
    """A way to choose the decisions to evaluate. Make it a frozen dataclass.

    Its fields are its parameters, checked against their annotations.

    Attributes:
        spaces: The kinds of space that it accepts; by default, all.
        stochastic: Whether another seed should give another run.
        proves: Whether it bounds the value by itself when it runs to its end.
        levels: Whether it calls the levels at pairs, so that a black box must be refused.
        several_objectives: Whether it handles them. Each evaluation's `value` and `fitness` are
            then tuples, and greater means that it dominates.
    """

    spaces: ClassVar[tuple[type[Space], ...]] = (Space,)
    stochastic: ClassVar[bool] = True
    proves: ClassVar[bool] = False
    levels: ClassVar[bool] = False
    several_objectives: ClassVar[bool] = False

    def __post_init__(self) -> None:
        if is_dataclass(self):
            check_fields(self)

    @abstractmethod
    def run(self, search: Search) -> None:
        """Evaluate decisions through `search`, which keeps the best and enforces the limits."""

    def prepare(self, search: Search) -> "Algorithm":
        """Return the algorithm to run, normally this one, or refuse with an `InputError`."""
        return self


def drive(algorithm: Algorithm, search: Search, restart: bool = False, share: float = 1.0) -> str:
    """Run an algorithm until it, or a `share` of a limit, ends the run. Return the reason."""
    run = search.run
    if (
        run.meter.evaluations or search.calls
    ):  # Another algorithm came first, and its clock runs on.
        run.meter.allow(share)
    else:
        run.meter.start(share)
    try:
        while True:
            before = search.evaluations, search.calls, run.meter.repeats
            try:
                with run.meter.working("searching"):
                    run.meter.check_counts()
                    algorithm.run(search)
                reason = "finished"
            except Stop as stop:
                if stop.meter is not run.meter:
                    raise
                reason = stop.reason
            if run.pairs:
                run.pairs[1].keep()
            if not restart or reason not in ("finished", "converged"):
                return reason
            if (search.evaluations, search.calls, run.meter.repeats) == before:
                return "stalled"
    finally:
        run.asker.sources.close()
