"""The SMD suite of continuous test problems."""

from typing import Annotated, Any

import numpy as np

from bilevel import InputError, Real, Within
from bilevel.plugin import check_arguments

from ..formulas import Accuracy, FollowerEvals, Formula, Scored, find_instance, square
from ..published import published
from .rotation import Rotation
from .suite import SUITE, WIDE, optimum

__all__ = ["SMD"]


class SMD(Scored):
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
        rotated: A number from 1 up picks a rotation and shift of the variables, under which the
            follower's whole answer moves with x. The optimal values stay as they are.
    """

    instances = tuple(f"SMD{number}" for number in SUITE)

    def __init__(
        self,
        instance: str | int = "SMD1",
        *,
        upper: Annotated[int, Within(2)] = 2,
        lower: Annotated[int, Within(2)] = 3,
        accuracy: Accuracy = 1e-6,
        follower_algorithm: str | None = None,
        follower_evals: FollowerEvals = None,
        rotated: Annotated[int, Within(0, 2**32 - 1)] = 0,
    ) -> None:
        check_arguments(SMD, locals())
        name = find_instance(instance, self.instances, prefix="SMD")
        number = int(name.removeprefix("SMD"))
        smd = SUITE[number]
        r = upper // 2
        least = r + (2 if number in (10, 12) else 1)
        if lower < least:
            raise InputError(f"With upper = {upper}, {name} needs lower to be at least {least}.")

        best_x, best_y = optimum(number, upper, lower)
        rotation = Rotation(rotated, best_x, best_y[:-r], r) if rotated else None

        def on_vectors(
            part: Formula, coupling: int = 0, rotation: Rotation | None = rotation
        ) -> Any:
            def function(x: Any, y: Any) -> Any:
                a = x[..., :-r]
                b = x[..., -r:]
                c = y[..., :-r]
                d = y[..., -r:]
                a, c = rotation(a, b, c) if rotation else (a, c)
                t = smd.t(b, d)
                value = part(a, b, c, d, t)
                return value + coupling * square(t) if coupling else value

            return function

        def box(n: int, last: tuple[float, float]) -> Real:
            return Real(*np.transpose([WIDE] * (n - r) + [last] * r))

        F = on_vectors(smd.F, smd.conflict)
        f = on_vectors(smd.f, 1)
        G, g = (on_vectors(part) if part else None for part in (smd.G, smd.g))
        super().__init__(
            (name, upper, lower, rotated, accuracy),
            F=F,
            f=f,
            G=G,
            g=g,
            leader=box(upper, smd.b),
            follower=box(lower, smd.d),
            follower_algorithm=follower_algorithm,
            follower_evals=follower_evals,
        )
        plain = on_vectors(smd.F, smd.conflict, None), on_vectors(smd.f, 1, None)
        self._optimum = tuple(float(function(best_x, best_y)) for function in plain)
        self._accuracy = accuracy
        self.published = None if rotated else published(name, upper, lower)
