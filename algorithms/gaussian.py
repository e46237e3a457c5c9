"""DEAP's CMA-ES model, kept inside a box and drawing from a run's own generator."""

import math
from collections.abc import Sequence

import numpy as np
from deap import cma
from numpy.random import Generator
from numpy.typing import ArrayLike, NDArray

from bilevel import Evaluation, WarmStart

from .encodings import Individual
from .kinds import Box

Floats = NDArray[np.float64]


class Gaussian:
    """A search distribution over some boxes side by side. Inside, each range is 0 to 1.

    `start` is a distribution to begin from, or a step size about a random centre.
    """

    def __init__(
        self,
        boxes: Sequence[Box],
        rng: Generator,
        population: int | None,
        start: WarmStart | float,
        growth: float = 1,
    ) -> None:
        self._rng, self._lower = rng, np.concatenate([box.lower for box in boxes])
        width = np.concatenate([box.upper for box in boxes]) - self._lower
        self._width = np.where(width > 0, width, 1.0)
        self.dimension = n = len(width)
        self.population = population or int(growth * (4 + int(3 * math.log(n))))
        if isinstance(start, WarmStart):
            covariance = np.asarray(start.covariance) / np.outer(self._width, self._width)
            covariance += (1e-12 * covariance.trace() + 1e-24) * np.eye(n)
            centre = self._unit(start.mean).clip(0, 1)
            self._strategy = cma.Strategy(centre, 1.0, cmatrix=covariance, lambda_=self.population)
        else:
            self._strategy = cma.Strategy(rng.random(n), start, lambda_=self.population)

    def _unit(self, point: ArrayLike) -> Floats:
        return (np.asarray(point) - self._lower) / self._width  # type: ignore[no-any-return]

    @property
    def step(self) -> float:
        return float(self._strategy.sigma)

    @property
    def spread(self) -> float:
        """The longest axis, as a share of the ranges."""
        return self.step * float(self._strategy.diagD.max())

    def distance(self, point: Sequence[float]) -> float:
        """How far the centre is from a point of the first box, as a share of the ranges."""
        n = len(point)
        return math.dist(self._strategy.centroid[:n], (point - self._lower[:n]) / self._width[:n])

    def centre_on(self, point: Sequence[float]) -> None:
        n = len(point)
        self._strategy.centroid[:n] = (point - self._lower[:n]) / self._width[:n]

    def marginal(self, first: int) -> WarmStart:
        """The distribution of the variables from `first` on."""
        strategy, width = self._strategy, self._width[first:]
        covariance = strategy.sigma**2 * strategy.C[first:, first:] * np.outer(width, width)
        return WarmStart(self._lower[first:] + width * strategy.centroid[first:], covariance)

    def sample(self) -> Floats:
        """Draw a generation. A coordinate outside goes halfway from the centre to its bound."""
        strategy, normal = (
            self._strategy,
            self._rng.standard_normal((self.population, self.dimension)),
        )
        points = strategy.centroid + strategy.sigma * normal @ strategy.BD.T
        inside = points.clip(0, 1)
        points = np.where(points == inside, points, (inside + strategy.centroid) / 2)
        return np.asarray(self._lower + self._width * points)

    def update(self, points: Floats, members: Sequence[Evaluation]) -> None:
        """Learn from ranked points, which need not be the ones drawn."""
        strategy, n, before = self._strategy, self.dimension, self.step
        steps = self._unit(points) - strategy.centroid
        lengths = np.linalg.norm(steps @ strategy.B / strategy.diagD, axis=1) / before
        # A point that the model did not draw is pulled in, lest it wreck the covariance.
        steps /= np.maximum(1, lengths / (math.sqrt(n) + 2 * n / (n + 2)))[:, None]
        strategy.C += 1e-14 * strategy.C.trace() * np.eye(n)
        strategy.update(list(map(Individual, strategy.centroid + steps, members)))
        strategy.sigma = min(strategy.sigma, math.e * before)
