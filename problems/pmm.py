"""The PMM problems of Mejía-de-Dios, in which a wrong answer can give both optimal values.

x = (a, u) and y = (b, v) are split after their second variable. With p = q1(a, b) - |a|^2 and
r = q2(v) - r2(u), the follower minimises p + r, and the leader |p| + |r|.
"""

from typing import Any

import numpy as np

from bilevel import Real
from bilevel.plugin import check_arguments

from .formulas import Accuracy, FollowerEvals, Formula, Scored, find_instance, square

__all__ = ["PMM"]

_BOX = Real([-10] * 5, [10] * 5)


def _cigar(v: Any) -> Any:
    return v[..., 0] ** 2 + 1e6 * square(v[..., 1:])


def _rastrigin(v: Any) -> Any:
    return (10 + v * v - 10 * np.cos(2 * np.pi * v)).sum(-1)


def _zakharov(w: Any) -> Any:
    half = w.sum(-1) / 2
    return square(w) + half**2 + half**4


def _rosenbrock(v: Any) -> Any:
    return 100 * square(v[..., :-1] ** 2 - v[..., 1:]) + square(v[..., :-1] - 1)


def _griewank(d: Any) -> Any:
    return 1 + square(d) / 4 - np.cos(10 * d / np.sqrt([1, 2])).prod(-1)


def _cubic(a: Any, b: Any) -> Any:
    return square(b - a**3 / 100)


# q1, q2 and r2. The follower can make the first two zero.
_PARTS: dict[str, tuple[Formula, ...]] = {
    "PMM1": (_cubic, lambda v: 10 + v[..., 0] + 1e6 * square(v[..., 1:]), square),
    "PMM2": (
        lambda a, b: _cigar(b - a * np.sin(a)),
        lambda v: _zakharov(v - np.sqrt([3, 4, 5])),
        _cigar,
    ),
    "PMM3": (_cubic, _rosenbrock, square),
    "PMM4": (lambda a, b: square(b - 10 / (1 + 2.5 * a * a)), _rastrigin, square),
    "PMM5": (lambda a, b: _rastrigin(b - a), lambda v: (abs(v) ** [2, 3, 4]).sum(-1), square),
    "PMM6": (lambda a, b: _griewank(b - a), _rastrigin, _rastrigin),
}


class PMM(Scored):
    """Six problems at 5+5 variables, on which a follower that is left unsolved looks optimal.

    Both optimal values are zero, so judge a run by its follower's gap too.

    Args:
        instance: PMM1 to PMM6.
        accuracy: A run stops when both errors are below this; 0 never stops it.
        follower_algorithm: Any algorithm, or a SciPy method such as slsqp.
        follower_evals: The most evaluations for one answer of the follower.
    """

    instances = tuple(_PARTS)

    def __init__(
        self,
        instance: str | int = "PMM1",
        *,
        accuracy: Accuracy = 1e-6,
        follower_algorithm: str | None = None,
        follower_evals: FollowerEvals = None,
    ) -> None:
        check_arguments(PMM, locals())
        name = find_instance(instance, _PARTS, prefix="PMM")
        q1, q2, r2 = _PARTS[name]

        def terms(x: Any, y: Any) -> Any:
            a = x[..., :2]
            u = x[..., 2:]
            b = y[..., :2]
            v = y[..., 2:]
            return np.array([q1(a, b) - square(a), q2(v) - r2(u)])

        super().__init__(
            (name, accuracy),
            F=lambda x, y: abs(terms(x, y)).sum(0),
            f=lambda x, y: terms(x, y).sum(0),
            leader=_BOX,
            follower=_BOX,
            follower_algorithm=follower_algorithm,
            follower_evals=follower_evals,
        )
        self._optimum = (0.0, 0.0)
        self._accuracy = accuracy
