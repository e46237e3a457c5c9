"""A test problem of which both levels' optimal values are known."""

from typing import Any

from bilevel import Evaluation, Problem


class Scored(Problem):
    """A hit needs both errors to be small, since a careless follower can flatter the leader."""

    _optimum: tuple[float, ...]
    _accuracy: float

    def _errors(self, evaluation: Evaluation) -> list[float]:
        values = evaluation.value, evaluation.response.value
        return [
            abs(v - best) for v, best in zip(values, self._optimum, strict=True) if v is not None
        ]

    def hit(self, evaluation: Evaluation) -> bool | None:
        return max(self._errors(evaluation)) < self._accuracy if self._accuracy else None

    def details(self, evaluation: Evaluation) -> dict[str, Any]:
        errors = self._errors(evaluation) if evaluation.feasible else [None, None]
        facts = {"upper_error": errors[0], "lower_error": errors[1], "optimum": self._optimum[0]}
        return super().details(evaluation) | facts
