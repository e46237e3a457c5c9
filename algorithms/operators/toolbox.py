"""DEAP's toolbox, made safe for seeded runs."""

import random
import threading
from collections.abc import Callable
from typing import Any

import numpy as np
from deap import base
from numpy.random import Generator

Operator = Callable[..., Any]

_GLOBAL_RANDOM = threading.Lock()


def make_toolbox(rng: Generator, **operators: Operator) -> Any:
    """Register operators so that they draw from the run's seed, and leave no trace.

    DEAP draws from the global `random` and `numpy.random`, so each call seeds and restores them
    under one lock.
    An operator that evaluates must not hold that lock: `register` it on the result instead.
    """

    def seeded(operator: Operator, *arguments: Any, **keywords: Any) -> Any:
        with _GLOBAL_RANDOM:
            state, numpy_state, seed = (
                random.getstate(),
                np.random.get_state(legacy=False),
                rng.random(),
            )
            random.seed(seed)
            np.random.seed(int(seed * 2**32))
            try:
                return operator(*arguments, **keywords)
            finally:
                random.setstate(state)
                np.random.set_state(numpy_state)

    toolbox = base.Toolbox()
    toolbox.register("clone", list)
    for name, operator in operators.items():
        toolbox.register(name, seeded, operator)
    return toolbox
