"""A generation's followers, solved together from predicted starts, as far as the ranking needs."""

import numpy as np

from bilevel import Evaluation, Real, Response, Search
from bilevel.numerics.arrays import Floats, widths
from bilevel.plugin import Decision

from .answers import (
    RANKING_ACCURACY,
    ReevaluatedGenerations,
    agree,
    is_left_to_us,
    may_call_levels,
    spread_of,
)
from .derivatives import terms_of
from .quasi_newton import QuasiNewton
from .reaction_model import ReactionModel

# A pause doubles each time, up to so many generations.
_LONGEST_PAUSE = 16
# Each solve in a batch holds a dense matrix of this order at most.
_MOST_VARIABLES = 30
# A new best waits a generation for its full solve for each hundred evaluations so far, up to four.
_EVALUATIONS_A_WAIT, _LONGEST_WAIT = 100, 4


class _Guess(Evaluation):
    """An evaluation that only ranks. Its value stands for no more than its fitness."""


def can_batch(search: Search) -> bool:
    """That takes real variables and no equalities, and that the user has named no solver."""
    if not (search.levels and is_left_to_us(search) and may_call_levels(search)):
        return False
    upper, lower = search.levels
    is_real = isinstance(lower.space, Real) and not lower.space.integer.any()
    return (
        is_real and lower.space.n <= _MOST_VARIABLES and not (lower.equalities or upper.equalities)
    )


class BatchedSolves(ReevaluatedGenerations):
    """These answers only guide the search. Every few generations, one that would become the elite
    is solved in full, as is any that ends outside the follower's constraints. If most do, or if the
    elite's rank changes, as at a discontinuity or a tie, the batches pause.
    """

    def __init__(self, search: Search) -> None:
        super().__init__(search, share=True)
        self._reaction: ReactionModel | None = None
        self._inverse_hessian: Floats | None = None
        self._pause = self._last_pause = self._unchecked = 0

    def begin(self) -> None:
        super().begin()
        self._reaction = None

    def _start_afresh(self, again: Evaluation) -> None:
        super()._start_afresh(again)
        self._predict_from(again)

    def _predict_from(self, anchor: Evaluation) -> None:
        self._reaction = None
        xs = self._search.space
        ys = self._search.lower_space
        if anchor.response.decision is not None and not self._pause:
            assert isinstance(xs, Real)
            x = np.array(anchor.decision)
            y = np.array(anchor.response.decision)
            self._reaction = reaction = ReactionModel(xs, ys, x, y)
            self._solve(reaction, reaction.probes(), learnt=1.0)

    def _promote(self, members: list[Evaluation]) -> None:
        super()._promote([member for member in members if not isinstance(member, _Guess)])

    def _first_answers(self, decisions: list[Decision]) -> list[Evaluation]:
        search = self._search
        if not (self._pause or self._reaction):
            self._predict_from(search.evaluate(decisions[0], self._hint))
        if self._reaction is None:
            self._pause = max(0, self._pause - 1)
            return super()._first_answers(decisions)
        guesses = self._solve(self._reaction, np.array(decisions), learnt=0.5)
        members = [
            g or search.evaluate(x, self._hint) for g, x in zip(guesses, decisions, strict=True)
        ]
        is_reliable = 2 * guesses.count(None) <= len(members)
        top = members.index(max(members))
        self._unchecked += 1
        wait = min(search.evaluations // _EVALUATIONS_A_WAIT, _LONGEST_WAIT)
        if not self.elite or (members[top] >= self.elite and self._unchecked >= wait):
            full = search.evaluate(decisions[top], members[top].response.decision)
            is_reliable &= agree(full, members[top], spread_of(members) / 2)
            members[top] = full
            self._unchecked = 0
            if is_reliable:
                self._last_pause = 0
        if not is_reliable:
            self._reaction = None
            self._pause = self._last_pause
            self._last_pause = min(2 * self._last_pause or 1, _LONGEST_PAUSE)
        return members

    def _solve(self, reaction: ReactionModel, X: Floats, learnt: float) -> list[Evaluation | None]:
        """Stop each solve once a step hardly changes the leader's terms, beside their spread.

        None stands for an answer that is outside the follower's constraints.
        """
        search = self._search
        solver = QuasiNewton(search, X, reaction.starts(X), self._inverse_hessian)
        upper = search.upper(X, solver.Y)
        terms = terms_of(upper)
        violations = upper.violation
        trimmed = int(len(X) > 3)  # A spread leaves out an outlier at each end.
        while len(moved := solver.step()):
            upper = search.upper(X[moved], solver.Y[moved])
            with np.errstate(invalid="ignore"):
                change = abs(terms_of(upper) - terms[moved])
                terms[moved] = terms_of(upper)
                violations[moved] = upper.violation
                ordered = np.sort(terms, axis=0)
                spreads = ordered[-1 - trimmed] - ordered[trimmed]
            solver.stop((change <= RANKING_ACCURACY * spreads).all(axis=1))
        leeway = RANKING_ACCURACY * (solver.Y / widths(search.lower_space)).std(axis=0).max()
        inside = solver.distances() <= leeway
        reaction.learn(X[inside], solver.Y[inside], solver.chosen[inside], learnt)
        top = np.lexsort((terms[:, 0], violations, ~inside))[0]
        self._inverse_hessian = solver.inverse_hessian(top)
        reaction.rival = (X[top], solver.Y[top])
        found = map(
            _guess, X.tolist(), solver.Y.tolist(), (-terms[:, 0]).tolist(), violations.tolist()
        )
        return [
            guess if is_inside else None for guess, is_inside in zip(found, inside, strict=True)
        ]


def _guess(x: list[float], y: list[float], fitness: float, violation: float) -> Evaluation:
    response = Response(tuple(y), status="feasible")
    if violation:
        return _Guess(tuple(x), response, "infeasible", violation=violation, exact=False)
    return _Guess(tuple(x), response, "feasible", fitness, fitness, 0.0, exact=False)
