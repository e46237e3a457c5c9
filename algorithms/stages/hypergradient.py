"""A descent along the follower's answers, by L-BFGS-B or SLSQP on the leader's hypergradient."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from bilevel import Evaluation, Real, Search
from bilevel.numerics.arrays import Floats, as_units, widths
from bilevel.numerics.quiet import solver_warnings_hidden

from .answers import is_left_to_us, may_call_levels
from .derivatives import derivatives_for, terms_of
from .sensitivity import IrregularError, Point, Sensitivity

# The solvers see each range as this wide, so that a first step takes a tenth of it.
_WIDTH = 10.0
# It has converged once two steps in a row gain less than this share of the values' scale, if its
# slope has then fallen to the second share.
_GAIN, _SLOPE = 1e-11, 1e-3
# Its steps no longer gain what they predict if they take more trials than these, and so many each.
_WASTED, _TRIALS_A_STEP = 8, 3
# A solver is started up to so many times, if it took so many steps the last time.
_ROUNDS, _FRUITFUL = 4, 4
# In the solvers' units: a constraint this near is active, and the last steps aim so far inside.
_ACTIVE, _INSIDE = 1e-5, (1e-10, 1e-8, 1e-6)
_LEAST_STEPS, _STEPS_A_VARIABLE = 40, 5
# Points within this share of each range lead to the same optimum.
SAME_BASIN = 0.03
# Within this share they are one point.
_SAME_POINT = 1e-5
# The follower's own answer has left the optimum that was followed, if it is this share away.
_JUMP = 1e-3
# A Hessian by differences is dense, so a larger follower needs exact derivatives.
_MOST_DENSE = 4000


class End(NamedTuple):
    """`has_merged` means that it was on its way to the optimum that was known already.

    The `spares` are nearly as good as the best, and further inside the constraints.
    """

    best: Evaluation
    has_converged: bool = False
    has_merged: bool = False
    spares: Sequence[Evaluation] = ()


class _EndedError(Exception):
    """The descent has left its basin, or reached a known one."""


class _StalledError(Exception):
    """The solver's steps gain too little."""


def has_hypergradients(search: Search) -> bool:
    """That takes levels in real variables, and that the user has named no solver."""
    if not (search.levels and may_call_levels(search)):
        return False
    if search.objectives > 1 or type(search.levels[1].sense) is tuple:
        return False
    spaces: Any = search.space, search.lower_space
    if not all(isinstance(space, Real) and not space.integer.any() for space in spaces):
        return False
    if hasattr(search.levels[1].jac, "derivatives"):
        return is_left_to_us(search) or not hasattr(search.follower, "algorithm")
    return bool(is_left_to_us(search) and spaces[1].n <= _MOST_DENSE)


class Hypergradients:
    """Runs one descent after another. Each failure doubles the number that it then skips."""

    def __init__(self, search: Search) -> None:
        assert search.levels
        has_equalities = bool(search.levels[1].equalities)
        self._search = search
        self._sensitivity = Sensitivity(derivatives_for(search), search.lower_space, has_equalities)
        self._pause = self._last_pause = 0
        self._optima: list[Evaluation] = []

    def descend(self, start: Evaluation, known: Evaluation | None = None) -> End:
        """It ends early if it comes near a `known` optimum."""
        if self._pause or start.response.decision is None:
            self._pause = max(0, self._pause - 1)
            return End(start)
        with np.errstate(all="ignore"):
            end = _Descent(self._search, self._sensitivity, start, known).run()
        if end.has_converged:
            self._optima.append(end.best)
        elif not end.has_merged:
            self._pause = self._last_pause
            self._last_pause = 2 * self._last_pause or 1
        return end

    def has_converged_at(self, known: Evaluation) -> bool:
        """Whether a descent has ended at this decision, which then needs no finer search."""
        space: Any = self._search.space
        steps = (np.subtract(optimum.decision, known.decision) for optimum in self._optima)
        return any((abs(step) <= _SAME_POINT * widths(space)).all() for step in steps)


class _Descent:
    """Each step's decision is put to the follower, from the answer that Newton's method gives."""

    def __init__(
        self, search: Search, sensitivity: Sensitivity, start: Evaluation, known: Evaluation | None
    ) -> None:
        self._search = search
        space: Any = search.space
        self._space = space
        self._sensitivity = sensitivity
        self._unit = widths(space) / _WIDTH
        self._known = known
        self._end = End(start)
        self._trials: dict[bytes, tuple[Point, Floats] | None] = {}
        self._gradients: dict[bytes, Floats] = {}
        self._losses: list[float] = []
        self._wasted = 0

    def run(self) -> End:
        start = self._end.best
        x = np.array(start.decision, float)
        with suppress(IrregularError, _EndedError), solver_warnings_hidden():
            self._here = self._sensitivity.first(x, np.array(start.response.decision, float))
            self._z = x / self._unit
            self._first = self._terms_at(self._here)
            self._trials[self._z.tobytes()] = self._here, self._first
            self._scales = np.ones(len(self._first))
            self._scales = as_units(abs(self._slopes(self._z)).max(axis=1))
            self._rows = self._constraints(self._z) + self._linear_rows()
            self._descend()
        return self._end

    def _descend(self) -> None:
        """A solver whose curvature has gone stale is started afresh, while that gains."""
        for _ in range(_ROUNDS):
            before = len(self._losses)
            self._wasted = 0
            with suppress(_StalledError):
                self._minimise()
            if self._is_stationary():
                spares = self._step_inside()
                self._end = End(self._end.best, self._end.best.feasible, spares=spares)
                return
            if len(self._losses) < before + _FRUITFUL:
                return

    def _minimise(self) -> None:
        from scipy.optimize import Bounds, minimize

        options = {"ftol": 1e-14} if self._rows else {"ftol": 0, "gtol": 1e-10, "maxcor": 30}
        found = minimize(
            lambda z: self._terms(z)[0] - self._first[0] / self._scales[0],
            self._z,
            jac=self._gradient,
            method="slsqp" if self._rows else "l-bfgs-b",
            bounds=Bounds(*(side / self._unit for side in self._space.limits)),
            constraints=self._rows,
            callback=None if self._rows else self._accept,
            options=options | {"maxiter": _LEAST_STEPS + _STEPS_A_VARIABLE * len(self._z)},
        )
        self._accept(found.x)

    def _linear_rows(self) -> list[Any]:
        polytope = self._space._polytope
        parts = zip(("ineq", "eq"), polytope.rows(), strict=True) if polytope else ()
        return [
            _linear(kind, matrix * self._unit, sides)
            for kind, (matrix, sides) in parts
            if len(sides)
        ]

    def _constraints(self, z: Floats) -> list[Any]:
        """An equality comes as two margins, of which the solver gets the first."""
        assert self._search.levels
        marks = np.column_stack([self._terms(z), self._slopes(z)])
        m = len(marks) - 1
        counts = range(m // 2 if self._search.levels[0].equalities else 0, 0, -1)
        k = next((k for k in counts if np.allclose(marks[-k:], -marks[-2 * k : -k])), 0)
        kinds = {"ineq": np.arange(1, m - 2 * k + 1), "eq": np.arange(m - 2 * k + 1, m - k + 1)}
        return [
            {
                "type": kind,
                "fun": lambda z, r=rows: self._terms(z)[r],
                "jac": lambda z, r=rows: self._slopes(z)[r],
            }
            for kind, rows in kinds.items()
            if len(rows)
        ]

    def _terms_at(self, point: Point) -> Floats:
        terms: Floats = terms_of(self._search.upper([point.x], [point.y]))[0]
        if not np.isfinite(terms).all():
            raise IrregularError
        return terms

    def _trial(self, z: Floats) -> tuple[Point, Floats] | None:
        if z.tobytes() not in self._trials:
            self._wasted += 1
            if self._wasted > _WASTED:
                raise _StalledError
            x = (z * self._unit).clip(*self._space.limits)
            self._trials[z.tobytes()] = None
            with suppress(IrregularError):
                point = self._answer(x)
                self._trials[z.tobytes()] = point, self._terms_at(point)
        return self._trials[z.tobytes()]

    def _answer(self, x: Floats) -> Point:
        with suppress(IrregularError):
            return self._sensitivity.follow(self._here, x)
        y = self._evaluate(x, self._here.y).response.decision
        if y is None:
            raise IrregularError
        return self._sensitivity.first(x, np.array(y, float))

    def _terms(self, z: Floats) -> Floats:
        """A trial without an answer seems worse than the start, so that the step is shortened."""
        trial = self._trial(z)
        if trial is None:
            return np.asarray(self._first / self._scales + (np.arange(len(self._first)) == 0))
        return trial[1] / self._scales

    def _slopes(self, z: Floats) -> Floats:
        trial = self._trial(z)
        if trial is None:
            return np.zeros((len(self._first), len(z)))
        if z.tobytes() not in self._gradients:
            kept = {key: each for key, each in self._gradients.items() if key == self._z.tobytes()}
            self._gradients = kept | {z.tobytes(): self._sensitivity.slopes(trial[0]) * self._unit}
        # SLSQP misreads a gradient whose entries are not side by side in memory.
        return np.ascontiguousarray(self._gradients[z.tobytes()] / self._scales[:, None])

    def _gradient(self, z: Floats) -> Floats:
        """SLSQP asks for it only where it has taken a step, and calls back at other points."""
        if self._rows:
            self._accept(z)
        return np.asarray(self._slopes(z)[0])

    def _evaluate(self, x: Floats, y: Floats) -> Evaluation:
        search = self._search
        found = search.evaluate(search.space.repair(x, search.rng), tuple(y.tolist()))
        self._end = End(max(found, self._end.best))
        return found

    def _accept(self, z: Floats) -> None:
        trial = self._trial(z)
        if trial is None or trial[0] is self._here:
            return
        self._here, terms = trial
        self._z = z.copy()
        self._wasted = max(0, self._wasted - _TRIALS_A_STEP)
        self._trials = {z.tobytes(): trial}
        self._losses.append(terms[0])
        x, y = self._here.x, self._here.y
        found = self._evaluate(x, y)
        answer = found.response.decision
        if answer is None or (abs(answer - y) > _JUMP * widths(self._search.lower_space)).any():
            raise _EndedError
        known = self._known
        if (
            known
            and known >= found
            and (abs(known.decision - x) < SAME_BASIN * _WIDTH * self._unit).all()
        ):
            self._end = self._end._replace(has_merged=True)
            raise _EndedError
        scale = abs(self._first[0] - terms[0]) + 1e-3 * abs(terms[0])
        if len(self._losses) > 2 and np.ptp(self._losses[-3:]) <= _GAIN * scale:
            raise _StalledError

    def _active(self) -> tuple[Floats, Floats]:
        """The margins and the normals of the active constraints and bounds."""
        z = self._z
        lower, upper = (side / self._unit for side in self._space.limits)
        parts = [(z - lower, np.eye(len(z))), (upper - z, -np.eye(len(z)))]
        for row in self._rows:
            margins, normals = row["fun"](z), row["jac"](z)
            parts.append((margins, normals))
            if row["type"] == "eq":
                parts.append((-margins, -normals))
        margins, normals = map(np.concatenate, zip(*parts, strict=True))
        return margins[margins <= _ACTIVE], normals[margins <= _ACTIVE]

    def _is_stationary(self) -> bool:
        """Whether multipliers on the active constraints leave little of the slope."""
        from scipy.optimize import nnls

        margins, normals = self._active()
        left = self._slopes(self._z)[0]
        with suppress(RuntimeError):
            left = left - nnls(normals.T, left)[0] @ normals if len(margins) else left
        return bool(abs(left).max() <= _SLOPE and margins.min(initial=0) >= -_ACTIVE)

    def _step_inside(self) -> list[Evaluation]:
        """The follower's next answer may differ by rounding, and so break an active constraint.
        So take some ever longer steps back from those."""
        margins, normals = self._active()
        found = []
        for depth in _INSIDE if self._rows and len(margins) else ():
            step = np.linalg.lstsq(normals, (depth - margins).clip(0))[0]
            x = ((self._z + step) * self._unit).clip(*self._space.limits)
            found.append(self._evaluate(x, self._answer(x).y))
        return found


def _linear(kind: str, matrix: Floats, sides: Floats) -> dict[str, Any]:
    return {"type": kind, "fun": lambda z: sides - matrix @ z, "jac": lambda z: -matrix}
