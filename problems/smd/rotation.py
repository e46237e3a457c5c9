"""A change of variables that leaves an SMD problem its optimal values, and takes its symmetry."""

from typing import Any

import numpy as np

_SHIFT_A, _SHIFT_C = (-2, 7), (-1, 6)
# The follower's best c drifts with x, by less than this in each variable.
_DRIFT = 3


class Rotation:
    """a becomes Ra (a - sa) + a*, and c becomes Rc (c - sc - 3 tanh(M (x - x*) / 3)) + c*.

    There x holds the new a. The same `number` always gives the same rotation.
    """

    def __init__(self, number: int, best_x: Any, best_c: Any, r: int) -> None:
        rng = np.random.RandomState(number)
        n = len(best_x)
        p = len(best_x) - r
        q = len(best_c)
        self._best_x = best_x
        self._best_c = best_c
        self._p = p
        self._turn_a = _rotation(rng, p)
        self._turn_c = _rotation(rng, q)
        self.shift_a = rng.uniform(*_SHIFT_A, p)
        self.shift_c = rng.uniform(*_SHIFT_C, q)
        self._mixing = rng.normal(0, 1 / np.sqrt(n), (q, n))

    def __call__(self, a: Any, b: Any, c: Any) -> tuple[Any, Any]:
        """Return the a and c of the plain problem."""
        a = _times(self._turn_a, a - self.shift_a) + self._best_x[: self._p]
        away = np.concatenate([a, b], axis=-1) - self._best_x
        drift = _DRIFT * np.tanh(_times(self._mixing, away) / _DRIFT)
        return a, _times(self._turn_c, c - self.shift_c - drift) + self._best_c


def _rotation(rng: np.random.RandomState, n: int) -> Any:
    q, r = np.linalg.qr(rng.normal(size=(n, n)))
    q *= np.sign(np.diag(r))
    q[:, 0] *= np.sign(np.linalg.det(q))
    return q


def _times(matrix: Any, rows: Any) -> Any:
    """Unlike a matrix product, this rounds a row alike in a batch of any size."""
    return np.einsum("ij,...j->...i", matrix, rows)
