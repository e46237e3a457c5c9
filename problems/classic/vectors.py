"""TP9, TP10 and twenty problems of BOLIB (Zhou, Zemkoho and Tin), with a row for each pair.

Where BOLIB leaves a variable unbounded, it has a range here that holds the best known point.
"""

from typing import Any, NamedTuple

import numpy as np

from ..formulas import Formula, Range, square
from .small import MITSOS, SINHA, on_vectors


class Functions(NamedTuple):
    """As `Formulas`, but each takes the arrays x and y. `H` and `h` list what must be zero."""

    source: str
    optimum: float
    x: list[Range]
    y: list[Range]
    F: Formula
    f: Formula
    G: Formula | None = None
    g: Formula | None = None
    H: Formula | None = None
    h: Formula | None = None


def _dot(a: Any, b: Any) -> Any:
    return (a * b).sum(-1)


def _affine(*rows: list[float]) -> Formula:
    """Each row holds the coefficients of x, those of y, and a constant."""
    table = np.array(rows, dtype=float)
    return lambda x, y: _dot(np.concatenate([x, y], -1)[..., None, :], table[:, :-1]) + table[:, -1]


def _named(
    source: str, optimum: float, x: list[Range], y: list[Range], **parts: Formula
) -> Functions:
    """Make a problem from formulas that take the variables one by one."""
    return Functions(source, optimum, x, y, **{k: on_vectors(part) for k, part in parts.items()})


def _griewank(v: Any) -> Any:
    return 1 + square(v) / 4000 - np.cos(v / np.sqrt(np.arange(1, v.shape[-1] + 1))).prod(-1)


def _tp(n: int, exponent: Formula) -> Functions:
    return Functions(
        SINHA, 0, [(-1, 1)] * n, [(-np.pi, np.pi)] * n,
        F=lambda x, y: abs(x - 1).sum(-1) + abs(y).sum(-1),
        f=lambda x, y: np.exp(exponent(x, y)),
    )  # fmt: skip


_TUY = Functions(
    "Tuy, Migdalas and Hoai-Phuong", -467.4613, [(0, 10)] * 10, [(0, 10)] * 6,
    F=lambda x, y: _dot(x, [12, -1, -12, 13, 0, 2, 0, -5, 6, -11]) - _dot(y, [5, 6, 4, 7, 0, 0]),
    f=lambda x, y: _dot(y, [3, -2, -3, -3, 1, 6]),
    G=_affine(
        [2, 3, -14, 2, 9, -2, -1, 4, 0, -2, 3, -9, 2, 8, -1, 8, 30],
        [-1, 7, -13, 0, 15, -2, 8, 4, -4, 7, 6, 2, -6, -2, -8, 4, -134],
    ),
    g=_affine(
        [5, -7, -4, 2, -3, 9, -9, 1, 3, -11, -10, 9, 6, -4, -6, 3, 83],
        [-6, 5, 3, 2, -8, -5, -8, 3, -7, -3, 5, 7, -1, -1, 6, -4, 92],
        [6, 4, -2, 0, 2, -3, 3, -2, -2, -4, -10, -5, -6, 4, -3, 1, 168],
        [-5, -6, 0, 4, -3, 8, -1, 0, -2, 3, 4, 3, 4, 4, -1, -1, -96],
        [-11, 11, -4, -5, 10, 6, -14, 7, 11, 3, 10, 7, -7, -7, -2, -7, -133],
        [-9, 12, 4, 10, -2, -8, -5, 11, 4, -1, -2, 5, -10, -1, -4, -5, 89],
        [-7, 2, 6, 0, 11, -1, 2, 2, 1, 2, 5, 5, 6, 5, -1, 12, -192],
    ),
)  # fmt: skip

_AN = _named(
    "An, Tao, Canh and Thoai", 2251.55, [(0, 10)] * 2, [(-50, 50)] * 2,
    F=lambda a, b, u, v: (
        a * (935.74474 - 1.9 * a + 4.4 * b + 1.2 * u - 2.2 * v)
        + b * (87.53654 - 1.1 * b + 0.6 * u + 1.8 * v) + u * (121.96196 + 0.4 * v) + 299.24825 * v
    ),
    f=lambda a, b, u, v: (
        u * (6.575 * b - 17.85 * a - 18.21053 + 10.55102 * u + 11.81633 * v)
        + v * (30.325 * (a + b) + 13.05263 - 7.22449 * v)
    ),
)._replace(
    G=_affine(
        [0, 0, 1, 0, 0], [0, 0, 0, 1, 0],
        [0, -3.88889, -4.88889, -7.44444, 61.57778], [2, -8.77778, 5.11111, -0.88889, 0.8],
    ),
    g=_affine(
        [-5, -7.44444, -3.88889, -1.77778, 39.62222], [8.33333, -3, -6.88889, -6.11111, 60],
        [8.66667, 8.55556, 5.33333, 7, -72.37778],
        [-6.44444, 5.11111, -1.44444, -4.44444, 17.28889],
    ),
)  # fmt: skip


def _five_and_five(source: str, optimum: float, sign: int, kept: slice) -> Functions:
    """Three problems share these functions. They differ in F's sign and in the follower's rows."""
    return Functions(
        source, optimum, [(-1, 1)] * 5, [(-1, 1)] * 5,
        F=lambda x, y: sign * (square(x) + square(y)),
        f=on_vectors(lambda a, b, c, d, e, p, q, r, s, t:
            p**3 + (a + b) * q * q + r / 10 + c * d * e * (s * s + t * t)),
        G=on_vectors(lambda a, b, c, d, e, p, q, r, s, t:
            [a - p * q, -b * p * p, np.exp(b) - a - r]),
        g=on_vectors(lambda a, b, c, d, e, p, q, r, s, t:
            [0.2 + r * r - a, 0.3 - p * q, 0.1 + np.exp(r) - s * t][kept]),
    )  # fmt: skip


def _network_design(optimum: float, price: float) -> Functions:
    """The leader buys capacity on Braess's five links, and six units of traffic spread out."""
    free = np.array([50, 0, 10, 0, 50])
    slope = np.array([1, 10, 1, 10, 1])
    return Functions(
        _COLSON, optimum, [(-0.999, 30)] * 5, [(0, 6)] * 5,
        F=lambda x, y: _dot(y, free + slope * y / (1 + x)) + price * x.sum(-1),
        f=lambda x, y: _dot(y, free + slope * y / (2 + 2 * x)),
        h=lambda x, y: (lambda p, q, r, s, t: [p + r + t - 6, q - r - t, s - p - r])(*y.T),
    )  # fmt: skip


def _robust_portfolio() -> Functions:
    """x holds ten shares and their guaranteed return; y holds the returns, in an ellipsoid."""
    asset = np.arange(1, 11)
    mean = 1.15 + asset / 200
    deviation = np.sqrt(220 * asset) / 600

    def surplus(x: Any, y: Any) -> Any:
        return _dot(x[..., :-1], y) - x[..., -1]

    return Functions(
        "Stein and Still", -1.15, [*[(0, 1)] * 10, (0, 2)], [(0, 2)] * 10,
        F=lambda x, y: -x[..., -1],
        f=surplus,
        G=surplus,
        g=lambda x, y: 1.5**2 - square((y - mean) / deviation),
        H=lambda x, y: x[..., :-1].sum(-1) - 1,
    )  # fmt: skip


def _two_commodities(weight: float) -> Functions:
    """y holds both commodities' flows on each of three tolled arcs, then twelve free arcs."""

    def revenue(x: Any, y: Any) -> Any:
        return _dot(x, y[..., 0:6:2] + weight * y[..., 1:6:2])

    def balance(x: Any, y: Any) -> list[Any]:
        flows = y.T
        rows = [flows[first : first + 3].sum(0) - 1 for first in (6, 9, 12, 15)]
        for commodity, share in enumerate((1, weight)):
            a, b, c = share * flows[commodity:6:2]
            into, out_of = (flows[first + 3 * commodity :][:3] for first in (6, 12))
            rows += list(np.array([a + c, b - a, -b - c]) + out_of - into)
        return rows

    lengths = [5, 7, 14, 7, 2, 4, 29, 20, 12, 8, 5, 2]
    return Functions(
        _COLSON, -4.5, [(0, 15)] * 3, [(0, 1)] * 18,
        F=lambda x, y: -revenue(x, y),
        f=lambda x, y: 2 * revenue(x, y) + _dot(y[..., 6:], lengths),
        h=balance,
    )  # fmt: skip


_COLSON = "Colson, Marcotte and Savard"

INSTANCES = {
    "TP9": _tp(5, lambda x, y: _griewank(y) * square(x)),
    "TP10": _tp(10, lambda x, y: _griewank(x * y)),
    "AnEtal2009": _AN,
    "Bard1988Ex2": _named(
        "Bard", -6600, [(0, 10), (0, 5), (0, 15), (0, 20)],
        [(0, 20), (0, 20), (0, 40), (0, 40)],
        F=lambda a, b, c, d, p, q, r, s: (p + r) * (p + r - 200) + (q + s) * (q + s - 160),
        f=lambda a, b, c, d, p, q, r, s: (
            (p - 4) ** 2 + (q - 13) ** 2 + (r - 35) ** 2 + (s - 2) ** 2
        ),
        G=lambda a, b, c, d, *_: [40 - a - b - c - d],
        g=lambda a, b, c, d, p, q, r, s: [
            a - 0.4 * p - 0.7 * q, b - 0.6 * p - 0.3 * q,
            c - 0.4 * r - 0.7 * s, d - 0.6 * r - 0.3 * s
        ],
    ),
    "CalamaiVicente1994b": Functions(
        "Calamai and Vicente", 0.3125, [(-5, 5)] * 4, [(-5, 5)] * 2,
        F=lambda x, y: (square(x - 1) + square(y)) / 2,
        f=lambda x, y: _dot(y, y / 2 - x[..., :2]),
        g=on_vectors(lambda a, b, c, d, u, v:
            [1 + u - a, 1 + v - b, 1.5 - a - u, 3 - b - v, a + u - 1, b + v - 1]),
    ),
    "DempeFranke2014Ex38": _named(
        "Dempe and Franke", -1, [(-1, 1), (-1, -0.75)], [(0, 2)] * 2,
        F=lambda a, b, u, v: 2 * (a + u) + b - v,
        f=lambda a, b, u, v: a * u + b * v,
        g=lambda a, b, u, v: [2 * u - v],
    ),
    "DempeLohse2011Ex31a": _named(
        "Dempe and Lohse", -5.75, [(-2, 3)] * 2, [(0, 2)] * 2,
        F=lambda a, b, u, v: (a - 0.5) ** 2 + (b - 0.5) ** 2 - 3 * (u + v),
        f=lambda a, b, u, v: a * u + b * v,
        g=lambda a, b, u, v: [2 - u - v, u - v],
    ),
    "FloudasZlobec1998": _named(
        "Floudas and Zlobec", 1, [(0, 1)], [(-1, 1), (0, 100)],
        F=lambda x, u, v: u * x**3 + v,
        f=lambda x, u, v: -v,
        g=lambda x, u, v: [10 - x * u, 1 - u * u - x * v],
    ),
    "KleniatiAdjiman2014Ex4": _five_and_five("Kleniati and Adjiman", -10, -1, slice(1)),
    "MitsosBarton2006Ex325": _named(
        MITSOS, -1, [(-1, 1)] * 2, [(-1, 1)] * 3,
        F=lambda a, b, u, v, w: u * (a + b * u) - a * b * w,
        f=lambda a, b, u, v, w: a * u * u + b * v * w,
        G=lambda a, b, u, v, w: [a * a - u * v / 10, -b * u * u],
        g=lambda a, b, u, v, w: [v * w - u * u, a * u - v * v * w, w * w - 0.1],
    ),
    "MitsosBarton2006Ex327": _five_and_five(MITSOS, 2, 1, slice(3)),
    "MitsosBarton2006Ex328": _five_and_five(MITSOS, -10, -1, slice(3)),
    "MuuQuy2003Ex2": _named(
        "Muu and Quy", 0.6426, [(0, 1)] * 2, [(0, 10)] * 3,
        F=lambda a, b, u, v, w: u * (u - w) + w * w + 4 * (b - v) - 7 * a,
        f=lambda a, b, u, v, w: u * (u + v + 1 - 3 * a) + v * (v / 2 + 1 + b) + w * w / 2,
        G=lambda a, b, u, v, w: [1 - a - b],
        g=lambda a, b, u, v, w: [2 * (b - u - 1) + w - v - a],
    ),
    "NetworkDesignP1": _network_design(300.5, price=100),
    "NetworkDesignP2": _network_design(142.9, price=1),
    "NieWangYe2017Ex61": _named(
        "Nie, Wang and Ye", -1.022, [(-1, 1)] * 2, [(-1, 1)] * 2,
        F=lambda a, b, u, v: (a - 3 * b) * a * u**3 + v * (b**3 - u * u),
        f=lambda a, b, u, v: v * v * (u - v) + u * u * (a * a - b),
        G=lambda a, b, u, v: [v + (1 - a * a) * u],
        g=lambda a, b, u, v: [1 - u * u - v * v],
    ),
    "RobustPortfolioP1": _robust_portfolio(),
    "TollSettingP1": Functions(
        _COLSON, -7, [(0, 10)] * 3, [(0, 1)] * 8,
        F=lambda x, y: -_dot(x, y[..., [2, 3, 7]]),
        f=lambda x, y: _dot(x, y[..., [2, 3, 7]]) + _dot(y, [2, 6, 5, 0, 4, 2, 6, 0]),
        h=lambda x, y: (lambda p, q, r, s, t, u, v, w:
            [p + q + r - 1, s + t - p, u + v - q - s, w - t - u, r + v + w - 1])(*y.T),
    ),
    "TollSettingP2": _two_commodities(weight=1),
    "TollSettingP3": _two_commodities(weight=10),
    "TuyEtal2007Ex3": _TUY,
    "WanWangLv2011": _named(
        "Wan, Wang and Lv", 7.5, [(0, 2)] * 2, [(0, 3)] * 3,
        F=lambda a, b, u, v, w: (1 + a - b + 2 * v) * (8 - a - 2 * u + v + 5 * w),
        f=lambda a, b, u, v, w: 2 * u + w - v,
        g=lambda a, b, u, v, w: [
            1 + u - v - w, 1 - 2 * (a + v) + u + w / 2, 1 - 2 * (b + u) + v + w / 2
        ],
    ),
}  # fmt: skip
# These values are only the best that are known, and some are printed to a few digits.
BEST_KNOWN = frozenset(
    {
        "AnEtal2009", "MitsosBarton2006Ex325", "MitsosBarton2006Ex327", "MuuQuy2003Ex2",
        "NetworkDesignP1", "NetworkDesignP2", "NieWangYe2017Ex61", "TuyEtal2007Ex3",
    }
)  # fmt: skip
