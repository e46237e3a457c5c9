"""CMA-ES (Hansen, "The CMA evolution strategy: a tutorial", 2016), many at once."""

import copy
import math
from typing import Any, Self

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from .arrays import Floats

_STATE = ("mean", "covariance", "step", "path", "step_path", "axes", "lengths")
# The longest axis is held to this many times the shortest.
_MOST_STRETCH = 1e7


class Strategies:
    """Independent evolution strategies that advance in step, with a row of each array for each.

    It has positive weights only. It may learn from points that it did not draw, since it cuts each
    step to a usual Mahalanobis length, and lets its step size grow at most e-fold (Hansen, 2011).
    Index it as an array to copy or replace some of the strategies.

    Args:
        mean: A row for each strategy.
        covariance: One matrix for all, or one for each.
        step: The step size, sigma.
        population: The samples in a generation; by default 4 + 3 ln(dimension).

    Attributes:
        path: The evolution path of the covariance.
        lengths: The square roots of the covariance's eigenvalues, ascending.
    """

    def __init__(
        self,
        mean: ArrayLike,
        covariance: ArrayLike,
        step: float = 1.0,
        population: int | None = None,
    ) -> None:
        self.mean: Floats = np.array(mean, dtype=float)
        count, k = self.mean.shape
        self.covariance: Floats = np.zeros((count, k, k)) + np.asarray(covariance)
        self.step: Floats = np.full(count, float(step))
        self.path: Floats = np.zeros((count, k))
        self.step_path: Floats = np.zeros((count, k))
        self.population = population or 4 + int(3 * math.log(k))
        weights = np.log(self.population // 2 + 0.5) - np.log(np.arange(self.population // 2) + 1)
        self._weights = weights / weights.sum()
        self._mass = mass = 1 / (self._weights**2).sum()
        self._cc = (4 + mass / k) / (k + 4 + 2 * mass / k)
        self._cs = (mass + 2) / (k + mass + 5)
        self._c1 = 2 / ((k + 1.3) ** 2 + mass)
        self._cmu = min(1 - self._c1, 2 * (mass - 2 + 1 / mass) / ((k + 2) ** 2 + mass))
        self._damping = 1 + self._cs + 2 * max(0, math.sqrt((mass - 1) / (k + 1)) - 1)
        self._decompose()

    def _decompose(self) -> None:
        variances, self.axes = np.linalg.eigh(self.covariance)
        least = np.maximum(variances[:, -1] / _MOST_STRETCH**2, 1e-300)
        lacking = (least - variances[:, 0]).clip(0)
        if lacking.any():
            variances = np.maximum(variances + lacking[:, None], least[:, None])
            self.covariance += lacking[:, None, None] * np.eye(self.mean.shape[1])
        self.lengths: Floats = np.sqrt(variances)

    def __getitem__(self, rows: Any) -> Self:
        part = copy.copy(self)
        vars(part).update({name: getattr(self, name)[rows].copy() for name in _STATE})
        return part

    def __setitem__(self, rows: Any, part: Self) -> None:
        for name in _STATE:
            getattr(self, name)[rows] = getattr(part, name)

    @property
    def deviations(self) -> Floats:
        """The standard deviation of each variable."""
        return np.asarray(self.step[:, None] * np.sqrt(self.covariance.diagonal(0, 1, 2)))

    def sample(self, rng: Generator) -> Floats:
        """Draw a generation. The array's axes are the strategy, the sample and the variable."""
        normal = rng.standard_normal((len(self.mean), self.population, self.mean.shape[1]))
        steps = (normal * self.lengths[:, None]) @ self.axes.mT
        return np.asarray(self.mean[:, None] + self.step[:, None, None] * steps)

    def sample_within(self, rng: Generator, lower: ArrayLike, upper: ArrayLike) -> Floats:
        """A coordinate that leaves the bounds goes halfway between the mean and its bound."""
        points = self.sample(rng)
        inside = np.clip(points, lower, upper)
        halfway = np.clip((inside + self.mean[:, None]) / 2, lower, upper)
        return np.where(inside == points, points, halfway)

    def update(self, points: Floats, order: Any) -> None:
        """Learn from a generation. Each row of `order` ranks a strategy's points, best first."""
        k = self.mean.shape[1]
        weights = self._weights
        cs = self._cs
        cc = self._cc
        kept = points[np.arange(len(points))[:, None], order[:, : len(weights)]]
        steps = (kept - self.mean[:, None]) / self.step[:, None, None]
        whitened = steps @ self.axes / self.lengths[:, None]
        excess = np.sqrt((whitened**2).sum(2, keepdims=True)) / (math.sqrt(k) + 2 * k / (k + 2))
        steps = steps / excess.clip(1)
        whitened = whitened / excess.clip(1)
        move = weights @ steps
        white_move = (self.axes @ (weights @ whitened)[..., None])[..., 0]
        self.mean = self.mean + self.step[:, None] * move
        self.step_path = (1 - cs) * self.step_path + math.sqrt(
            cs * (2 - cs) * self._mass
        ) * white_move
        self.path = (1 - cc) * self.path + math.sqrt(cc * (2 - cc) * self._mass) * move
        self.covariance = (
            (1 - self._c1 - self._cmu) * self.covariance
            + self._c1 * self.path[:, :, None] * self.path[:, None]
            + self._cmu * (steps.mT * weights) @ steps
        )
        usual = math.sqrt(k) * (1 - 1 / (4 * k) + 1 / (21 * k * k))  # E |N(0, I)|
        change = cs / self._damping * (np.sqrt((self.step_path**2).sum(1)) / usual - 1)
        self.step = self.step * np.exp(change.clip(max=1))
        self._decompose()
