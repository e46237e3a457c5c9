"""The SMD suite of continuous test problems."""

import re
from typing import Annotated, Any

import numpy as np

from bilevel import Evaluation, InputError, Problem, Real, Within
from bilevel.plugin import check_arguments

from .suite import SUITE, WIDE, Part, optimum, square

__all__ = ["SMD"]


class SMD(Problem):
    """The twelve continuous test problems of Sinha, Malo and Deb, at any size.

    The known optimum only stops a run and scores it. A hit needs both levels' errors to be small,
    because a careless follower can put the leader's value below its optimum.

    Args:
        instance: SMD1 to SMD12.
        upper: The number of the leader's variables.
        lower: The number of the follower's variables.
        accuracy: A run stops when both errors are below this; 0 never stops it.
        follower_algorithm: Any algorithm, or a SciPy method such as slsqp.
        follower_evals: The most evaluations for one answer of the follower.
    """

    def __init__(
        self,
        instance: str | int = "SMD1",
        *,
        upper: Annotated[int, Within(2)] = 2,
        lower: Annotated[int, Within(2)] = 3,
        accuracy: Annotated[float, Within(0)] = 1e-6,
        follower_algorithm: str | None = None,
        follower_evals: Annotated[int, Within(1)] | None = None,
    ) -> None:
        check_arguments(SMD, locals())
        match = re.fullmatch(r"(?i)(?:smd)?-?(\d{1,2})", str(instance).strip())
        if not match or (number := int(match[1])) not in SUITE:
            raise InputError(f'There is no instance "{instance}". Choose from SMD1 to SMD12.')
        smd, r = SUITE[number], upper // 2
        if lower < (least := r + (2 if number in (10, 12) else 1)):
            raise InputError(
                f"With upper = {upper}, SMD{number} needs lower to be at least {least}."
            )

        def on_vectors(part: Part, coupling: int = 0) -> Any:
            def function(x: Any, y: Any) -> Any:
                b, d = x[..., -r:], y[..., -r:]
                value = part(x[..., :-r], b, y[..., :-r], d, t := smd.t(b, d))
                return value + coupling * square(t) if coupling else value

            return function

        def box(n: int, last: tuple[float, float]) -> Real:
            return Real(*np.transpose([WIDE] * (n - r) + [last] * r))

        F, f = on_vectors(smd.F, smd.conflict), on_vectors(smd.f, 1)
        G, g = (on_vectors(part) if part else None for part in (smd.G, smd.g))
        made = Problem.from_functions(
            F,
            f,
            G=G,
            g=g,
            leader=box(upper, smd.b),
            follower=box(lower, smd.d),
            follower_algorithm=follower_algorithm,
            follower_evals=follower_evals,
            vectorized=True,
        )
        super().__init__(made.leader, made.follower)
        best = optimum(number, upper, lower)
        self._optimum, self._accuracy = (float(F(*best)), float(f(*best))), accuracy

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
