"""Several independent followers of one leader."""

import copy
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..engine.asking.searching import derive_seed, follower_prefers
from ..kit.errors import InputError
from ..model.follower import Attempt, Follower, SearchingFollower
from ..model.leader import Leader
from ..model.problem import Problem
from ..model.response import Evaluation, Response, Sense, Tied
from ..spaces import Decision

_WORST_FIRST = ("failed", "infeasible", "feasible", "optimal")


class Followers(Follower):
    """Followers that each answer the leader, and take no notice of one another.

    A response's `decision` is the tuple of their responses, and its `value` is the sum of theirs.
    If one fails or is infeasible, so is the whole. Their effort adds up.
    """

    followers: tuple[Follower, ...] = ()

    def __new__(cls, followers: Any = (), *_: Any, **__: Any) -> "Followers":
        members = tuple(followers) if cls is Followers else ()
        searching = any(isinstance(member, SearchingFollower) for member in members)
        made: Followers = object.__new__(_Searching if searching else cls)
        made.followers = members
        return made

    def __init__(self, followers: Iterable[Follower]) -> None:
        self.followers = members = self.followers or tuple(followers)
        if not members or not all(isinstance(member, Follower) for member in members):
            raise InputError("Followers needs a list of one or more followers.")
        self.sense, self.cost = members[0].sense, sum(member.cost for member in members)
        self.threadsafe = all(member.threadsafe for member in members)
        self.breaks_ties = all(member.breaks_ties for member in members)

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
        return self._joined([member.respond(decision) for member in self.followers])

    def respond_many(self, decisions: Sequence[Decision]) -> list[Response]:
        answers = [member.respond_many(decisions) for member in self.followers]
        return [self._joined(parts) for parts in zip(*answers, strict=True)]

    def verify(self, decision: Decision, response: Response) -> Response:
        pairs = zip(self.followers, response.decision, strict=True)
        return self._joined([member.verify(decision, part) for member, part in pairs])

    def _joined(self, parts: Sequence[Response]) -> Response:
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
        is_tied = status == "optimal" and any(isinstance(part, Tied) for part in parts)
        return (Tied if is_tied else Response)(
            tuple(parts),
            sum(values) if len(values) == len(parts) else None,
            status,
            {
                f"follower_{i}": part.details
                for i, part in enumerate(parts, start=1)
                if part.details
            },
            np.array(scores).sum(axis=0) if scores else None,
            sum(part.evaluations for part in parts),
            sum(distances) if all(distances) else 0.0,
            set().union(*uses) if len(uses) == len(parts) else None,
        )


class _Searching(Followers, SearchingFollower):
    """Some of them search. Each keeps its own memory, and its own better answer."""

    reconsiders = True

    def new_memory(self) -> list[Any]:
        return [
            m.new_memory() if isinstance(m, SearchingFollower) else None for m in self.followers
        ]

    def attempt(self, decision: Decision, attempt: Attempt) -> Response:
        known = attempt.previous.decision if attempt.previous else [None] * len(self.followers)
        parts, effort = list[Any](known), 0
        for place, member in enumerate(self.followers):
            old = parts[place]
            if isinstance(member, SearchingFollower):
                own = self._share(attempt, place)
                # Ties can be judged only beside the others' answers.
                if attempt.problem and all(part and part.decision is not None for part in parts):
                    view = _View(attempt.problem.leader, self, parts, place)
                    pessimistic = attempt.problem.pessimistic
                    own = replace(own, problem=Problem(view, member, pessimistic=pessimistic))
                new = member.attempt(decision, replace(own, max_evals=attempt.max_evals - effort))
                replaces = not old or follower_prefers(member, new, old, own.memory)
                if replaces is None and (seen := own.problem):
                    later, earlier = seen.judge(decision, new), seen.judge(decision, old)
                    replaces = earlier >= later if seen.pessimistic else later >= earlier
                parts[place] = new if replaces else old
            elif attempt.thorough or not old:
                new = old or member.respond(decision)
                parts[place] = new = member.verify(decision, new) if attempt.thorough else new
            else:
                continue
            effort += new.evaluations
        return replace(self._joined(parts), evaluations=effort)

    def _share(self, attempt: Attempt, place: int) -> Attempt:
        return replace(
            attempt,
            seed=derive_seed(attempt.seed, place),
            previous=attempt.previous and attempt.previous.decision[place],
            hint=None,
            memory=attempt.memory[place],
            problem=None,
        )

    def remember(self, attempt: Attempt, evaluation: Evaluation) -> None:
        for place, part in enumerate(evaluation.response.decision):
            if isinstance(member := self.followers[place], SearchingFollower):
                member.remember(self._share(attempt, place), replace(evaluation, response=part))


class _View(Leader):
    """The leader as one follower sees it, with the others' answers held."""

    def __init__(self, leader: Leader, whole: Followers, parts: list[Response], place: int) -> None:
        self.space, self.sense, self._leader = leader.space, leader.sense, leader
        self._whole, self._before, self._after = whole, parts[:place], parts[place + 1 :]

    def _with(self, part: Response) -> Response:
        return self._whole._joined([*self._before, part, *self._after])

    def value(self, decision: Decision, response: Response) -> Any:
        return self._leader.value(decision, self._with(response))

    def violation(self, decision: Decision, response: Response) -> float:
        return self._leader.violation(decision, self._with(response))
