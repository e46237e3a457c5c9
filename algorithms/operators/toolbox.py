"""DEAP's toolbox, made safe for seeded runs."""

from collections.abc import Callable
from typing import Any

from deap import base
from numpy.random import Generator

from bilevel.plugin import seeded

GeneticOperator = Callable[..., Any]


def make_toolbox(rng: Generator, **operators: GeneticOperator | None) -> Any:
    """Register the given operators so that they draw from the run's seed, and leave no trace.

    One that evaluates must not be called so: `register` it on the result instead.
    """
    toolbox = base.Toolbox()
    toolbox.register("clone", list)
    for name, operator in operators.items():
        if operator:
            toolbox.register(name, seeded, rng, operator)
    return toolbox
