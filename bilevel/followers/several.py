"""Several independent followers of one leader."""

import copy
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..model.follower import Follower
from ..model.leader import Leader
from ..model.lower_solver import Adapter, Effort, Hooks, Request, adapt, later_stands, overrides
from ..model.problem import Problem
from ..model.response import Evaluation, Response, Sense, Tied
from ..model.searching import Attempt
from ..model.ties import may_be_tied, parts_of, reopened
from ..spaces import Decision
from ..util.errors import InputError
from ..util.plain_data import derive_seed

_WORST_FIRST = ("failed", "infeasible", "feasible", "optimal")


class Followers(Follower):
    """Followers that each answer the leader, and take no notice of one another.

    A response's `decision` is the tuple of their responses, and its `value` is the sum of theirs.
    If one fails or is infeasible, so is the whole. Their effort adds up.
    """

    followers: tuple[Follower, ...] = ()

    def __init__(self, followers: Iterable[Follower] = ()) -> None:
        self.followers = members = self.followers or tuple(followers)
        if not members or not all(isinstance(member, Follower) for member in members):
            raise InputError("Followers needs a list of one or more followers.")
        if any(type(member.sense) is tuple for member in members):
            raise InputError("Each of several followers has one objective. Weigh its own into one.")
        self.sense = members[0].sense
        self.cost = sum(member.cost for member in members)
        self.threadsafe = all(member.threadsafe for member in members)
        self.breaks_ties = all(member.breaks_ties for member in members)

    def _definition(self) -> dict[str, Any]:
        return {"followers": self.followers}

    def facing_leader(self, leader_sense: Sense, pessimistic: bool) -> Follower:
        members = tuple(m.facing_leader(leader_sense, pessimistic) for m in self.followers)
        whole = self if members == self.followers else copy.copy(self)
        whole.followers = members
        return whole

    def prepare(self) -> None:
        before = sum(member.cost for member in self.followers)
        for member in self.followers:
            member.prepare()
        self.cost += sum(member.cost for member in self.followers) - before

    def respond(self, decision: Decision) -> Response:
        return _joined([member.respond(decision) for member in self.followers])

    def respond_many(self, decisions: Sequence[Decision]) -> list[Response]:
        answers = [member.respond_many(decisions) for member in self.followers]
        return list(map(_joined, zip(*answers, strict=True)))

    def verify(self, decision: Decision, response: Response) -> Response:
        pairs = zip(self.followers, response.decision, strict=True)
        return _joined([member.verify(decision, part) for member, part in pairs])


@adapt.register
def _adapt(several: Followers) -> Adapter:
    hooks = ("respond_many", "respond_roughly", "verify")
    is_own = any(overrides(several, Followers, hook) for hook in hooks)
    return _OwnHooks(several) if is_own else _SeveralSolvers(several.followers)


class _OwnHooks(Hooks):
    """A subclass that answers in its own way is asked as any user's follower is."""

    def __init__(self, several: Followers) -> None:
        super().__init__(several)
        self._several = _SeveralSolvers(several.followers)
        self._verifies = overrides(several, Followers, "verify")

    def is_exact(self, response: Response) -> bool:
        if response.status == "infeasible" and parts_of(response):
            return self._several.is_exact(response)
        return super().is_exact(response)

    def can_check(self, response: Response) -> bool:
        return self._verifies or self._several.can_check(response)


def _joined(parts: Sequence[Response]) -> Response:
    for part in parts:
        if not isinstance(part, Response):
            raise TypeError(f"A follower returns a bilevel.Response, not {part!r}.")
    status = min((part.status for part in parts), key=_WORST_FIRST.index)
    values = [part.value for part in parts if part.value is not None]
    if status in ("optimal", "feasible") and not np.isfinite(values).all():
        status = "failed"
    distances = [part.violation for part in parts if part.status == "infeasible"]
    scores = [part.scores for part in parts if part.scores is not None]
    uses = [part.uses for part in parts if part.uses is not None]
    return (Tied if any(isinstance(part, Tied) for part in parts) else Response)(
        tuple(parts),
        sum(values) if len(values) == len(parts) else None,
        status,
        {f"follower_{i}": part.details for i, part in enumerate(parts, start=1) if part.details},
        np.array(scores).sum(axis=0) if scores else None,
        sum(part.evaluations for part in parts),
        sum(distances) if all(distances) else 0.0,
        set().union(*uses) if len(uses) == len(parts) else None,
    )


class _SeveralSolvers(Adapter):
    """Puts each request to every member. Each keeps its own memory, and its own better answer."""

    def __init__(self, followers: Sequence[Follower]) -> None:
        self._followers = followers
        self._members = list(map(adapt, followers))
        self.searches = any(member.searches for member in self._members)
        self.batched = not self.searches

    def solve(self, requests: Sequence[Request]) -> Iterator[Response]:
        if self.searches:
            return map(self._search, requests)
        answers = [
            member.solve([self._share(request, place) for request in requests])
            for place, member in enumerate(self._members)
        ]
        return map(_joined, zip(*answers, strict=True))

    def _share(self, request: Request, place: int) -> Request:
        attempt = request.attempt
        if not (self.searches or attempt.previous):
            return request
        return request._replace(attempt=_part_of(attempt, place))

    def _search(self, request: Request) -> Response:
        """A member can settle its ties only beside the others' answers. So those that search come
        last, and one that had to go without them is asked again."""
        members, previous = self._members, request.attempt.previous
        parts: list[Any] = list(previous.decision) if previous else [None] * len(members)
        thorough = request.effort is Effort.THOROUGH
        effort = 0
        turns = sorted(range(len(members)), key=lambda place: members[place].searches)
        for turn, place in enumerate(turns):
            member = members[place]
            old = parts[place]
            own = self._share(request, place)
            if old and not (member.searches or thorough):
                continue
            view = self._view(request.attempt.problem, parts, place) if member.searches else None
            left = request.attempt.max_evals - effort
            attempt = replace(own.attempt, previous=old, max_evals=left, problem=view)
            (new,) = member.solve([own._replace(attempt=attempt)])
            effort += new.evaluations
            if new.status == "failed" or not old or self._replaces(new, old, own, place, view):
                parts[place] = new
            is_blind = member.searches and not view and request.attempt.problem
            if is_blind and turn < len(members) and (thorough or _may_have_equals(new)):
                turns.append(place)
        if sum(map(may_be_tied, parts)) > 1:  # The best of each in turn is not the best of all.
            parts = list(map(reopened, parts))
        return replace(_joined(parts), evaluations=effort)

    def _view(self, problem: Problem | None, parts: list[Any], place: int) -> Problem | None:
        others = parts[:place] + parts[place + 1 :]
        if not problem or not all(p and p.status in ("optimal", "feasible") for p in others):
            return None
        leader = _MembersLeader(problem.leader, parts, place)
        return Problem(leader, self._followers[place], pessimistic=problem.pessimistic)

    def _replaces(
        self, new: Response, old: Response, request: Request, place: int, view: Problem | None
    ) -> bool:
        verdict = self._members[place].prefers(new, old, request.attempt.memory)
        if verdict is not None or view is None:
            return bool(verdict)
        later, earlier = (view.judge(request.decision, part) for part in (new, old))
        return later_stands(None, later, earlier, view.pessimistic)

    def is_exact(self, response: Response) -> bool:
        pairs = list(zip(self._members, response.decision, strict=True))
        if response.status == "infeasible":
            return any(part.status == "infeasible" and m.is_exact(part) for m, part in pairs)
        return all(member.is_exact(part) for member, part in pairs)

    def can_check(self, response: Response) -> bool:
        pairs = zip(self._members, response.decision, strict=True)
        return all(member.is_exact(part) or member.can_check(part) for member, part in pairs)

    def new_memory(self) -> list[Any] | None:
        return [member.new_memory() for member in self._members] if self.searches else None

    def observe(self, request: Request, kept: Evaluation) -> None:
        for place, part in enumerate(kept.response.decision):
            self._members[place].observe(self._share(request, place), replace(kept, response=part))

    def prefers(self, new: Response, old: Response, memory: Any) -> bool:
        return new.status != "failed" or old.status == "failed"


def _part_of(attempt: Attempt, place: int) -> Attempt:
    return replace(
        attempt,
        seed=derive_seed(attempt.seed, place),
        previous=attempt.previous and attempt.previous.decision[place],
        hint=None,
        memory=attempt.memory and attempt.memory[place],
        problem=None,
    )


def _may_have_equals(response: Response) -> bool:
    """Whether an exact answer, on which a bound may rest, could have been another."""
    is_unique = isinstance(response, Tied) and not may_be_tied(response)
    return response.status == "optimal" and not is_unique


class _MembersLeader(Leader):
    """The leader as one follower sees it, with the others' answers held."""

    def __init__(self, leader: Leader, parts: list[Response], place: int) -> None:
        self.space = leader.space
        self.sense = leader.sense
        self._leader = leader
        self._before = parts[:place]
        self._after = parts[place + 1 :]

    def _with(self, part: Response) -> Response:
        return _joined([*self._before, part, *self._after])

    def value(self, decision: Decision, response: Response) -> Any:
        return self._leader.value(decision, self._with(response))

    def violation(self, decision: Decision, response: Response) -> float:
        return self._leader.violation(decision, self._with(response))
