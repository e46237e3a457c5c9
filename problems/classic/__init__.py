"""Continuous bilevel problems from the literature, each with its optimum."""

from typing import Any

import numpy as np

from bilevel import Evaluation, Real
from bilevel.plugin import check_arguments

from ..formulas import Accuracy, FollowerEvals, FromFormulas, find_instance
from ..published import published
from . import small, vectors
from .small import on_vectors

__all__ = ["Classic"]

INSTANCES: dict[str, Any] = small.INSTANCES | vectors.INSTANCES


class Classic(FromFormulas):
    """Forty-four continuous problems from the literature: TP1 to TP10, BASBLib's and BOLIB's.

    The known optimum only stops a run and scores it.

    Args:
        instance: TP1 to TP10, or a name such as mb_2007_14 or Bard1988Ex2.
        accuracy: A run stops this near the optimum, as a share of it or of 1; 0 never stops it.
        follower_algorithm: Any algorithm, or a SciPy method such as slsqp.
        follower_evals: The most evaluations for one answer of the follower.
    """

    instances = tuple(sorted(INSTANCES, key=lambda name: not name.startswith("TP")))

    def __init__(
        self,
        instance: str = "TP1",
        *,
        accuracy: Accuracy = 1e-6,
        follower_algorithm: str | None = None,
        follower_evals: FollowerEvals = None,
    ) -> None:
        check_arguments(Classic, locals())
        name = find_instance(instance, INSTANCES)
        formulas = INSTANCES[name]
        functions = {letter: getattr(formulas, letter, None) for letter in "FfGgHh"}
        if name in small.INSTANCES:
            functions = {letter: on_vectors(formula) for letter, formula in functions.items()}
        super().__init__(
            (name, accuracy),
            **functions,
            leader=Real(*np.transpose(formulas.x)),
            follower=Real(*np.transpose(formulas.y)),
            follower_algorithm=follower_algorithm,
            follower_evals=follower_evals,
        )
        self._formulas = formulas
        self._accuracy = accuracy * max(1, abs(formulas.optimum))
        self._is_optimum = name not in vectors.BEST_KNOWN
        self.published = published(name, len(formulas.x), len(formulas.y))

    def _error(self, evaluation: Evaluation) -> float | None:
        return None if evaluation.value is None else abs(evaluation.value - self._formulas.optimum)

    def hit(self, evaluation: Evaluation) -> bool | None:
        error = self._error(evaluation)
        if not (self._accuracy and self._is_optimum):
            return None
        return error is not None and error < self._accuracy

    def details(self, evaluation: Evaluation) -> dict[str, Any]:
        source, optimum = self._formulas[:2]
        facts = {"optimum": optimum, "upper_error": self._error(evaluation)}
        facts = facts if self._is_optimum else {"best_known": optimum}
        return super().details(evaluation) | {"source": source} | facts
