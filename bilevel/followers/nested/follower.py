"""A follower that optimises a function with a search of its own."""

import copy
import math
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from ...engine.registry import check_accepts, load_algorithm
from ...model.algorithm import Algorithm
from ...model.front import Summed, all_of
from ...model.level import Caller, Function, Level, if_defined
from ...model.response import Evaluation, Response, Sense
from ...model.searching import Attempt, SearchingFollower
from ...numerics.arrays import Floats
from ...numerics.descent import METHODS
from ...spaces import Box, Decision, Real, Space
from ...util.errors import InputError, advice, listing
from ...util.loading import registered
from ...util.options import Count, Option
from .descents import Descents
from .linear_rows import on_a_plain_box
from .lower import TIE, Lower, Reply, SpentError
from .memory import BASIN, Memory, NestedResponse, Survey, apart, distance
from .survey import BRIEF, THOROUGH, GlobalSearch, confirm_best
from .ties import TieSearch

ENUMERABLE = 5000
# The first decisions that lie a fifth of a range apart get a global search: at most so many, and
# this many over the number of the follower's variables.
_APART, _MOST_FIRST_LOOKS, _FIRST_VARIABLES = 0.2, 8, 16
# Starts nearer than this share of every range would lead to the same place.
_SAME_START = 0.05
_HOPE = 2
# A gain of this share of the loss's scale is more than a solver's imprecision.
_REFUTED = 1e-8


class WarmStart(NamedTuple):
    """A hint for a nested follower: where its answer probably lies, and how widely to look."""

    mean: Floats
    covariance: Floats | None = None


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
    _breadth = THOROUGH
    _caller: Caller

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
        self.space, self.sense, self.objective = level.space, sense, objective
        self.constraints, self.equalities = level.constraints, level.equalities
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

    def _choose_solver(self, algorithm: str | Algorithm | None, max_evals: int | None) -> None:
        space, self._adaptive, self._asked = self.space, algorithm is None, (algorithm, max_evals)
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
        if isinstance(algorithm, str) and (method := algorithm.lower()) in METHODS:
            if not self._smooth:
                raise InputError(f"{algorithm} needs a follower with real variables.")
            if self._caller.is_constrained and not METHODS[method][2]:
                able = listing(name for name, (_, _, takes) in METHODS.items() if takes)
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
        check_accepts(algorithm, self.space)
        return algorithm

    def prepare(self) -> None:
        if self._smooth:
            import scipy.optimize  # noqa: F401

    def new_memory(self) -> Memory:
        return Memory()

    def attempt(self, decision: Decision, attempt: Attempt) -> Response:
        memory, lower = attempt.memory, Lower(self._caller, decision, attempt)
        ties = TieSearch(lower, attempt.problem) if attempt.problem else None
        # Left to choose, we search globally at first, and whenever we are asked again.
        is_due = bool(attempt.previous and self._smooth) or self._is_unexplored(decision, attempt)
        thorough = attempt.thorough or (self._adaptive and is_due)
        chosen, complete, survey = None, False, None
        with suppress(SpentError), np.errstate(all="ignore"):
            lower.scales = memory.scales or lower.measure()
            starts = self._starts(decision, attempt, lower)
            if self.space.count <= ENUMERABLE and (thorough or self._adaptive):
                lower.replies += map(lower.reply, self.space.decisions())
                complete = True
            elif thorough and not attempt.thorough and self._is_refuted(lower, starts, attempt):
                thorough = False
            elif not thorough:
                complete, thorough = self._look_quickly(lower, starts, attempt, ties)
            if thorough and not complete:
                survey = self._look_hard(lower, starts, ties, attempt)
            choosing = ties and (thorough or memory.ties_matter or not self._smooth)
            chosen = (
                ties.choice()
                if ties and choosing and lower.replies
                else min(lower.replies, default=None)
            )
        if lower.allowance < 0 or chosen is None:
            return Response(status="failed", evaluations=lower.evaluations + (lower.allowance < 0))
        has_front = attempt.problem and isinstance(attempt.problem.leader, Summed)
        if complete and has_front and not chosen.violation:
            return all_of([lower.response(r, "optimal") for r in lower.tied()], lower.evaluations)
        found = lower.response(chosen, "optimal" if complete else "feasible")
        return NestedResponse(
            *(found.decision, found.value, found.status, found.details),
            evaluations=lower.evaluations,
            violation=found.violation
            and found.violation + _leaders_violation(attempt, decision, chosen),
            ties="absent"
            if not complete or len(lower.tied()) < 2
            else "settled"
            if ties
            else "open",
            complete=complete,
            scales=lower.scales,
            survey=survey,
        )

    def _is_refuted(self, lower: Lower, starts: list[Decision], attempt: Attempt) -> bool:
        """Whether a known basin beats the previous answer, which spares a global search."""
        if not (
            attempt.previous and (y := attempt.previous.decision) and attempt.memory.is_multimodal
        ):
            return False
        descents, before = Descents(lower), lower.reply(y)
        for start in [s for s in self._promising(lower, starts) if lower.apart(s, y, BASIN)][:1]:
            descents.descend(start)
        return any(
            not r.violation and r.merit < before.merit - _REFUTED and r not in descents.stuck
            for r in lower.replies
        )

    def _is_unexplored(self, x: Decision, attempt: Attempt) -> bool:
        """A basin that quick answers miss may also hurt the leader, who would never come back to
        have it checked. So the first few decisions that lie far apart get a global search."""
        memory, most = attempt.memory, min(_MOST_FIRST_LOOKS, _FIRST_VARIABLES // self.space.n)
        if not memory.surveyed:
            return not memory.scales or bool(memory.recent)
        if not attempt.problem or len(memory.surveyed) >= most:
            return False
        return all(apart(attempt.problem.leader.space, x, seen, _APART) for seen in memory.surveyed)

    def tie(self, value: float, memory: Any) -> float:
        return TIE * float(memory.scales.loss if memory and memory.scales else 1) + 1e-13 * abs(
            value
        )

    def _starts(self, x: Decision, attempt: Attempt, lower: Lower) -> list[Decision]:
        memory, starts = attempt.memory, []
        if comparable := [pair for pair in memory.recent if len(pair[0]) == len(x)]:
            starts.append(min(comparable, key=lambda pair: distance(pair[0], x))[1])
        if attempt.hint is not None:
            mean = attempt.hint.mean if isinstance(attempt.hint, WarmStart) else attempt.hint
            starts.append(self.space.repair(mean, lower.rng))
        if attempt.previous and attempt.previous.decision is not None:
            starts.append(attempt.previous.decision)
        return list(dict.fromkeys([*starts, *memory.basins]))

    def _look_quickly(
        self, lower: Lower, starts: list[Decision], attempt: Attempt, ties: TieSearch | None
    ) -> tuple[bool, bool]:
        """Use the chosen algorithm within its budget.

        Say whether it covered every point, and whether a thorough look must follow.
        """
        memory, previous = attempt.memory, attempt.previous and attempt.previous.decision
        ties, complete, unsure = ties if memory.ties_matter else None, False, False
        lower.allowance = lower.evaluations + self.max_evals * (1 + self._adaptive)
        try:
            lower.replies += [lower.reply(previous)] if previous else []
            if not isinstance(self.algorithm, str):
                complete = lower.search(self.algorithm, self.max_evals, attempt.hint, starts)
                if self.equalities:  # No sample meets them, so a descent must follow.
                    lower.allowance = math.inf
                if (self._adaptive or self.equalities) and self._smooth:
                    self._descend(lower, Descents(lower), [min(lower.replies).y, *starts[:1]], ties)
                if self._adaptive and ties:
                    ties.step()
            else:
                unsure = self._descend_from_best(lower, starts, attempt, ties)
        except SpentError:
            if lower.allowance < 0:
                raise
            unsure = isinstance(self.algorithm, str) and not lower.replies
        lower.replies, lower.allowance = lower.replies or lower.best_seen(), math.inf
        return complete, unsure and self._adaptive

    def _descend(
        self, lower: Lower, descents: Descents, starts: list[Decision], ties: TieSearch | None
    ) -> None:
        method = self.algorithm if isinstance(self.algorithm, str) else "slsqp"
        for start in starts:
            ties.lean(descents, start, method) if ties else descents.descend(start, method)

    def _promising(self, lower: Lower, starts: list[Decision]) -> list[Decision]:
        ranked = sorted(map(lower.reply, starts), key=_promise)
        return [reply.y for reply in lower.distinct(ranked, _SAME_START)]

    def _descend_from_best(
        self, lower: Lower, starts: list[Decision], attempt: Attempt, ties: TieSearch | None
    ) -> bool:
        """Descend from the most promising starts. Say whether no solver converged."""
        memory, descents = attempt.memory, Descents(lower)
        first, *others = self._promising(lower, starts) or [self.space.sample(lower.rng)]
        self._descend(lower, descents, [first], ties)
        # A start in another basin is worth a descent if it may gain as much as the first did.
        reached = _promise(min(lower.replies))
        hope = reached + _HOPE * (_promise(lower.reply(first)) - reached)
        chosen = [y for y in others[: memory.is_multimodal] if not _promise(lower.reply(y)) > hope]
        if attempt.previous:  # A second attempt would learn nothing without a fresh start.
            chosen.append(self.space.sample(lower.rng))
        self._descend(lower, descents, chosen, ties)
        for _ in range(1 + memory.is_multimodal):
            if min(lower.replies).violation:
                self._descend(lower, descents, [self.space.sample(lower.rng)], None)
        if (best := min(lower.replies)) in descents.stuck:
            if (end := descents.crawl(best)) is None:
                lower.replies = []
                return True
            lower.replies.append(end)
        return False

    def _look_hard(
        self, lower: Lower, starts: list[Decision], ties: TieSearch | None, attempt: Attempt
    ) -> Survey:
        """Search globally and along the ties. No reply is left if no solver converged."""
        effort, lower.replies = max(self.max_evals, 100 * (self.space.n + 2)), []
        if self._smooth:
            descents, breadth = Descents(lower), self._breadth if attempt.thorough else BRIEF
            known = starts if attempt.thorough else self._promising(lower, starts)[:1]
            # Several basins may be no more than the points of one tie.
            is_multimodal = attempt.memory.is_multimodal and not attempt.memory.ties_matter
            GlobalSearch(lower, descents, breadth).run(known, is_multimodal)
            feasible = sorted(reply for reply in lower.replies if not reply.violation)
            if (best := confirm_best(lower, descents)) is None:
                lower.replies = []
                return Survey([], False)
            basins = [r.y for r in lower.distinct([best, *feasible], BASIN) if not r.violation]
            if ties and not best.violation:
                ties.settle(descents, best)
            else:
                lower.replies = [best]
        else:
            lower.replies += map(lower.reply, starts)
            lower.search(load_algorithm("default"), 4 * effort, None, starts, attempt.thorough)
            basins = [min(lower.replies).y]
        if ties and not min(lower.replies).violation:
            ties.step()
            return Survey(basins, ties.matter())
        return Survey(basins, False)

    def remember(self, attempt: Attempt, evaluation: Evaluation) -> None:
        if isinstance(answer := evaluation.response, NestedResponse):
            attempt.memory.learn(evaluation.decision, answer, self.space)


def _leaders_violation(attempt: Attempt, x: Decision, reply: Reply) -> float:
    """Without this, a search would prefer a follower that nearly answers to one that does."""
    leader = attempt.problem and attempt.problem.leader
    if not (leader and leader._caller):
        return 0.0
    with np.errstate(all="ignore"):
        violation = if_defined(leader.violation, x, Response(reply.y))
    return float(np.nan_to_num(violation or 0.0))


def _promise(reply: Reply) -> float:
    """A start that is just outside the feasible set may still be the best one."""
    return (
        reply.loss + 10 * (1 + abs(reply.loss)) * reply.violation
        if reply.loss < math.inf
        else math.inf
    )
