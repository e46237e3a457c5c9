"""SciPy's local solvers, on a function that gives an objective and constraints together.

Solvers have absolute tolerances and first steps, so they see the variables in `units` of their
ranges, and an objective whose slope is moderate.
"""

from collections import deque
from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from .arrays import Floats, Ranges, widths
from .differences import central_differences, finite, forward_differences
from .quiet import solver_warnings_hidden


class LocalMethod(NamedTuple):
    options: dict[str, Any]
    takes_gradient: bool
    takes_constraints: bool


METHODS = {
    "slsqp": LocalMethod({"ftol": 1e-13, "maxiter": 60}, True, True),
    "trust-constr": LocalMethod({"maxiter": 200}, True, True),
    "cobyla": LocalMethod({"tol": 1e-9, "catol": 1e-9}, False, True),
    "cobyqa": LocalMethod({"final_tr_radius": 1e-8}, False, True),
    "l-bfgs-b": LocalMethod({"ftol": 1e-14, "gtol": 1e-7}, True, False),
    "tnc": LocalMethod({}, True, False),
    "nelder-mead": LocalMethod({"xatol": 1e-9, "fatol": 1e-12, "adaptive": True}, False, False),
    "powell": LocalMethod({"xtol": 1e-8, "ftol": 1e-12}, False, False),
}
_FORWARD_STEP, _CENTRAL_STEP = 1.5e-8, 1e-6
_STEEPEST = 10.0
_ROUNDS = 4
# With more variables and no constraints, L-BFGS-B stands in for SLSQP's dense matrices.
_MOST_DENSE = 30
# A bound so many units away would only cost a solver its precision.
_NO_BOUND = 1e11
_SHORT: dict[str, Any] = {"ftol": 1e-9, "maxiter": 6}


@lru_cache(maxsize=16)
def units(box: Ranges) -> Floats:
    """About a quarter of each range. Similar ranges share a unit, which keeps a bowl round."""
    width = widths(box)
    top = 2.0 ** np.round(np.log2(width.max() / 4))
    return np.asarray(top * 16.0 ** np.round(np.log2(width / width.max()) / 4))


class _StalledError(Exception):
    """A solver iterates on the spot."""


class Descent:
    """Minimises `function(y)[0]` subject to `function(y)[1:] >= 0`, moving the real variables."""

    def __init__(
        self,
        function: Callable[[Floats], Floats],
        start: Floats,
        box: Ranges,
        step: float = 0.0,
        gradient: Callable[[Floats], Floats] | None = None,
        many: Callable[[Floats], Floats] | None = None,
    ) -> None:
        """With a `step`, slopes are central differences of that relative length. A `gradient`
        replaces them for the objective. `many` is the function on rows."""
        self._gradient = gradient
        self._many = many or (lambda points: np.array(list(map(function, points))))
        self._function = function
        self._start = start
        self._step = step
        self._free = free = np.flatnonzero(~box.integer & (box.lower < box.upper))
        self._unit = unit = units(box)[free]
        lower, upper = (side[free] / unit for side in box.limits)
        self._lower = np.where(lower < -_NO_BOUND, -np.inf, lower)
        self._upper = np.where(upper > _NO_BOUND, np.inf, upper)
        # Near zero, a step goes by the range, but stays small if the range is merely generous.
        self._least = np.clip(1 / unit, 4e-3, 1.0)
        self._values = lru_cache(maxsize=2)(lambda key: self._at(np.frombuffer(key)))
        self._slopes = lru_cache(maxsize=1)(self._differences)

    def _point(self, part: Floats) -> Floats:
        point = self._start + np.zeros((*part.shape[:-1], 1))
        point[..., self._free] = np.minimum(np.maximum(part, self._lower), self._upper) * self._unit
        return point

    def _at(self, part: Floats) -> Floats:
        return self._function(self._point(part))

    def _rows(self, parts: Floats) -> Floats:
        return self._many(self._point(parts))

    def _differences(self, key: bytes) -> Floats:
        """One set of differences serves the objective and the constraints."""
        part = np.frombuffer(key)
        exact = (
            self._gradient(self._point(part))[self._free] * self._unit if self._gradient else None
        )
        if exact is None or not np.isfinite(exact).all():
            return self._by_differences(part, key)
        if len(self._values(key)) == 1:
            return exact[None]
        return np.vstack([exact, self._by_differences(part, key)[1:]])

    def _by_differences(self, part: Floats, key: bytes) -> Floats:
        bounds = self._lower, self._upper
        steps = (self._step or _FORWARD_STEP) * np.maximum(self._least, np.abs(part))
        steps = np.minimum(steps, (self._upper - self._lower) / 2)
        if self._step:
            return finite(central_differences(self._rows, part, self._values(key), steps, bounds))
        with np.errstate(invalid="ignore"):
            slopes = forward_differences(self._rows, part, self._values(key), steps, bounds)
        slopes[:, np.isinf(slopes[0])] = 0.0  # Where the objective is undefined, so is the rest.
        return finite(slopes)

    def _steepness(self, part: Floats) -> float:
        """The objective's greatest slope along which the bounds allow a descent."""
        slope = self._slopes(part.tobytes())[0]
        held = np.where(slope > 0, part <= self._lower, part >= self._upper)
        return float(np.abs(slope[~held]).max(initial=0.0))

    def _minimise(
        self, part: Floats, method: str, gain: float, **changes: Any
    ) -> tuple[Floats, bool]:
        from scipy.optimize import Bounds, minimize

        is_large = len(part) > _MOST_DENSE and method == "slsqp"
        if is_large and len(self._values(part.tobytes())) == 1:
            method, changes = "l-bfgs-b", {}
        elif is_large:
            changes.setdefault("maxiter", 2 * len(part))
        options, has_gradient, _ = METHODS[method]
        values = self._values
        slopes = self._slopes
        first = self._values(part.tobytes())
        kinds = {"ineq": np.arange(1, len(first))}
        if has_gradient and len(first) > 2:
            kinds = _joined(first, slopes(part.tobytes()))
        constraints = [
            {"type": kind, "fun": lambda z, rows=rows: values(z.tobytes())[rows]}
            | ({"jac": lambda z, rows=rows: slopes(z.tobytes())[rows]} if has_gradient else {})
            for kind, rows in kinds.items()
            if len(rows)
        ]
        if method == "nelder-mead":
            inwards = np.where(part - self._lower < self._upper - part, 0.05, -0.05)
            changes["initial_simplex"] = np.vstack([part, part + np.diag(inwards)])
        path = deque[Floats](maxlen=4)

        def gradient(z: Floats) -> Floats:
            path.append(z.copy())
            if len(path) == 4 and np.abs(path[0] - z).max() + np.abs(path[1] - z).max() < 1e-10:
                raise _StalledError
            return np.asarray(gain * slopes(z.tobytes())[0])

        try:
            with solver_warnings_hidden():
                found = minimize(
                    lambda z: gain * (values(z.tobytes())[0] - first[0]),
                    part,
                    method=method,
                    jac=gradient if has_gradient else None,
                    bounds=Bounds(self._lower, self._upper),
                    constraints=constraints,
                    options=options | changes,
                )
        except _StalledError:
            return path[-1].clip(self._lower, self._upper), False
        if not np.isfinite(found.x).all():
            return part, False
        end = np.minimum(np.maximum(found.x, self._lower), self._upper)
        return end, bool(found.success)

    def run(self, method: str = "slsqp") -> tuple[Floats, bool]:
        """Return the last point, and whether the solver converged there."""
        part = self._start[self._free] / self._unit
        if not len(part) or not np.isfinite(self._values(part.tobytes())).all():
            return self._start, not len(part)
        looser: dict[str, float] = {}
        for _ in range(_ROUNDS):
            steepness = self._steepness(part) if METHODS[method].takes_gradient else 0.0
            gain = _STEEPEST / max(steepness, _STEEPEST)
            part, converged = self._minimise(part, method, gain, **looser)
            if converged and gain > 0.01:  # After a steep start, its tolerance meant little.
                break
            if not converged:
                # SLSQP often stumbles over the last digits. Started afresh, it then agrees.
                if (
                    method != "slsqp"
                    or looser
                    or self._values(part.tobytes())[1:].min(initial=0) < -1e-4
                ):
                    break
                looser = {"ftol": 1e-10}
        return self._point(part), converged

    def run_briefly(self) -> tuple[Floats, bool]:
        """Like `run`, for a function that is expensive, slightly noisy and of unknown scale."""
        part = self._start[self._free] / self._unit
        if not len(part) or not np.isfinite(self._values(part.tobytes())).all():
            return self._start, False
        gain = 0.1 / (self._steepness(part) or 0.1)
        part, converged = self._minimise(
            part, "slsqp", gain, ftol=1e-11, maxiter=12 + 2 * len(part)
        )
        return self._point(part), converged

    def run_shortly(self) -> Floats:
        """Take a few steps from a good start, on a function of moderate scale."""
        part = self._start[self._free] / self._unit
        if not len(part) or not np.isfinite(self._values(part.tobytes())).all():
            return self._start
        return self._point(self._minimise(part, "slsqp", 1.0, **_SHORT)[0])

    def refine(self, level: float) -> Floats:
        """Go on down to rounding, magnifying a flat objective, until its slope is below `level`."""
        self._step = _CENTRAL_STEP
        part = self._start[self._free] / self._unit
        for _ in range(_ROUNDS if len(part) else 0):
            before = self._values(part.tobytes())
            steepness = self._steepness(part)
            if steepness <= level:
                break
            gain = min(1.0, 1 / steepness) if steepness > 0.01 else 0.01 / steepness
            noise = max(1e-15, 1e-15 * abs(before[0]) * gain)
            end, _ = self._minimise(part, "slsqp", gain, ftol=noise, maxiter=40)
            after = self._values(end.tobytes())
            if not merit(after) < merit(before):
                break
            part, moved = end, np.abs(end - part).max()
            if moved < 1e-7:
                break
        return self._point(part)


def _joined(values: Floats, slopes: Floats) -> dict[str, Any]:
    """Sort constraints by kind. Two that are each other's negative make one equality.

    A solver wants its equalities independent, so one that adds nothing to the others is left out.
    """
    rows = np.column_stack([values, slopes]) + 0.0
    places = {row.tobytes(): i for i, row in enumerate(rows) if i and row[1:].any()}
    equal: list[int] = []
    other = []
    for i in range(1, len(rows)):
        twin = places.get((0.0 - rows[i]).tobytes())
        if twin is None:
            other.append(i)
        elif i < twin and np.linalg.matrix_rank(slopes[[*equal, i]], rtol=1e-7) > len(equal):
            equal.append(i)
    return {"eq": np.array(equal, int), "ineq": np.array(other, int)}


def merit(values: Floats) -> float:
    """The objective, with a charge so that nothing is gained by missing a constraint narrowly."""
    return float(values[0] - 100 * np.minimum(values[1:], 0.0).sum())
