"""The checks of a problem."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from ...engine.claim import beats
from ...engine.covers import members, reach
from ...engine.noise import noisy_levels
from ...engine.search import Search
from ...model.follower import Follower
from ...model.leader import Leader
from ...model.limits import Limits
from ...model.lower_solver import adapt, overrides
from ...model.problem import Problem
from ...model.response import Response
from ...spaces import Subset
from .findings import Finding, finding
from .gradients import wrong_gradient

_SECONDS = 3.0


def check_problem(problem: Problem) -> Iterator[Finding]:
    leader = problem.leader
    follower = problem.follower
    space = problem.leader.space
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
                    if response.value is None or np.isfinite(response.value).all()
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
            x, y = (np.r_[problem.judge(decision, r).value, r.value].astype(float) for r in (a, b))
            if (
                a.status != b.status
                or len(x) != len(y)
                or not np.allclose(x, y, 1e-9, 0, equal_nan=True)
            ):
                old, new = (f"{r.value} ({r.status})" for r in (a, b))
                return f"{fault}: {space.format(decision)} gave {old}, then {new}."
        return None

    def is_steady() -> str | None:
        for decision, response in zip(decisions, first, strict=True):
            known = problem.judge(decision, response)
            for level in noisy_levels(problem, known) if known.feasible else ():
                return f"The {level}'s level is noisy: it gives different values at the same pair."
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
                mutable = list(decision)
                follower.respond(mutable)  # type: ignore[arg-type]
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
            order = rng.permutation(space.n).tolist()
            size = int(rng.integers(space.n))
            size = min(size, len(space.sample(rng))) if rng.random() < 0.6 else size
            chosen = tuple(sorted(order[:size]))
            part = problem.judge(chosen, follower.respond(chosen))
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

    if problem.lower and problem.lower.jac:  # First, since a wrong one spoils every answer.
        slopes = finding("jac is the gradient of f.", partial(wrong_gradient, problem))
        yield slopes
        if slopes.fault:
            return
    start = finding("The follower answers with a Response that the leader can value.", answers)
    yield (start)
    if start.fault:
        return
    yield finding("Values are finite.", finite)
    steady = finding("Each level gives one value at a pair.", is_steady)
    yield steady
    if not steady.fault:
        yield finding("The same decision gets the same answer, in any order.", repeats)
    if overrides(follower, Follower, "respond_many"):
        yield finding("A batch gets the same answers.", batches)
    yield finding("The follower leaves its input alone.", leaves_input)
    yield finding("Scores, if any, fit the space.", scores)
    if problem.monotone:
        yield finding("Adding an element never hurts the leader.", partial(monotone, False))
    if isinstance(space, Subset) and any(response.uses is not None for response in first):
        yield finding("An answer needs only the elements that it uses.", partial(monotone, True))
    if overrides(leader, Leader, "suggest") and not adapt(follower).searches:
        yield finding("Suggestions can be repaired into decisions.", suggests)
