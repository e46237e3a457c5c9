"""How a generation gets its followers' answers, and how its best is re-evaluated."""

import numpy as np

from bilevel import Evaluation, Real, Search, WarmStart
from bilevel.plugin import Decision

# A change of F by less than this share of a generation's spread leaves its ranking as it is.
RANKING_ACCURACY = 0.03
# While global searches only confirm the best, the wait for the next one doubles, in generations.
_SHORTEST_WAIT, _LONGEST_WAIT = 4, 32


def spread_of(members: list[Evaluation]) -> float:
    return float(np.ptp([member.fitness for member in members if member.feasible] or [0]))


def agree(a: Evaluation, b: Evaluation, margin: float) -> bool:
    """Whether two evaluations of a decision would take the same place in a ranking."""
    return (
        abs(a.fitness - b.fitness) <= margin
        if a.feasible and b.feasible
        else a.feasible == b.feasible
    )


def is_left_to_us(search: Search) -> bool:
    """Whether there are levels, and the user has named no solver for the follower's.

    Asked again, such a follower searches globally.
    """
    return bool(search.levels) and not getattr(search.follower, "has_named_solver", True)


def may_call_levels(search: Search) -> bool:
    """A limit on each answer guards only the follower's own solves, and no call of a level."""
    return not search.limits.max_answer_seconds


class Generations:
    """The follower answers each decision once. With `share`, it gets a warm start.

    That is the last generation's best answer, and the covariance of all its answers about that.

    Attributes:
        elite: The best evaluation of this descent.
    """

    elite: Evaluation | None = None

    def __init__(self, search: Search, share: bool) -> None:
        self._search = search
        self._share = share and isinstance(search.lower_space, Real)
        self._hint: WarmStart | None = None

    def begin(self) -> None:
        """A new descent begins."""
        self._hint = self.elite = None

    def to(self, decisions: list[Decision]) -> list[Evaluation]:
        """Evaluate a generation."""
        members = self._search.evaluate_many(decisions, self._hint)
        self._learn(members)
        self._promote(members)
        return members

    def _learn(self, members: list[Evaluation]) -> None:
        if self._share and (known := [m for m in members if m.response.decision is not None]):
            best = np.array(max(known).response.decision)
            offsets = np.array([member.response.decision for member in known]) - best
            covariance = offsets.T @ offsets / len(known)
            covariance += np.diag(covariance.diagonal()) / 2  # A few answers span too little.
            self._hint = WarmStart(best, covariance if covariance.any() else None)

    def _promote(self, members: list[Evaluation]) -> None:
        self.elite = max([*members, *filter(None, [self.elite])], default=None)

    def confirmed(self, elite: Evaluation, rival: Evaluation | None) -> Evaluation:
        """What stands of a descent's result."""
        return elite


class ReevaluatedGenerations(Generations):
    """A value that looks good may owe that to a careless follower. So now and then, a generation's
    best is put to the follower again, and so is a descent's result if it would win."""

    _wait = _due = 2 * _SHORTEST_WAIT

    def begin(self) -> None:
        super().begin()
        self._due = min(self._due, 2 * _SHORTEST_WAIT)

    def to(self, decisions: list[Decision]) -> list[Evaluation]:
        members = self._first_answers(decisions)
        self._learn(members)
        self._due -= 1
        if self._due <= 0:
            top = members.index(max(members))
            first = self._search.evaluate(members[top].decision, members[top].response.decision)
            again = self._search.retry(first.decision, self._hint)
            is_confirmed = agree(again, first, RANKING_ACCURACY * spread_of(members))
            self._due = self._wait = (
                min(2 * self._wait, _LONGEST_WAIT) if is_confirmed else _SHORTEST_WAIT
            )
            members[top] = again
            if not is_confirmed:
                self._start_afresh(again)
        self._promote(members)
        return members

    def _first_answers(self, decisions: list[Decision]) -> list[Evaluation]:
        return self._search.evaluate_many(decisions, self._hint)

    def _start_afresh(self, again: Evaluation) -> None:
        """Other answers are likely to share the fault that was found, the elite's among them."""
        if self._hint and again.response.decision is not None:
            self._hint = self._hint._replace(mean=np.array(again.response.decision))
        if self.elite and self.elite > again:
            self.elite = self._search.retry(self.elite.decision, self._hint)

    def confirmed(self, elite: Evaluation, rival: Evaluation | None) -> Evaluation:
        if rival and rival >= elite:
            return elite
        is_thorough = not is_left_to_us(self._search)
        return self._search.retry(elite.decision, self._hint, is_thorough)
