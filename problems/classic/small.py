"""TP1 to TP8 and fourteen problems of BASBLib, written variable by variable."""

from typing import Any, NamedTuple

import numpy as np

from ..formulas import Formula, Range


class Formulas(NamedTuple):
    """Both levels minimise. A formula takes the leader's variables and then the follower's.

    `G` and `g` list what must not be negative, and `x` and `y` hold a range for each variable.
    """

    source: str
    optimum: float
    x: list[Range]
    y: list[Range]
    F: Formula
    f: Formula
    G: Formula | None = None
    g: Formula | None = None


SINHA, MITSOS = "Sinha, Malo and Deb", "Mitsos and Barton"
_UNIT = [(-1.0, 1.0)]
_TEN = [(0.0, 10.0)]


def _ratio(a: float, b: float, u: float, v: float) -> float:
    return (a + u) * (b + v) / (1 + a * u + b * v)


def _wells(x: float, y: float) -> float:
    return x * ((((16 * y + 2) * y - 8) * y - 1.5) * y + 0.5)


_TP2 = Formulas(
    SINHA, 0, [(0, 50)] * 2, [(-10, 20)] * 2,
    F=lambda a, b, u, v: 2 * (a + b) - 3 * (u + v) - 60,
    f=lambda a, b, u, v: (a - 20 - u) ** 2 + (b - 20 - v) ** 2,
    G=lambda a, b, u, v: [40 - a - b - u + 2 * v],
    g=lambda a, b, u, v: [a - 2 * u - 10, b - 2 * v - 10],
)  # fmt: skip

INSTANCES = {
    "TP1": Formulas(
        SINHA, 225, [(-30, 30), (-30, 15)], _TEN * 2,
        F=lambda a, b, u, v: (a - 30) ** 2 + (b - 20) ** 2 + 20 * (v - u),
        f=lambda a, b, u, v: (u - a) ** 2 + (v - b) ** 2,
        G=lambda a, b, u, v: [a + 2 * b - 30, 25 - a - b],
    ),
    "TP2": _TP2,
    "TP3": Formulas(
        SINHA, -18.6787109375, _TEN * 2, _TEN * 2,
        F=lambda a, b, u, v: v * v - 4 * u - a * a - 3 * b * b,
        f=lambda a, b, u, v: 2 * a * a + u * u - 5 * v,
        G=lambda a, b, u, v: [4 - a * a - 2 * b],
        g=lambda a, b, u, v: [a * (a - 2) + b * b - 2 * u + v + 3, b + 3 * u - 4 * v - 4],
    ),
    "TP4": Formulas(
        SINHA, -29.2, [(0, 1)] * 2, [(0, 1)] * 3,
        F=lambda a, b, u, v, w: 4 * (u - 2 * a - b - 10 * v - w),
        f=lambda a, b, u, v, w: a + u + v + 2 * (b + w),
        g=lambda a, b, u, v, w: [
            1 + u - v - w, 1 - 2 * a + u - 2 * v + w / 2, 1 - 2 * b - 2 * u + v + w / 2
        ],
    ),
    "TP5": Formulas(
        SINHA, -3.6, _TEN * 2, _TEN * 2,
        F=lambda a, b, u, v: (a * a + b * b) / 10 + u * (u / 2 - 3) + v * (v / 2 - 4),
        f=lambda a, b, u, v: u * (u / 2 + 3 * v + 2 * b - a) + v * (5 * v + 3 * (a - b)),
        g=lambda a, b, u, v: [2 + 0.333 * u - v, 2 + 0.333 * v - u],
    ),
    "TP6": Formulas(
        SINHA, -98 / 81, [(0, 2)], [(0, 2)] * 2,
        F=lambda x, u, v: (x - 1) ** 2 + 2 * (u - x),
        f=lambda x, u, v: 4 * (u - 2) ** 2 + (2 * v - 1) ** 2 + x * u,
        g=lambda x, u, v: [
            12 - 4 * x - 5 * u - 4 * v, 4 * x + 5 * u - 4 * v - 4,
            4 - 4 * (x - u) - 5 * v, 4 + 4 * (x - u) - 5 * v,
        ],
    ),
    "TP7": Formulas(
        SINHA, -100 / 51, _TEN * 2, _TEN * 2,
        F=lambda a, b, u, v: -_ratio(a, b, u, v),
        f=_ratio,
        G=lambda a, b, u, v: [100 - a * a - b * b, b - a],
        g=lambda a, b, u, v: [a - u, b - v],
    ),
    "TP8": _TP2._replace(F=lambda *z: abs(_TP2.F(*z))),
    "mb_2007_09": Formulas(
        MITSOS, -1, [(-10, 10)], _UNIT, lambda x, y: x, lambda x, y: y**3, lambda x, y: [x - y]
    ),
    "mb_2007_10": Formulas(MITSOS, 0.5, [(0.1, 1)], _UNIT, lambda x, y: y, _wells),
    "mb_2007_11": Formulas(MITSOS, -0.8, _UNIT, [(-0.8, 1)], lambda x, y: y, _wells),
    "mb_2007_14": Formulas(
        MITSOS, 0.25, _UNIT, _UNIT,
        F=lambda x, y: (x - 0.25) ** 2 + y * y,
        f=lambda x, y: y * (y * y / 3 - x),
    ),
    "mb_2007_16": Formulas(
        MITSOS, -2, _UNIT, _UNIT, lambda x, y: 2 * x + y, lambda x, y: -y * y * (2 * x + y * y) / 4
    ),
    "mb_2007_18v": Formulas(
        MITSOS, 0.25, _UNIT, _UNIT,
        F=lambda x, y: x * x + y * y,
        f=lambda x, y: y * y * (x - y * y / 2)
    ),
    "lmp_1987_01": Formulas(
        "Lucchetti, Mignanego and Pieri", 0, [(0, 1)], [(0, 1)],
        F=lambda x, y: 0.5 + x * (y - 0.5),
        f=lambda x, y: y * (x - 1),
    ),
    "s_1989_01": Formulas(
        "Savard", -14.6, _TEN * 2, _TEN * 3,
        F=lambda a, b, u, v, w: 4 * (u - 2 * a - b - 10 * v + w),
        f=lambda a, b, u, v, w: v + 2 * (u + w),
        G=lambda a, b, u, v, w: [1.3 - a - 2 * b + w],
        g=lambda a, b, u, v, w: [
            1 + u - v - w, 2 - 4 * (a + v) + 2 * u + w, 2 - 4 * (b + u) + 2 * v + w
        ],
    ),
    "dd_2012_02": Formulas(
        "Dempe and Dutta", -2, _TEN * 2, [(-10, 10)] * 2,
        F=lambda a, b, u, v: -v,
        f=lambda a, b, u, v: u * u + (v + 1) ** 2,
        G=lambda a, b, u, v: [u * v, -u * v],
        g=lambda a, b, u, v: [
            1 - (u - a) ** 2 - (v - 1 - a) ** 2, 1 - (u + b) ** 2 - (v - 1 - b) ** 2
        ],
    ),
    "aw_1990_01": Formulas(
        "Anandalingam and White", -49, [(0, 50)], [(0, 50)],
        F=lambda x, y: -(x + 3 * y),
        f=lambda x, y: 3 * y - x,
        g=lambda x, y: [
            x + 2 * y - 10, 6 - x + 2 * y, 21 - 2 * x + y, 38 - x - 2 * y, 18 + x - 2 * y
        ],
    ),
    "b_1988_01": Formulas(
        "Bard", 17, _TEN, _TEN,
        F=lambda x, y: (x - 5) ** 2 + (2 * y + 1) ** 2,
        f=lambda x, y: (y - 1) ** 2 - 1.5 * x * y,
        g=lambda x, y: [3 * x - y - 3, 4 - x + y / 2, 7 - x - y],
    ),
    "sa_1981_01": Formulas(
        "Shimizu and Aiyoshi", 100, [(0, 15)], [(0, 20)],
        F=lambda x, y: x * x + (10 - y) ** 2,
        f=lambda x, y: (30 - x - 2 * y) ** 2,
        G=lambda x, y: [x - y],
        g=lambda x, y: [20 - x - y],
    ),
    "fl_1995_01": Formulas(
        "Falk and Liu", -2.25, _TEN * 2, [(0.5, 1.5)] * 2,
        F=lambda a, b, u, v: a * (a - 3) + b * (b - 3) + u * u + v * v,
        f=lambda a, b, u, v: (a - u) ** 2 + (b - v) ** 2,
    ),
    "c_2002_05": Formulas(
        "Colson", 2.749768, _TEN, [(0, 4), (0, 2)],
        F=lambda x, u, v: (x - v) ** 4 + (u - 1) ** 2 + (u - v) ** 2,
        f=lambda x, u, v: 2 * x + np.exp(u) + u * (u + 4) + 2 * v * (v - 3),
        g=lambda x, u, v: [15 - 6 * x - u * u - np.exp(v), 25 - 5 * x - u**4 + v],
    ),
}  # fmt: skip


def on_vectors(formula: Formula | None, factor: float = 1.0) -> Any:
    """Turn a formula into a function of the two levels' arrays, with or without rows."""
    if formula is None or factor == 1:
        return formula and (lambda x, y: formula(*x.T, *y.T))
    return lambda x, y: factor * formula(*x.T, *y.T)
