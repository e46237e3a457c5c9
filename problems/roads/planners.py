"""The leaders: one builds links within a budget, and one widens them at a price."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from bilevel import Algorithm, Evaluation, Leader, Real, Response, Search, Subset
from bilevel.plugin import Decision

from .tntp import Widenings

# The model is fitted to so many of the best designs, after a few random ones.
_FIRST_DESIGNS, _MOST_FITTED = 8, 300
# A round evaluates the most promising changes of the best designs. After idle ones, it suggests.
_PARENTS, _CHILDREN, _MOST_DROPPED, _AT_ONCE, _IDLE_ROUNDS = 5, 60, 4, 4, 15
# The variance of the pairs' effects, and of all that the model lacks, against that of the links'.
_PAIRED, _MISFIT = 0.2, 1e-4
# A descent's evaluations, beyond one for each link, and the share of the value at which it ends.
_DESCENT, _SETTLED = 12, 1e-6
# At no widening a concave cost has no slope, so it is taken here.
_NEARLY_NONE = 1e-9


class Builder(Leader):
    space: Subset

    def __init__(self, space: Subset) -> None:
        self.space = space

    def value(self, decision: Decision, response: Response) -> float:
        return float(response.details["travel_time"])

    def suggest(self, search: Search) -> Iterator[Decision]:
        """Links help or hinder each other mostly in pairs, so a quadratic model picks designs."""
        space = self.space
        search.evaluate_many(self._changed((), search) for _ in range(_FIRST_DESIGNS))
        tried = set[Decision]()
        while search.ranking():
            idle = 0
            while idle < _IDLE_ROUNDS:
                before, known = search.best, search.ranking()[:_MOST_FITTED]
                tried |= {each.decision for each in known}
                parents = [each.decision for each in known[:_PARENTS]] * _CHILDREN
                near = sorted({self._changed(parent, search) for parent in parents} - tried)
                hopes = _hopes(known, near, space.n)
                chosen = [near[k] for k in np.argsort(hopes)[:_AT_ONCE]]
                tried |= {each.decision for each in search.evaluate_many(chosen)}
                idle = idle + 1 if search.best is before else 0
            yield search.ranking()[0].decision

    def _changed(self, design: Decision, search: Search) -> Decision:
        """Drop a few of its links, and spend what is left on random ones."""
        kept = search.rng.permutation(design).tolist()[search.rng.integers(1, _MOST_DROPPED + 1) :]
        others = [
            link for link in search.rng.permutation(self.space.n).tolist() if link not in kept
        ]
        return tuple(sorted(self.space.fill(kept + others)))


def _hopes(known: list[Evaluation], designs: list[Decision], n: int) -> Any:
    """A Gaussian process's mean, less its deviation, for the logarithm of each design's value."""
    signs = -np.ones((len(known) + len(designs), n))
    for row, design in zip(signs, [each.decision for each in known] + designs, strict=True):
        row[list(design)] = 1
    likeness = signs @ signs[: len(known)].T / n
    seen, unseen = np.split(1 + likeness + _PAIRED * likeness**2, [len(known)])
    values = np.log(np.maximum([-each.fitness for each in known], _NEARLY_NONE))
    values -= values.mean()
    inverse = np.linalg.inv(seen + _MISFIT * np.eye(len(known)))
    variance = (2 + _PAIRED - (unseen @ inverse * unseen).sum(axis=1)).clip(0)
    return unseen @ inverse @ values - np.sqrt(variance * (values @ inverse @ values) / len(known))


class _NoAnswerError(Exception):
    pass


class Widener(Leader):
    """Its value is the travel time plus the investment."""

    def __init__(self, widenings: Widenings) -> None:
        self.widenings = widenings
        self.space = Real(0 * widenings.upper, widenings.upper)

    def investment(self, decision: Any) -> float:
        return float(self.widenings.coefficient @ np.power(decision, self.widenings.power))

    def value(self, decision: Decision, response: Response) -> float:
        return float(response.details["travel_time"]) + self.investment(decision)

    def suggest(self, search: Search) -> Iterator[Decision]:
        """Descend from no widening or the best, and then from random ones, to other optima."""
        start = np.array(search.best.decision) if search.best else 0 * self.widenings.upper
        while True:
            with suppress(_NoAnswerError):
                self._descend(start, search)
            if search.best is None:
                return
            yield search.best.decision
            start = self.widenings.upper * search.rng.random(len(start)) ** 2

    def _descend(self, start: Any, search: Search) -> None:
        from scipy.optimize import minimize

        _, coefficient, power, upper = self.widenings

        def value_and_slope(design: Any) -> tuple[float, Any]:
            found = search.evaluate(self.space.repair(design, search.rng))
            if found.value is None:
                raise _NoAnswerError
            price = coefficient * power * np.maximum(design, _NEARLY_NONE) ** (power - 1)
            return found.value, price - found.response.scores

        options = {"maxfun": _DESCENT + len(start), "ftol": _SETTLED}
        bounds = np.transpose([0 * upper, upper])
        minimize(
            value_and_slope, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options
        )


@dataclass(frozen=True)
class Descents(Algorithm):
    """The widener's descents, until so many in a row have gained nothing."""

    patience: int = 20

    def run(self, search: Search) -> None:
        best, idle = np.inf, 0
        for design in search.suggestions():
            value = -search.evaluate(design).fitness
            idle = 0 if value < (1 - 10 * _SETTLED) * best else idle + 1
            best = min(best, value)
            if idle == self.patience:
                break
        search.stop("converged")
