"""A follower that optimises a function with a search of its own."""

import copy
import math
from dataclasses import replace
from typing import Any

from ...engine.registry import load_algorithm, name_of
from ...engine.suitability import check_accepts, general_algorithms
from ...model.algorithm import Algorithm
from ...model.level import Caller, Function, Level
from ...model.response import Evaluation, Response, Sense
from ...model.searching import Attempt, SearchingFollower
from ...numerics.arrays import Floats
from ...numerics.descent import METHODS
from ...numerics.ipopt import SmoothProgram
from ...spaces import Box, Decision, Real, Space
from ...util.errors import InputError, advice, listing
from ...util.loading import registered
from ...util.options import Count, Option
from .attempt import ENUMERABLE, NestedSearch, SolverChoice
from .lower import TIE
from .memory import Memory, NestedResponse


class NestedFollower(SearchingFollower):
    """Optimises `objective(x, y)` over `y` in `space`, subject to `constraints(x, y) >= 0`.

    A re-evaluation is the same whatever the algorithm: a global search, and a search along ties.

    Args:
        space: The follower's decisions.
        objective: A function of two NumPy arrays.
        constraints: A function of the same that returns one number or several.
        algorithm: Any algorithm, or a SciPy method such as "slsqp" or "nelder-mead". By default,
            SLSQP from the answers to nearby decisions, or the default algorithm for the space.
        max_evals: The most evaluations for one answer; a re-evaluation may take more.
        sense: Whether the objective is minimised or maximised.
        equalities: Like `constraints`, but each value must be zero.
        vectorized: Whether each function takes X and Y, with a row for each pair.
        jac: The gradient of the objective in y.
    """

    reconsiders = True
    _caller: Caller
    _program: SmoothProgram | None = None  # For a level whose exact derivatives are known.

    def __init__(
        self,
        space: Space,
        objective: Function,
        *,
        constraints: Function | None = None,
        algorithm: str | Algorithm | None = None,
        max_evals: int | None = None,
        sense: Sense = "min",
        equalities: Function | None = None,
        vectorized: bool = False,
        jac: Function | None = None,
    ) -> None:
        if not isinstance(space, Space):
            raise InputError(f"The follower needs a space, such as Real([0], [1]), not {space!r}.")
        if jac is not None and not (callable(jac) and isinstance(space, Real)):
            raise InputError("jac is a function, the gradient of f in y. It needs a Real follower.")
        level = Level(space, objective, constraints, sense, equalities, vectorized, jac)
        level = on_a_plain_box(level)
        if not isinstance(sense, str):
            raise InputError("For a follower with several objectives, use Problem.from_functions.")
        self.space = level.space
        self.sense = sense
        self.objective = objective
        self.constraints = level.constraints
        self.equalities = level.equalities
        self._caller = Caller(level)
        self._smooth = isinstance(space, Box) and space.count == math.inf
        if equalities and not self._smooth and space.count == math.inf:
            raise InputError("A follower with equalities needs a Real space, or a finite one.")
        self._choose_solver(algorithm, max_evals)

    def _definition(self) -> dict[str, Any]:
        algorithm, max_evals = self._asked
        return {"level": self._caller.level, "algorithm": algorithm, "max_evals": max_evals}

    def with_solver(self, algorithm: Any = None, max_evals: int | None = None) -> "NestedFollower":
        """Return a copy with another algorithm, or another budget for one answer."""
        other = copy.copy(self)
        other._choose_solver(algorithm or self._asked[0], max_evals or self._asked[1])
        return other

    def _use_ipopt(self, program: SmoothProgram) -> None:
        self._program = program

    def _choose_solver(self, algorithm: str | Algorithm | None, max_evals: int | None) -> None:
        space = self.space
        self._adaptive = algorithm is None
        self._asked = algorithm, max_evals
        if algorithm is None:
            real = isinstance(space, Box) and self._smooth and not space.integer.any()
            algorithm = "slsqp" if real else "default"
        self.algorithm = self._checked(algorithm)
        usual = 100 * (space.n + 2) if self._smooth else int(min(space.count, ENUMERABLE))
        self.max_evals: int = Option("max_evals", Count | None).convert(max_evals) or usual
        self.cost = 3e-3 if isinstance(self.algorithm, str) else 3e-5 * self.max_evals

    def margins(self, x: Any, y: Any) -> Any:
        """Return the constraints at a pair, none of which may be negative. An equality has two."""
        return self._caller.at(x, y)[1]

    @property
    def has_named_solver(self) -> bool:
        """Whether the user has chosen its algorithm or its budget, which every answer must use."""
        return self._asked != (None, None)

    def _checked(self, algorithm: str | Algorithm) -> str | Algorithm:
        if isinstance(algorithm, str) and algorithm.lower() in METHODS:
            method = algorithm.lower()
            if not self._smooth:
                raise InputError(f"{algorithm} needs a follower with real variables.")
            if self._caller.is_constrained and not METHODS[method].takes_constraints:
                able = listing(name for name in METHODS if METHODS[name].takes_constraints)
                raise InputError(
                    f"{algorithm} cannot handle the follower's constraints. These can: {able}."
                )
            return method
        if isinstance(algorithm, str):
            names = [*registered("algorithm"), *METHODS]
            if algorithm not in names and ":" not in algorithm:
                raise InputError(
                    f'The follower has no algorithm "{algorithm}". {advice(algorithm, names)}'
                )
            algorithm = load_algorithm(algorithm)
        algorithm = algorithm() if isinstance(algorithm, type) else algorithm
        kind = type(algorithm)
        if not isinstance(algorithm, Algorithm) or kind.levels is True or kind.needs_matrices:
            usable = [*general_algorithms(self.space), *(METHODS if self._smooth else ())]
            raise InputError(
                f"A follower has one level, so it cannot use {name_of('algorithm', algorithm)}. "
                f"This one can use: {listing(usable, most=len(usable))}."
            )
        check_accepts(algorithm, self.space)
        return algorithm

    def prepare(self) -> None:
        if self._smooth:
            import scipy.optimize  # noqa: F401

    def new_memory(self) -> Memory:
        return Memory()

    def attempt(self, decision: Decision, attempt: Attempt) -> Response:
        return NestedSearch(self._caller, self._choice(), decision, attempt).run()

    def _choice(self) -> SolverChoice:
        program = self._program if self._adaptive else None
        return SolverChoice(
            self.algorithm, self.max_evals, self._adaptive, self.has_named_solver, program
        )

    def tie(self, value: float, memory: Any) -> float:
        scale = memory.scales.loss if memory and memory.scales else 1.0
        return TIE * float(scale) + 1e-13 * abs(value)

    def remember(self, attempt: Attempt, evaluation: Evaluation) -> None:
        answer = evaluation.response
        if isinstance(answer, NestedResponse):
            attempt.memory.learn(evaluation.decision, answer, self.space)


def on_a_plain_box(level: Level) -> Level:
    """Move the rows of a `Real` space into the level's constraints and equalities."""
    space = level.space
    if not (isinstance(space, Real) and space._polytope):
        return level
    below, equal = space._polytope.rows()
    return replace(
        level,
        space=Real(space.lower, space.upper, space.integer),
        constraints=_beside(level.constraints, *below),
        equalities=_beside(level.equalities, *equal),
    )


def _beside(function: Function | None, matrix: Floats, sides: Floats) -> Function | None:
    def both(x: Any, y: Any) -> Any:
        own = function(x, y) if function else []
        return [*(own if isinstance(own, list | tuple) else [own]), *(sides - y @ matrix.T).T]

    return both if len(sides) else function
