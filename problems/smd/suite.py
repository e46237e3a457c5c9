"""The twelve SMD problems (Sinha, Malo and Deb, 2014), as in the authors' MATLAB code.

The leader's vector is x = (a, b) and the follower's y = (c, d). The vector t couples b and d.
Each formula works along the last axis, and so on a row for each pair.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy import arctan, cos, exp, log, log1p, pi, sqrt, tan

from ..formulas import Formula, Range, square

_EPSILON = 1e-5
WIDE: Range = (-5, 10)
_TANGENT: Range = (-pi / 2 + _EPSILON, pi / 2 - _EPSILON)


def rosenbrock(c: Any) -> Any:
    head = c[..., :-1]
    return square(c[..., 1:] - head**2) + square(head - 1)


def rastrigin(c: Any) -> Any:
    return (1 + c * c - cos(2 * pi * c)).sum(-1)


def griewank(a: Any) -> Any:
    return 1 + square(a) / 400 - cos(a / sqrt(np.arange(1, a.shape[-1] + 1))).prod(-1)


def ackley(a: Any) -> Any:
    radius = sqrt(square(a) / a.shape[-1])
    return 20 + math.e - 20 * exp(-0.2 * radius) - exp(cos(2 * pi * a).mean(-1))


def halves(c: Any) -> tuple[Any, Any]:
    """SMD6 splits c into u, which the follower wants at zero, and w, which it wants in pairs."""
    q = math.ceil(c.shape[-1] / 2) - 1
    return c[..., :q], c[..., q:]


def pairs(w: Any) -> Any:
    return square(w[..., 1::2] - w[..., :-1:2])


def shell(*parts: Any) -> Any:
    size = sum(map(square, parts))
    return size - np.floor(size + 0.5)


def cubes(*parts: Any) -> Any:
    v = np.concatenate(parts, axis=-1)
    return v + v**3 - (v**3).sum(-1, keepdims=True)


class Definition(NamedTuple):
    """F, f, G and g take (a, b, c, d, t), and leave out the term |t|^2.

    f adds that term, and F adds it times `conflict`.
    """

    t: Formula
    F: Formula
    f: Formula
    conflict: int
    b: Range
    d: Range
    G: Formula | None = None
    g: Formula | None = None


def _sum(a: Any, b: Any, c: Any, *_: Any) -> Any:
    return square(a) + square(b) + square(c)


def _difference(a: Any, b: Any, c: Any, *_: Any) -> Any:
    return square(a) + square(b) - square(c)


def _shifted(a: Any, b: Any, c: Any, *_: Any) -> Any:
    return square(a - 2) + square(b - 2) + square(c)


def _lower(term: Formula, of_a: Formula = square) -> Formula:
    return lambda a, b, c, *_: of_a(a) + term(c)


def _upper(of_a: Formula, term: Formula) -> Formula:
    return lambda a, b, c, *_: of_a(a) + square(b) - term(c)


SUITE = {
    1: Definition(lambda b, d: b - tan(d), _sum, _lower(square), 1, WIDE, _TANGENT),
    2: Definition(
        lambda b, d: b - log(d), _difference, _lower(square), -1, (-5, 1), (_EPSILON, math.e)
    ),
    3: Definition(lambda b, d: b**2 - tan(d), _sum, _lower(rastrigin), 1, WIDE, _TANGENT),
    4: Definition(
        lambda b, d: abs(b) - log1p(d), _difference, _lower(rastrigin), -1, (-1, 1), (0, math.e)
    ),
    5: Definition(
        lambda b, d: abs(b) - d**2, _upper(square, rosenbrock), _lower(rosenbrock), -1, WIDE, WIDE
    ),
    6: Definition(
        lambda b, d: b - d,
        _upper(square, lambda c: square(halves(c)[0]) - square(halves(c)[1])),
        _lower(lambda c: square(halves(c)[0]) + pairs(halves(c)[1])),
        -1,
        WIDE,
        WIDE,
    ),
    7: Definition(
        lambda b, d: b - log(d),
        _upper(griewank, square),
        _lower(square, lambda a: (a**3).sum(-1)),
        -1,
        (-5, 1),
        (_EPSILON, math.e),
    ),
    8: Definition(
        lambda b, d: b - d**3,
        _upper(ackley, rosenbrock),
        _lower(rosenbrock, lambda a: abs(a).sum(-1)),
        -1,
        WIDE,
        WIDE,
    ),
    9: Definition(
        lambda b, d: b - log1p(d),
        _difference,
        _lower(square),
        -1,
        (-5, 1),
        (-1 + _EPSILON, math.e - 1),
        G=lambda a, b, c, d, t: shell(a, b),
        g=lambda a, b, c, d, t: shell(c, d),
    ),
    10: Definition(
        lambda b, d: b - tan(d),
        _shifted,
        _lower(lambda c: square(c - 2)),
        -1,
        WIDE,
        _TANGENT,
        G=lambda a, b, c, d, t: cubes(a, b),
        g=lambda a, b, c, d, t: cubes(c),
    ),
    11: Definition(
        lambda b, d: b - log(d),
        _difference,
        _lower(square),
        -1,
        (-1, 1),
        (1 / math.e, math.e),
        G=lambda a, b, c, d, t: t - 1 / sqrt(t.shape[-1]),
        g=lambda a, b, c, d, t: square(t) - 1,
    ),
    12: Definition(
        lambda b, d: b - tan(d),
        lambda a, b, c, d, t: _shifted(a, b, c) + tan(abs(d)).sum(-1),
        _lower(lambda c: square(c - 2)),
        -1,
        (-1, 1),
        (-pi / 4 + _EPSILON, pi / 4 - _EPSILON),
        G=lambda a, b, c, d, t: [cubes(a, b), t],
        g=lambda a, b, c, d, t: [cubes(c), square(t) - 1],
    ),
}


def optimum(number: int, upper: int, lower: int) -> tuple[Any, Any]:
    """The best known x and y."""
    r = upper // 2
    x = 0.0
    c = float(number in (5, 8))
    d = np.full(r, float(number in (2, 7)))
    if number in (10, 12):
        x = 1 / sqrt(upper - 1)
        c = 1 / sqrt(lower - r - 1)
        d[:] = arctan(x)
    if number == 11:
        d[:] = exp(-1 / sqrt(r))
    if number == 12:
        # Every t of length 1 is optimal for the follower, and the leader pays |x - t_j| for each
        # component. It leaves all but one at x, which is free, and the last makes up the length.
        d[:] = 0
        d[-1] = arctan(x - sqrt(1 - (r - 1) * x**2))
    return np.full(upper, x), np.concatenate([np.full(lower - r, c), d])
