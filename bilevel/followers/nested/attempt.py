"""One attempt of a nested follower: enumerate, descend or search globally, and then choose."""

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ...engine.registry import load_algorithm
from ...model.algorithm import Algorithm
from ...model.front import Summed, all_of
from ...model.level import Caller, if_defined
from ...model.response import Response, Ties
from ...model.searching import Attempt
from ...numerics.ipopt import SmoothProgram
from ...spaces import Box, Decision
from ...spaces.unbounded import Unbounded
from .descents import Descents
from .lower import Lower, Reply, SpentError
from .memory import BASIN, Memory, NestedResponse, Survey, WarmStart, apart, distance
from .survey import BRIEF, RESTARTS, THOROUGH, GlobalSearch, confirm_best
from .ties import TieSearch

ENUMERABLE = 5000
# The first decisions that lie a fifth of a range apart get a global search: at most so many, and
# this many over the number of the follower's variables.
_APART, _MOST_FIRST_SEARCHES, _FIRST_VARIABLES = 0.2, 8, 16
# Starts nearer than this share of every range would lead to the same place.
_SAME_START = 0.05
# Another start is hoped to gain this many times what the first one did.
_HOPE = 2
# A gain of this share of the loss's scale is more than a solver's imprecision.
_REFUTED = 1e-8


class SolverChoice(NamedTuple):
    """How a quick answer is found.

    Attributes:
        algorithm: An algorithm, or the name of a SciPy method.
        max_evals: Its budget for one answer.
        is_adaptive: Whether the user named no algorithm, so that any other means may help it.
        is_named: Whether the user chose the algorithm or the budget.
        program: The follower's problem for IPOPT, which then takes the place of SLSQP.
    """

    algorithm: str | Algorithm
    max_evals: int
    is_adaptive: bool
    is_named: bool
    program: SmoothProgram | None = None


class NestedSearch:
    """The search for the answer to one decision. Each step adds to the `lower` level's replies."""

    breadth = THOROUGH

    def __init__(self, caller: Caller, solver: SolverChoice, x: Decision, attempt: Attempt) -> None:
        self._solver = solver
        self._attempt = attempt
        self._memory: Memory = attempt.memory
        self._lower = lower = Lower(caller, x, attempt, solver.program)
        self._space = lower.space
        self._is_continuous = isinstance(lower.space, Box) and lower.space.count == math.inf
        self._ties = TieSearch(lower, attempt.problem) if attempt.problem else None
        self._is_complete = False  # Whether every point of the space has been tried.
        self._survey: Survey | None = None

    def run(self) -> Response:
        lower, chosen = self._lower, None
        with suppress(SpentError), np.errstate(all="ignore"):
            lower.scales = self._memory.scales or lower.measure()
            was_thorough = self._search(self._starts())
            chosen = self._choose(was_thorough)
        if lower.is_cut_short:  # One evaluation beyond the limit tells the run so.
            return Response(status="failed", evaluations=lower.evaluations + 1)
        if chosen is None:
            return Response(status="failed", evaluations=lower.evaluations)
        if isinstance(self._space, Unbounded) and self._space.has_run_off(chosen.y):
            return Response(
                status="infeasible", evaluations=lower.evaluations
            )  # It has no optimum.
        return self._response(chosen)

    def _starts(self) -> list[Decision]:
        """The answer to the nearest decision, any hint, the previous answer, and known basins."""
        attempt, x = self._attempt, self._lower.x
        starts = []
        if comparable := [pair for pair in self._memory.recent if len(pair[0]) == len(x)]:
            starts.append(min(comparable, key=lambda pair: distance(pair[0], x))[1])
        if attempt.hint is not None:
            mean = attempt.hint.mean if isinstance(attempt.hint, WarmStart) else attempt.hint
            starts.append(self._space.repair(mean, self._lower.rng))
        if attempt.previous and attempt.previous.decision is not None:
            starts.append(attempt.previous.decision)
        return list(dict.fromkeys([*starts, *self._memory.basins]))

    def _search(self, starts: list[Decision]) -> bool:
        """Take the steps that this attempt calls for, and say whether it was a thorough one."""
        is_asked, is_adaptive = self._attempt.thorough, self._solver.is_adaptive
        is_thorough = is_asked or (is_adaptive and self._is_global_search_due())
        if self._space.count <= ENUMERABLE and (is_thorough or is_adaptive):
            self._enumerate()
        elif not is_thorough:
            has_converged = self._search_quickly(starts)
            is_thorough = is_adaptive and not has_converged
        elif not is_asked and self._refutes_previous(starts):
            is_thorough = False
        if is_thorough and not self._is_complete:
            self._survey = self._search_globally(starts)
        return is_thorough

    def _is_global_search_due(self) -> bool:
        """It is when the follower is asked again, and at the first few decisions far apart.

        A basin that quick answers miss may also hurt the leader, who would never come back to have
        it checked.
        """
        memory, problem = self._memory, self._attempt.problem
        if self._attempt.previous and self._is_continuous:
            return True
        if not memory.surveyed:
            return not memory.scales or bool(memory.recent)
        most = min(_MOST_FIRST_SEARCHES, _FIRST_VARIABLES // self._space.n)
        if not problem or len(memory.surveyed) >= most:
            return False
        return all(apart(problem.leader.space, self._lower.x, x, _APART) for x in memory.surveyed)

    def _enumerate(self) -> None:
        self._lower.replies += map(self._lower.reply, self._space.decisions())
        self._is_complete = True

    def _refutes_previous(self, starts: list[Decision]) -> bool:
        """Whether a known basin beats the previous answer, which spares a global search."""
        lower, previous = self._lower, self._attempt.previous
        if not (previous and previous.decision and self._memory.is_multimodal):
            return False
        descents = Descents(lower)
        bar = lower.reply(previous.decision).merit - _REFUTED
        others = [y for y in self._promising(starts) if lower.apart(y, previous.decision, BASIN)]
        if others:
            descents.descend(others[0])
        optima = (r for r in lower.replies if not r.violation and r not in descents.stuck)
        return any(reply.merit < bar for reply in optima)

    def _search_quickly(self, starts: list[Decision]) -> bool:
        """Use the chosen algorithm within its budget. Say whether that will do."""
        lower = self._lower
        solver = self._solver
        previous = self._attempt.previous
        ties = self._ties if self._memory.ties_matter else None
        budget = 2 * solver.max_evals if solver.is_adaptive else solver.max_evals
        lower.allowance = lower.evaluations + budget
        has_converged = True
        try:
            if previous and previous.decision:
                lower.replies.append(lower.reply(previous.decision))
            if isinstance(solver.algorithm, str):
                has_converged = self._descend_from_best(starts, ties)
            else:
                self._run_algorithm(solver.algorithm, starts, ties)
        except SpentError:
            if lower.is_cut_short:
                raise
            has_converged = bool(lower.replies) or not isinstance(solver.algorithm, str)
        lower.replies = lower.replies or lower.best_seen()
        lower.allowance = math.inf
        return has_converged

    def _run_algorithm(
        self, algorithm: Algorithm, starts: list[Decision], ties: TieSearch | None
    ) -> None:
        lower, solver = self._lower, self._solver
        self._is_complete = lower.search(algorithm, solver.max_evals, self._attempt.hint, starts)
        if lower.has_equalities:  # No sample meets them, so a descent must follow.
            lower.allowance = math.inf
        if self._is_continuous and (solver.is_adaptive or lower.has_equalities):
            self._descend(Descents(lower), [min(lower.replies).y, *starts[:1]], ties)
        if solver.is_adaptive and ties:
            ties.step()

    def _descend_from_best(self, starts: list[Decision], ties: TieSearch | None) -> bool:
        """Descend from the most promising starts. Say whether a solver converged."""
        lower = self._lower
        descents = Descents(self._lower)
        spare = 1 if self._memory.is_multimodal else 0
        first, *others = self._promising(starts) or [self._sample()]
        self._descend(descents, [first], ties)
        # A start in another basin is worth a descent if it may gain as much as the first did.
        reached = _promise(min(lower.replies))
        hope = reached + _HOPE * (_promise(lower.reply(first)) - reached)
        chosen = [y for y in others[:spare] if not _promise(lower.reply(y)) > hope]
        if self._attempt.previous:  # A second attempt would learn nothing without a fresh start.
            chosen.append(self._sample())
        self._descend(descents, chosen, ties)
        for _ in range(1 + spare):
            if min(lower.replies).violation:
                self._descend(descents, [self._sample()], None)
        best = min(lower.replies)
        if best not in descents.stuck:
            return True
        end = descents.crawl(best)
        lower.replies = [*lower.replies, end] if end else []
        return end is not None

    def _descend(self, descents: Descents, starts: list[Decision], ties: TieSearch | None) -> None:
        algorithm = self._solver.algorithm
        method = algorithm if isinstance(algorithm, str) else "slsqp"
        for start in starts:
            if ties:
                ties.lean(descents, start, method)
            else:
                descents.descend(start, method)

    def _sample(self) -> Decision:
        return self._space.sample(self._lower.rng)

    def _promising(self, starts: list[Decision]) -> list[Decision]:
        ranked = sorted(map(self._lower.reply, starts), key=_promise)
        return [reply.y for reply in self._lower.distinct(ranked, _SAME_START)]

    def _search_globally(self, starts: list[Decision]) -> Survey:
        """Search the whole space, and along the ties. No reply is left if no solver converged."""
        lower, ties = self._lower, self._ties
        lower.replies = []
        basins = self._survey_box(starts) if self._is_continuous else self._survey_any(starts)
        if not (lower.replies and ties) or min(lower.replies).violation:
            return Survey(basins, ties_matter=False)
        ties.step()
        return Survey(basins, ties.matter())

    def _survey_box(self, starts: list[Decision]) -> list[Decision]:
        """Return the distinct local optima, best first."""
        lower, memory = self._lower, self._memory
        descents = Descents(lower)
        breadth = RESTARTS if lower.is_large else self.breadth
        if not self._attempt.thorough:
            breadth = breadth._replace(blind=0) if lower.is_large else BRIEF
            starts = self._promising(starts)[:1]
        # Several basins may be no more than the points of one tie.
        is_multimodal = memory.is_multimodal and not memory.ties_matter
        GlobalSearch(lower, descents, breadth).run(starts, is_multimodal)
        feasible = sorted(reply for reply in lower.replies if not reply.violation)
        best = confirm_best(lower, descents)
        if best is None:
            lower.replies = []
            return []
        basins = [r.y for r in lower.distinct([best, *feasible], BASIN) if not r.violation]
        if self._ties and not best.violation:
            self._ties.settle(descents, best)
        else:
            lower.replies = [best]
        return basins

    def _survey_any(self, starts: list[Decision]) -> list[Decision]:
        lower = self._lower
        evals = 4 * max(self._solver.max_evals, 100 * (self._space.n + 2))
        lower.replies += map(lower.reply, starts)
        lower.search(load_algorithm("default"), evals, None, starts, self._attempt.thorough)
        return [min(lower.replies).y]

    def _choose(self, was_thorough: bool) -> Reply | None:
        """The best reply or, where ties may matter, the one that the leader's position picks."""
        may_matter = was_thorough or self._memory.ties_matter or not self._is_continuous
        if self._ties and may_matter and self._lower.replies:
            return self._ties.choice()
        return min(self._lower.replies, default=None)

    def _response(self, chosen: Reply) -> Response:
        lower, problem = self._lower, self._attempt.problem
        has_front = problem and isinstance(problem.leader, Summed)
        if self._is_complete and has_front and not chosen.violation:
            return all_of([lower.response(r, "optimal") for r in lower.tied()], lower.evaluations)
        found = lower.response(chosen, "optimal" if self._is_complete else "feasible")
        violation = found.violation
        if violation:
            violation += self._leaders_violation(chosen)
        return NestedResponse(
            found.decision,
            found.value,
            found.status,
            found.details,
            evaluations=lower.evaluations,
            violation=violation,
            ties=self._state_of_ties(),
            complete=self._is_complete,
            scales=lower.scales,
            survey=self._survey,
        )

    def _state_of_ties(self) -> Ties:
        if not self._is_complete or len(self._lower.tied()) < 2:
            return "absent"
        return "settled" if self._ties else "open"

    def _leaders_violation(self, reply: Reply) -> float:
        """Without this, a search would prefer a follower that nearly answers to one that does."""
        problem = self._attempt.problem
        if not (problem and problem.leader._caller):
            return 0.0
        with np.errstate(all="ignore"):
            violation = if_defined(problem.leader.violation, self._lower.x, Response(reply.y))
        return float(np.nan_to_num(violation or 0.0))


def _promise(reply: Reply) -> float:
    """A start that is just outside the feasible set may still be the best one."""
    if not reply.loss < math.inf:
        return math.inf
    return reply.loss + 10 * (1 + abs(reply.loss)) * reply.violation
