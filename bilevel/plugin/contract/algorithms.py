"""The checks of an algorithm."""

import random
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from ...engine.solving import solve
from ...model.algorithm import Algorithm
from ...model.follower import Follower
from ...model.leader import Leader
from ...model.problem import Problem
from ...model.response import Response
from ...spaces import (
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
from .findings import Finding, finding

_EVALS, _CALLS = 300, (2000, 10_000, 100_000)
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


def _rugged(decision: Any) -> float:
    values = np.hstack([(), *decision])
    return float(abs(np.arange(1, len(values) + 1) @ values + np.sin(3 * values).sum() - 23.4))


def _path_of_pairs(algorithm: Algorithm, space: Space, seed: int, sense: Any) -> list[Any]:
    """Run it on levels that both have one space. Return the values that it saw, if it offered."""
    asked: list[float] = []

    def objective(X: Any, Y: Any) -> Any:
        asked.extend(values := _rugged_rows(X) + _rugged_rows(Y))
        return values

    options = {"leader_sense": sense, "follower_sense": sense, "vectorized": True}
    problem = Problem.from_functions(objective, objective, leader=space, follower=space, **options)
    for calls in _CALLS:  # A nested search may take long over its first offer.
        if solve(problem, algorithm, seed=seed, max_calls=calls, verify=False).value is not None:
            return asked
    return []


def _rugged_rows(rows: Any) -> Any:
    if isinstance(rows, tuple):  # The parts of a `Product`.
        return sum(map(_rugged_rows, rows))
    if isinstance(rows, list):
        return np.array(list(map(_rugged, rows)))
    return abs(rows @ np.arange(1, rows.shape[1] + 1) + np.sin(3 * rows).sum(axis=1) - 23.4)


class _Probe(Leader, Follower):
    """A rugged problem on any space, which notes the decisions that it is asked about."""

    cost = 1.0  # So that no default turns to enumeration.

    def __init__(self, space: Space, sense: Any) -> None:
        self.space, self.sense = space, sense
        self.asked: list[Decision] = []

    def respond(self, decision: Decision) -> Response:
        self.asked.append(decision)
        return (
            Response(status="failed")
            if len(self.asked) % 17 == 0
            else Response(value=_rugged(decision))
        )

    def value(self, decision: Decision, response: Response) -> float | None:
        return response.value


def check_algorithm(algorithm: Algorithm) -> Iterator[Finding]:
    def path(space: Space, seed: int, sense: str = "min") -> list[Decision]:
        if type(algorithm).levels is True:
            return _path_of_pairs(algorithm, space, seed, sense)
        probe = _Probe(space, sense)
        solve(Problem(probe, probe), algorithm, seed=seed, max_evals=_EVALS, jobs=1)
        return probe.asked

    def valid(space: Space) -> str | None:
        return (
            None
            if path(space, 1) and path(space, 1, "max")
            else "The algorithm evaluates or offers nothing."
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
                first := finding(
                    f"On {name}, it proposes only valid decisions.", partial(valid, space)
                )
            )
            if not first.fault:
                yield finding(f"On {name}, its run follows from its seed.", partial(seeded, space))
