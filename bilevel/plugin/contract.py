"""Checks that a problem or an algorithm keeps the promises on which the framework relies."""

import random
import traceback
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..engine.algorithm import Algorithm
from ..engine.claim import beats
from ..engine.limits import Limits
from ..engine.proof.covers import members, reach
from ..engine.registry import find, registered
from ..engine.search import Search
from ..engine.solving import solve
from ..kit.errors import InputError
from ..kit.options import convert_all
from ..model.follower import Follower
from ..model.leader import Leader
from ..model.problem import Problem
from ..model.question import adapt, overrides
from ..model.response import Response
from ..spaces import (
    Allocation,
    Binary,
    Decision,
    Integer,
    Permutation,
    Product,
    Real,
    Space,
    Subset,
)

_SECONDS, _EVALS = 3.0, 300
SPACES = (
    Subset(30, size=4),
    Subset(20, costs=range(1, 21), budget=40),
    Binary(20),
    Integer([-20] * 4, [20] * 4),
    Real([-5] * 3, [5] * 3),
    Allocation(5, 40),
    Permutation(8),
    Product(open=Subset(8, size=2), price=Real([0] * 2, [9] * 2)),
)


class Finding(NamedTuple):
    """A claim about a plugin, and what is wrong if it does not hold."""

    claim: str
    fault: str | None


def check_plugin(name: str, instance: str | None = None) -> list[Finding]:
    factory = find("algorithm" if name in registered("algorithm") else "problem", name)
    made = factory(**convert_all(factory, {} if instance is None else {"instance": instance}, name))
    if not isinstance(made, Problem | Algorithm):
        raise InputError(f"{name} gives a {type(made).__name__}, not a Problem or an Algorithm.")
    return list(check_problem(made) if isinstance(made, Problem) else check_algorithm(made))


def _finding(claim: str, check: Callable[[], str | None]) -> Finding:
    try:
        return Finding(claim, check())
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        where = next(
            (f for f in reversed(frames) if f.filename not in _own_files(frames)), frames[-1]
        )
        cause = " ".join([f"{type(error).__name__}: {error}", *getattr(error, "__notes__", ())])
        return Finding(claim, f"{claim[:-1]}? No: {cause} ({where.filename}, line {where.lineno})")


def _own_files(frames: traceback.StackSummary) -> set[str]:
    home = str(Path(__file__).parents[1])
    return {
        f.filename for f in frames if f.filename.startswith(home) or "site-packages" in f.filename
    }


def check_problem(problem: Problem) -> Iterator[Finding]:
    leader, follower, space = problem.leader, problem.follower, problem.leader.space
    rng = np.random.default_rng(0)
    count = int(np.clip(_SECONDS / max(follower.cost, 1e-9), 3, 60))
    decisions = list(dict.fromkeys(space.sample(rng) for _ in range(count)))
    first: list[Response] = []

    def answers() -> str | None:
        follower.prepare()
        for decision in decisions:
            try:
                first.append(follower.respond(decision))
            except (TypeError, AttributeError) as error:
                if "'tuple' object" not in str(error):
                    raise
                return f"The follower changes its input, or tries to: {error}. Copy it first."
            problem.judge(decision, first[-1])
        return None

    def finite() -> str | None:
        for decision, response in zip(decisions, first, strict=True):
            if problem.judge(decision, response).status == "failed" != response.status:
                side = (
                    "leader's value"
                    if response.value is None or np.isfinite(response.value)
                    else "follower's value"
                )
                return (
                    f"The {side} is NaN or infinite for the decision {space.format(decision)}. "
                    'Answer with the status "infeasible" or "failed" instead.'
                )
        if all(response.status == "failed" for response in first):
            return f"The follower failed on all {len(first)} decisions tried."
        return None

    def differs(again: list[Response], fault: str) -> str | None:
        for decision, a, b in zip(decisions, first, again, strict=True):
            x, y = (
                np.array([problem.judge(decision, r).value, r.value], dtype=float) for r in (a, b)
            )
            if a.status != b.status or not np.allclose(x, y, 1e-9, 0, equal_nan=True):
                old, new = (f"{r.value} ({r.status})" for r in (a, b))
                return f"{fault}: {space.format(decision)} gave {old}, then {new}."
        return None

    def repeats() -> str | None:
        again = [follower.respond(decision) for decision in reversed(decisions)][::-1]
        return differs(again, "The follower answers the same decision differently")

    def batches() -> str | None:
        return differs(
            follower.respond_many(list(decisions)), "respond_many disagrees with respond"
        )

    def leaves_input() -> str | None:
        batch = list(decisions[:3])
        follower.respond_many(batch)
        changed = batch != decisions[:3]
        for decision in decisions[:3]:
            try:
                follower.respond(mutable := list(decision))  # type: ignore[arg-type]
            except Exception:  # It may rightly need a tuple, say as a key.
                continue
            changed |= mutable != list(decision)
        return "The follower changes its input." if changed else None

    def scores() -> str | None:
        wrong = isinstance(space, Subset) and any(
            r.scores is not None and len(r.scores) != space.n for r in first
        )
        return f"scores must have one number for each of the {space.n} elements." if wrong else None

    def monotone(by_uses: bool) -> str | None:
        """Grow random subsets by one element, by many, or by all that their answers do not use."""
        pairs = []
        for _ in range(count):
            order, size = rng.permutation(space.n).tolist(), int(rng.integers(space.n))
            size = min(size, len(space.sample(rng))) if rng.random() < 0.6 else size
            part = problem.judge(chosen := tuple(sorted(order[:size])), follower.respond(chosen))
            more = size + 1 if rng.random() < 0.5 else int(rng.integers(size, space.n)) + 1
            larger = tuple(members(reach(part, space.n)) if by_uses else sorted(order[:more]))
            pairs.append((part, problem.judge(larger, follower.respond(larger))))
        scale = max((abs(e.fitness) for pair in pairs for e in pair if e.feasible), default=0.0)
        for part, whole in pairs:
            better, other = (whole, part) if by_uses else (part, whole)
            if (
                other.feasible
                and better.status == "optimal"
                and beats(better.fitness, other.fitness, scale)
            ):
                fault = "An answer needs more than it uses" if by_uses else "It is not monotone"
                sides = (f"{{{space.format(e.decision)}}} gives {e.value:g}" for e in (part, whole))
                return f"{fault}: {', but '.join(sides)}."
        return None

    def suggests() -> None:
        next(Search(problem, limits=Limits(max_seconds=10 * _SECONDS)).suggestions(), None)

    yield (
        start := _finding(
            "The follower answers with a Response that the leader can value.", answers
        )
    )
    if start.fault:
        return
    yield _finding("Values are finite.", finite)
    yield _finding("The same decision gets the same answer, in any order.", repeats)
    if overrides(follower, Follower, "respond_many"):
        yield _finding("A batch gets the same answers.", batches)
    yield _finding("The follower leaves its input alone.", leaves_input)
    yield _finding("Scores, if any, fit the space.", scores)
    if problem.monotone:
        yield _finding("Adding an element never hurts the leader.", partial(monotone, False))
    if isinstance(space, Subset) and any(response.uses is not None for response in first):
        yield _finding("An answer needs only the elements that it uses.", partial(monotone, True))
    if overrides(leader, Leader, "suggest") and not adapt(follower).searches:
        yield _finding("Suggestions can be repaired into decisions.", suggests)


class _Probe(Leader, Follower):
    """A rugged problem on any space, which notes the decisions that it is asked about."""

    cost = 1.0  # So that no default turns to enumeration.

    def __init__(self, space: Space, sense: Any) -> None:
        self.space, self.sense = space, sense
        self.asked: list[Decision] = []

    def respond(self, decision: Decision) -> Response:
        self.asked.append(decision)
        values = np.hstack([(), *decision])
        total = sum((i + 1) * value + np.sin(3 * value) for i, value in enumerate(values))
        return (
            Response(status="failed")
            if len(self.asked) % 17 == 0
            else Response(value=abs(total - 23.4))
        )

    def value(self, decision: Decision, response: Response) -> float | None:
        return response.value


def check_algorithm(algorithm: Algorithm) -> Iterator[Finding]:
    def path(space: Space, seed: int, sense: str = "min") -> list[Decision]:
        probe = _Probe(space, sense)
        solve(Problem(probe, probe), algorithm, seed=seed, max_evals=_EVALS, jobs=1)
        return probe.asked

    def valid(space: Space) -> str | None:
        return (
            None if path(space, 1) and path(space, 1, "max") else "The algorithm evaluates nothing."
        )

    def seeded(space: Space) -> str | None:
        states = random.getstate(), repr(np.random.get_state())
        if path(space, 1) != path(space, 1):
            return "The algorithm ignores its seed: one seed gave two runs. Draw from search.rng."
        if states != (random.getstate(), repr(np.random.get_state())):
            return "The algorithm changes the global random state. Draw only from search.rng."
        if algorithm.stochastic and path(space, 1) == path(space, 2):
            return (
                "The algorithm ignores its seed: two seeds gave one run. Draw from search.rng, "
                "or set stochastic = False in a class that uses no chance."
            )
        return None

    for space in SPACES:
        # An algorithm that names no spaces is held only to the subsets, boxes and allocations.
        is_asked = not isinstance(space, Permutation | Product) or type(space) in algorithm.spaces
        if is_asked and isinstance(space, algorithm.spaces):
            name = type(space).__name__ + " with costs" * (getattr(space, "size", 0) is None)
            yield (
                first := _finding(
                    f"On {name}, it proposes only valid decisions.", partial(valid, space)
                )
            )
            if not first.fault:
                yield _finding(f"On {name}, its run follows from its seed.", partial(seeded, space))
