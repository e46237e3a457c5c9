"""Whether a level gives other values at the same pair. Then the best value is a lucky draw."""

import math
import statistics
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..model.arrays import vector
from ..model.level import Caller
from ..model.problem import Problem
from ..model.response import Evaluation
from .evaluator import Evaluator

# The fresh values of the leader's at one pair, and the fresh answers of a follower that is noisy.
_REPEATS, _ANSWERS = 30, 8
# A sum in another order, as on several threads, may differ by this share.
_ROUNDING = 1e-9


def noisy_levels(problem: Problem, known: Evaluation) -> list[str]:
    """Call each level once more at an answer. A follower that is a black box is not asked."""
    x, response = known.decision, known.response
    levels = []
    if _differ(problem.judge(x, response).value, known.value):
        levels.append("leader")
    caller = problem.follower._caller
    if isinstance(caller, Caller) and type(problem.follower.sense) is str:

        def value() -> Any:
            return caller.at(vector(x), vector(response.decision))[0]

        first = value()
        if _differ(first, response.value) and _differ(first, value()):
            levels.append("follower")
    return levels


def _differ(a: Any, b: Any) -> bool:
    if a is None or b is None:
        return a is not b
    return not np.allclose(a, b, _ROUNDING, _ROUNDING**2, equal_nan=True)


class Repeats:
    """Fresh values of an answer, which the search has had no chance to choose among."""

    def __init__(self, levels: list[str]) -> None:
        self._levels = levels
        self._values: list[float] = []

    def draw(self, evaluator: Evaluator, known: Evaluation) -> None:
        for fresh in self._evaluations(evaluator, known):
            if fresh.value is not None:
                self._values.append(fresh.value)

    def _evaluations(self, evaluator: Evaluator, known: Evaluation) -> Iterator[Evaluation]:
        if "follower" in self._levels:
            for _ in range(_ANSWERS):
                yield from evaluator.evaluate([known.decision])
        else:
            for _ in range(_REPEATS):
                yield evaluator.problem.judge(known.decision, known.response)

    @property
    def mean(self) -> float | None:
        return statistics.fmean(self._values) if self._values else None

    def facts(self) -> dict[str, Any]:
        count = len(self._values)
        error = statistics.stdev(self._values) / math.sqrt(count) if count > 1 else None
        return {"levels": self._levels, "repeats": count, "standard_error": error}

    def warning(self) -> str:
        whose = " and ".join(f"the {level}'s" for level in self._levels)
        text = f"There is noise in {whose} level: it gave different values at the same pair."
        if not self._values:
            return f"{text} The value may be a lucky draw."
        error = self.facts()["standard_error"]
        spread = "" if error is None else f", with a standard error of {error:.2g}"
        return f"{text} The value is the mean of {len(self._values)} fresh repeats{spread}."
