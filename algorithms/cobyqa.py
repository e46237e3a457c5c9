"""A trust region on quadratic models (Ragonneau and Zhang), for a follower that is expensive."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np

from bilevel import Algorithm, Evaluation, InputError, Real, Search, Within
from bilevel.numerics.arrays import Floats
from bilevel.numerics.quiet import solver_warnings_hidden
from bilevel.numerics.sampling import latin_hypercube

from .common import Count, starting_points
from .stages.archive import Archive

# Radii are shares of the ranges: the last of a descent, and the first of one from the best.
_LAST_RADIUS, _AGAIN = 1e-6, 0.05
# A descent is given up so near a better decision, or after so many evaluations for each variable
# in which it has not beaten that.
_SAME_BASIN, _TRIAL = 0.05, 8
_LEAST_DESIGN, _MOST_SUGGESTIONS = 4, 10
# A descent has brought something if it gains this share of the spread of the first values.
_PROGRESS = 1e-4


class _EndedError(Exception):
    pass


@dataclass(frozen=True)
class COBYQA(Algorithm):
    """COBYQA from the centre, with restarts. It suits an expensive follower.

    Args:
        radius: The first trust region's, as a share of each variable's range.
        effort: It stops after so many evaluations for each variable, at the latest.
        patience: It stops after this many descents in a row without progress.
    """

    spaces = (Real,)

    radius: Annotated[float, Within(1e-5, 0.5)] = 0.2
    effort: Count = 60
    patience: Count = 2

    def prepare(self, search: Search) -> Algorithm:
        space: Any = search.space
        if space.integer.any():
            raise InputError("cobyqa needs real variables alone. For integer ones, use de.")
        return self

    def run(self, search: Search) -> None:
        archive = Archive(search)
        last = search.evaluations + self.effort * archive.n
        archive.add(starting_points(search, True, _MOST_SUGGESTIONS))
        archive.evaluate(np.full((1, archive.n), 0.5))
        if not archive.best.feasible:
            archive.evaluate(latin_hypercube(search.rng, max(_LEAST_DESIGN, archive.n), archive.n))
        start, radius, rival = archive.best, self.radius, None
        idle = 0
        while archive.n and idle < self.patience and search.evaluations < last:
            descent = _Descent(search, archive, rival, last)
            descent.run(archive.place(start), radius)
            if archive.has_violations and not descent.is_constrained:
                start, radius = archive.best, _AGAIN
                continue
            has_gained = rival is None or _beats(archive.best, rival, _PROGRESS * archive.unit)
            idle = 0 if has_gained else idle + 1
            rival = archive.best
            # At a kink a descent stops short, so one from the best takes turns with one from afar.
            start, radius = (rival, _AGAIN) if has_gained else (archive.farthest(), self.radius)
        search.stop("converged" if search.evaluations < last else "finished")


def _beats(new: Evaluation, old: Evaluation, margin: float) -> bool:
    return new.fitness > old.fitness + margin if old.feasible else new > old


class _Descent:
    def __init__(
        self, search: Search, archive: Archive, rival: Evaluation | None, last: int
    ) -> None:
        self._search = search
        self._archive = archive
        self._rival = rival
        self._last = last

    def run(self, start: Floats, radius: float) -> None:
        from scipy.optimize import NonlinearConstraint

        archive = self._archive
        self._trial_end = self._search.evaluations + _TRIAL * archive.n
        self._is_afar = self._rival is not None and not self._is_near_rival(start)
        archive.evaluate(self._first_points(start, radius))
        rows = archive.linear_rows()
        self.is_constrained = archive.has_violations
        if self.is_constrained:
            rows.append(NonlinearConstraint(lambda point: self._terms(point)[1:], 0, np.inf))
        _minimise(lambda point: self._terms(point)[0], start, radius, rows)

    def _first_points(self, start: Floats, radius: float) -> Floats:
        """They do not depend on the values, so they can be evaluated as one batch."""
        points = list[Floats]()

        def note(point: Floats) -> float:
            points.append(point.copy())
            if len(points) > 2 * len(point):
                raise _EndedError
            return 0.0

        _minimise(note, start, radius, [])
        return np.array(points)

    def _is_near_rival(self, point: Floats) -> bool:
        assert self._rival
        return bool(abs(point - self._archive.place(self._rival)).max() < _SAME_BASIN)

    def _terms(self, point: Floats) -> Floats:
        evaluations = self._search.evaluations
        if self._rival and not self._archive.best > self._rival:
            has_merged = self._is_afar and self._is_near_rival(point)
            if has_merged or evaluations >= self._trial_end:
                raise _EndedError
        if evaluations >= self._last:
            raise _EndedError
        terms = self._archive.terms(point)
        if self._archive.has_violations and not self.is_constrained:
            raise _EndedError  # The next descent will know of the constraint.
        return terms


def _minimise(function: Any, start: Floats, radius: float, constraints: list[Any]) -> None:
    """SciPy's wrapper holds a lock, which a follower that used COBYQA too would wait for."""
    from cobyqa import minimize

    options = {"radius_init": radius, "radius_final": _LAST_RADIUS, "feasibility_tol": 0.0}
    with suppress(_EndedError), solver_warnings_hidden():
        minimize(
            function, start, bounds=[(0, 1)] * len(start), constraints=constraints, options=options
        )
