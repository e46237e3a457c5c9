"""Continuous bilevel problems from the literature, each with its optimum."""

from typing import Annotated, Any

import numpy as np

from bilevel import Evaluation, InputError, Problem, Real, Within
from bilevel.plugin import advice, check_arguments

from ..published import published
from . import small, vectors
from .small import on_vectors

__all__ = ["Classic"]

INSTANCES: dict[str, Any] = small.INSTANCES | vectors.INSTANCES


class Classic(Problem):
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
        accuracy: Annotated[float, Within(0)] = 1e-6,
        follower_algorithm: str | None = None,
        follower_evals: Annotated[int, Within(1)] | None = None,
    ) -> None:
        check_arguments(Classic, locals())
        known = {name.lower(): name for name in INSTANCES}
        if (name := known.get(instance.strip().lower())) is None:
            raise InputError(f'There is no instance "{instance}". {advice(instance, INSTANCES)}')
        formulas = INSTANCES[name]
        functions = {letter: getattr(formulas, letter, None) for letter in "FfGgHh"}
        if name in small.INSTANCES:
            functions = {letter: on_vectors(formula) for letter, formula in functions.items()}
        made = Problem.from_functions(
            **functions,  # type: ignore[arg-type]
            leader=Real(*np.transpose(formulas.x)),
            follower=Real(*np.transpose(formulas.y)),
            follower_algorithm=follower_algorithm,
            follower_evals=follower_evals,
            vectorized=True,
        )
        super().__init__(made.leader, made.follower)
        self._formulas, self._accuracy = formulas, accuracy * max(1, abs(formulas.optimum))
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
