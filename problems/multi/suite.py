"""Test problems with several objectives, on arrays with a row for each pair.

TP1 is Eichfelder's (2010), and gold mining is by Sinha, Malo, Frantsev and Deb (2013). The others
are Deb and Sinha's (2010), with the corrections and deceptive forms of Wang, Singh and Ray (2024).
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy import cos, pi, sin

from bilevel import Real

from ..formulas import square

_K, _POINTS = 10, 2001
_ALONG = np.linspace(0, 1, _POINTS)
_BOTH = ("min", "min")


class WithFront(NamedTuple):
    """The arguments of `from_functions`, and optimal pairs, among whose values the front lies."""

    arguments: dict[str, Any]
    optimal: Callable[[], tuple[Any, Any]]


def _made(optimal: Callable[[], tuple[Any, Any]], **arguments: Any) -> WithFront:
    return WithFront({"leader_sense": _BOTH, "follower_sense": _BOTH} | arguments, optimal)


def _rows(*columns: Any) -> Any:
    return np.column_stack(np.broadcast_arrays(*columns))


def tp1() -> WithFront:
    return _made(
        lambda: (_rows(np.hypot(1 - _ALONG, _ALONG)), _rows(_ALONG - 1, -_ALONG)),
        F=lambda X, Y: [Y[:, 0] - X[:, 0], Y[:, 1]],
        G=lambda X, Y: 1 + Y.sum(axis=1),
        f=lambda X, Y: Y,
        g=lambda X, Y: X[:, 0] ** 2 - square(Y),
        leader=Real([0], [1]),
        follower=Real([-1, -1], [1, 1]),
    )


def tp2() -> WithFront:
    def F(X: Any, Y: Any) -> Any:
        shared = (Y[:, 0] - 1) ** 2 + square(Y[:, 1:])
        return [shared + X[:, 0] ** 2, shared + (X[:, 0] - 1) ** 2]

    x = (1 + _ALONG) / 2
    return _made(
        lambda: (_rows(x), _rows(x, *[0] * 13)),
        F=F,
        f=lambda X, Y: [square(Y), (Y[:, 0] - X[:, 0]) ** 2 + square(Y[:, 1:])],
        leader=Real([-1], [2]),
        follower=Real([-1] * 14, [2] * 14),
    )


def tp4() -> WithFront:
    """A chief executive and a branch. On the front, y3 = 0 and the last two rows are tight."""
    top = np.array([[1, 9, 10, 1, 3], [9, 2, 2, 7, 4]])
    low = np.array([[4, 6, 7, 4, 8], [6, 4, 8, 7, 4]])
    rows = np.array(
        [
            [3, 9, 9, 5, 3],
            [-4, -1, 3, -3, 2],
            [3, -9, -9, -4, 0],
            [5, 9, 10, -1, -2],
            [3, -3, 0, 1, 5],
        ]
    )
    sides = np.array([1039, 94, 61, 924, 420])

    def optimal() -> tuple[Any, Any]:
        tight = [np.vstack([rows[[0, 3, 4]], np.eye(5)[[zero, 4]]]) for zero in (1, 2)]
        a, b = (np.linalg.solve(matrix, [*sides[[0, 3, 4]], 0, 0]) for matrix in tight)
        return tuple(np.hsplit(a + _ALONG[:, None] * (b - a), [2]))  # type: ignore[return-value]

    return _made(
        optimal,
        F=lambda X, Y: np.hstack([X, Y]) @ top.T,
        G=lambda X, Y: sides[:2] - np.hstack([X, Y]) @ rows[:2].T,
        f=lambda X, Y: np.hstack([X, Y]) @ low.T,
        g=lambda X, Y: sides[2:] - np.hstack([X, Y]) @ rows[2:].T,
        leader=Real([0] * 2, [1000] * 2),
        follower=Real([0] * 3, [1000] * 3),
        leader_sense=("max", "max"),
        follower_sense=("max", "max"),
    )


def ds1(tau: int = 1) -> WithFront:
    best = np.arange(1, _K) / 2

    def F(X: Any, Y: Any) -> Any:
        rest = 1.1 + square(X[:, 1:] - best) + tau * square((Y - X)[:, 1:])
        turn = pi * Y[:, 0] / (2 * X[:, 0])
        return [rest - wave(pi * X[:, 0]) - 0.1 * wave(turn) for wave in (cos, sin)]

    def f(X: Any, Y: Any) -> Any:
        angles = pi * (Y - X)[:, 1:] / _K
        rest = square((Y - X)[:, 1:])
        first = Y[:, 0] ** 2 + rest + 10 * (1 - cos(angles)).sum(axis=1)
        return [first, square(Y - X) + 10 * abs(sin(angles)).sum(axis=1)]

    x = 2 + _ALONG / 2
    return _made(
        lambda: (_rows(x, *best), _rows(2 * x * (x - 2), *best)),
        F=F,
        f=f,
        leader=Real([1] + [-_K] * (_K - 1), [4] + [_K] * (_K - 1)),
        follower=Real([-_K] * _K, [_K] * _K),
    )


def ds2(tau: int = 1) -> WithFront:
    c, s = cos(0.2 * pi), sin(0.2 * pi)

    def F(X: Any, Y: Any) -> Any:
        x = X[:, 0]
        turn = 2 * pi * Y[:, 0] / X[:, 0]
        bump = np.sqrt(abs(0.02 * sin(5 * pi * x)))
        centre = np.where(
            x <= 1, [c * x + s * bump, c * bump - s * x], [x - 1 + c, (x - 1) / 10 - s]
        )
        rest = (X[:, 1:] ** 2 + 10 * (1 - cos(pi * X[:, 1:] / _K))).sum(axis=1)
        rest += tau * square((Y - X)[:, 1:])
        return [centre[0] + rest - cos(turn) / 4, centre[1] + rest - sin(turn) / 4]

    x = np.repeat([0.001, 0.2, 0.4, 0.6, 0.8, 1], _POINTS)
    zeros = [0] * (_K - 1)
    return _made(
        lambda: (_rows(x, *zeros), _rows(x * np.tile(_ALONG, 6) / 4, *zeros)),
        F=F,
        f=lambda X, Y: [
            Y[:, 0] ** 2 + square((Y - X)[:, 1:]),
            (Y - X) ** 2 @ np.arange(1, _K + 1),
        ],
        leader=Real([0.001] + [-_K] * (_K - 1), [_K] * _K),
        follower=Real([-_K] * _K, [_K] * _K),
    )


def ds3(tau: int = 1) -> WithFront:
    """The first variable is a whole number of tenths."""
    best = np.arange(3, _K + 1) / 2
    tenths = np.r_[0.1, np.ones(_K - 1)]

    def F(X: Any, Y: Any) -> Any:
        X = X * tenths
        rest = square(X[:, 2:] - best) + tau * square((Y - X)[:, 2:])
        radius = 0.1 + 0.15 * abs(sin(2 * pi * (X[:, 0] - 0.1)))
        turn = 4 * np.arctan2(X[:, 1] - Y[:, 1], X[:, 0] - Y[:, 0])
        return [X[:, 0] + rest - radius * cos(turn), X[:, 1] + rest - radius * sin(turn)]

    def optimal() -> tuple[Any, Any]:
        first = np.repeat(np.arange(14), _POINTS)
        turn = np.tile(_ALONG, 14) * pi / 8
        second = (1 - (first / 10) ** 2).clip(0)
        answers = first / 10 - 0.2 * cos(turn), second - 0.2 * sin(turn)
        return _rows(first, second, *best), _rows(*answers, *best)

    return _made(
        optimal,
        F=F,
        G=lambda X, Y: X[:, 1] - 1 + (X[:, 0] / 10) ** 2,
        f=lambda X, Y: Y[:, :2] + square((Y - X)[:, 2:])[:, None],
        g=lambda X, Y: 0.04 - square((Y - X * tenths)[:, :2]),
        leader=Real([0] * _K, [10 * _K] + [_K] * (_K - 1), tenths < 1),
        follower=Real([-_K] * _K, [_K] * _K),
    )


def ds4(is_deceptive: bool = False, is_stepped: bool = False) -> WithFront:
    """With steps in its constraint, this is DS5. The printed one of those cuts its front off."""

    def scaled(X: Any, Y: Any, part: slice) -> Any:
        return X * (1 + square(Y[:, part]))[:, None] * _rows(1 - Y[:, 0], Y[:, 0])

    def F(X: Any, Y: Any) -> Any:
        return scaled(X, Y, slice(1, 5)) * _rows(1 - is_deceptive * square(Y[:, 5:]), 1)

    def G(X: Any, Y: Any) -> Any:
        x, y = X[:, 0], Y[:, 0]
        return x - 2 + np.floor(5 * (1 - y) * x + 1) / 5 if is_stepped else x * (1 - y / 2) - 1

    def optimal() -> tuple[Any, Any]:
        x = np.repeat(1 + np.arange(5) / 5, _POINTS) if is_stepped else 1 + _ALONG
        reach = 1 - np.tile(_ALONG, 5) / 10 if is_stepped else 1
        return _rows(x), _rows(2 * (1 - reach / x), *[0] * 8)

    return _made(
        optimal,
        F=F,
        G=G,
        f=partial(scaled, part=slice(5, None)),
        leader=Real([1], [2]),
        follower=Real([0] + [-9] * 8, [1] + [9] * 8),
    )


def gold() -> WithFront:
    """A government taxes a mine, for the most revenue and the least damage."""

    def profit(X: Any, Y: Any) -> Any:
        return (99 - 2 * Y[:, 0] - X[:, 0]) * Y[:, 0]

    x = 49.5 * (1 + _ALONG)
    return _made(
        lambda: (_rows(x), _rows((99 - x) / 4)),
        F=lambda X, Y: [X[:, 0] * Y[:, 0], Y[:, 0]],
        f=profit,
        g=profit,
        leader=Real([0], [100]),
        follower=Real([0], [100]),
        leader_sense=("max", "min"),
        follower_sense="max",
    )


INSTANCES: dict[str, Callable[[], WithFront]] = {
    "TP1": tp1,
    "TP2": tp2,
    "TP4": tp4,
    "DS1": ds1,
    "DS2": ds2,
    "DS3": ds3,
    "DS4": ds4,
    "DS5": partial(ds4, is_stepped=True),
    "DS1D": partial(ds1, -1),
    "DS2D": partial(ds2, -1),
    "DS3D": partial(ds3, -1),
    "DS4D": partial(ds4, True),
    "DS5D": partial(ds4, True, True),
    "Gold": gold,
}
