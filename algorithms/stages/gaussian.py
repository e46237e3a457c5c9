"""DEAP's CMA-ES model, kept inside a box and drawing from a run's own generator."""

import math
from collections.abc import Sequence

import numpy as np
from deap import cma
from numpy.random import Generator
from numpy.typing import ArrayLike

from bilevel import Evaluation, Real, WarmStart
from bilevel.numerics.arrays import Floats, widths

from ..encodings import Individual


class Gaussian:
    """A search distribution over a box. Inside, each range is 0 to 1.

    `start` is a distribution to begin from, or a step size about a random centre.
    """

    def __init__(
        self, box: Real, rng: Generator, population: int, start: WarmStart | float
    ) -> None:
        self._rng = rng
        self._lower = box.lower
        self._width = widths(box)
        self._limits = [self._unit(side) for side in box.limits]
        self.population = population
        if isinstance(start, WarmStart):
            covariance = np.asarray(start.covariance) / np.outer(self._width, self._width)
            covariance += (1e-12 * covariance.trace() + 1e-24) * np.eye(box.n)
            centre = self._unit(start.mean).clip(*self._limits)
            self._strategy = cma.Strategy(centre, 1.0, cmatrix=covariance, lambda_=population)
        else:
            self._strategy = cma.Strategy(rng.random(box.n), start, lambda_=population)

    def _unit(self, point: ArrayLike) -> Floats:
        return (np.asarray(point) - self._lower) / self._width  # type: ignore[no-any-return]

    @property
    def spread(self) -> float:
        """The longest axis, as a share of the ranges."""
        return float(self._strategy.sigma * self._strategy.diagD.max())

    def distance(self, point: Sequence[float]) -> float:
        """How far the centre is from a point, as a share of the ranges."""
        return math.dist(self._strategy.centroid, self._unit(point))

    def centre_on(self, point: Sequence[float]) -> None:
        self._strategy.centroid[:] = self._unit(point)

    def sample(self) -> Floats:
        """Draw a generation. A coordinate outside goes halfway from the centre to its bound."""
        strategy = self._strategy
        normal = self._rng.standard_normal((self.population, strategy.dim))
        points = strategy.centroid + strategy.sigma * normal @ strategy.BD.T
        inside = points.clip(*self._limits)
        points = np.where(points == inside, points, (inside + strategy.centroid) / 2)
        return np.asarray(self._lower + self._width * points)

    def update(self, points: Floats, members: Sequence[Evaluation]) -> None:
        """Learn from ranked points, which need not be the ones drawn."""
        strategy = self._strategy
        n = self._strategy.dim
        before = float(self._strategy.sigma)
        steps = self._unit(points) - strategy.centroid
        lengths = np.linalg.norm(steps @ strategy.B / strategy.diagD, axis=1) / before
        # A point that the model did not draw is pulled in, lest it wreck the covariance.
        steps /= np.maximum(1, lengths / (math.sqrt(n) + 2 * n / (n + 2)))[:, None]
        strategy.C += 1e-14 * strategy.C.trace() * np.eye(n)
        strategy.update(list(map(Individual, strategy.centroid + steps, members)))
        strategy.sigma = min(strategy.sigma, math.e * before)
