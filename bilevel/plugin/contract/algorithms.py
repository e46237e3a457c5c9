"""The checks of an algorithm."""

import random
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from ...engine.search import Search
from ...engine.solving import solve
from ...model.algorithm import Algorithm
from ...model.follower import Follower
from ...model.leader import Leader
from ...model.problem import Problem
from ...model.response import Response, Sense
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
from ...util.errors import InputError
from .findings import Finding, finding

# A run with a seed and a sense. It gives the path that the run took, or nothing if it was idle.
Trial = Callable[[int, Sense], list[Any]]

_EVALS = 300
_CALLS = (2000, 10_000, 100_000)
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
        values = _rugged_rows(X) + _rugged_rows(Y)
        asked.extend(values)
        return values

    options = {"leader_sense": sense, "follower_sense": sense, "vectorized": True}
    problem = Problem.from_functions(objective, objective, leader=space, follower=space, **options)
    for calls in _CALLS:  # A nested search may take long over its first offer.
        if solve(problem, algorithm, seed=seed, max_calls=calls, verify=False).own:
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
        self.space = space
        self.sense = sense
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


def _path_of_decisions(algorithm: Algorithm, space: Space, seed: int, sense: Sense) -> list[Any]:
    probe = _Probe(space, sense)
    solve(Problem(probe, probe), algorithm, seed=seed, max_evals=_EVALS, jobs=1)
    return probe.asked


def _path_on_a_model(algorithm: Algorithm, model: Problem, seed: int, sense: Sense) -> list[Any]:
    """Return each change of the best. A model has a sense of its own."""
    result = solve(model, algorithm, seed=seed, max_evals=_EVALS, jobs=1)
    return [(change.evaluations, change.value) for change in result.history]


def _model(is_integer: bool) -> Problem:
    """The example of Moore and Bard (1990)."""
    from ...matrix.miblp import MIBLP

    rows = [-25, 1, 2, -2], [20, 2, -1, -10], [30, 10, 15, -15]
    return MIBLP.from_arrays(
        leader_x=[-1],
        leader_y=[-10],
        follower_y=[1],
        follower_rows=rows,
        x_integer=is_integer,
        y_integer=is_integer,
    )


def _priced_model() -> Problem:
    """The follower buys one unit: at the leader's price, or at a rival's price of 5."""
    from scipy.sparse import csr_array

    from ...matrix.model import MatrixModel
    from ...matrix.problem import MatrixProblem

    paid = csr_array([[0.0, 1, 0], [1, 0, 0], [0, 0, 0]])
    model = MatrixModel(
        names=["price", "ours", "theirs"],
        cost=np.zeros(3),
        products=-paid,
        matrix=csr_array([[0.0, 1, 1]]),
        row_lower=np.ones(1),
        row_upper=np.ones(1),
        lower=np.zeros(3),
        upper=np.array([9.0, 1, 1]),
        integer=np.zeros(3, bool),
        follower_columns=np.array([False, True, True]),
        follower_rows=np.ones(1, bool),
        follower_cost=np.array([0.0, 0, 5]),
        follower_products=paid,
    )
    return MatrixProblem(model, pessimistic=False)


def _trials(algorithm: Algorithm) -> Iterator[tuple[str, Trial]]:
    """The problems that an algorithm accepts: a name for each, and the way to run it."""
    if type(algorithm).needs_matrices is True:
        models = {
            "an integer model": _model(True),
            "a real model": _model(False),
            "a model with a price": _priced_model(),
        }
        for name, model in models.items():
            with suppress(InputError):
                algorithm.prepare(Search(model))
                yield name, partial(_path_on_a_model, algorithm, model)
        return
    path = _path_of_pairs if type(algorithm).levels is True else _path_of_decisions
    for space in SPACES:
        # An algorithm that names no spaces is held only to the subsets, boxes and allocations.
        is_asked = not isinstance(space, Permutation | Product) or type(space) in algorithm.spaces
        if is_asked and isinstance(space, algorithm.spaces):
            has_costs = isinstance(space, Subset) and space.size is None
            name = "Subset with costs" if has_costs else type(space).__name__
            yield name, partial(path, algorithm, space)


def _is_idle(trial: Trial) -> str | None:
    if trial(1, "min") and trial(1, "max"):
        return None
    return "The algorithm evaluates or offers nothing."


def _ignores_its_seed(trial: Trial, is_stochastic: bool) -> str | None:
    states = random.getstate(), repr(np.random.get_state())
    if trial(1, "min") != trial(1, "min"):
        return "The algorithm ignores its seed: one seed gave two runs. Draw from search.rng."
    if states != (random.getstate(), repr(np.random.get_state())):
        return "The algorithm changes the global random state. Draw only from search.rng."
    if is_stochastic and trial(1, "min") == trial(2, "min"):
        return (
            "The algorithm ignores its seed: two seeds gave one run. Draw from search.rng, "
            "or set stochastic = False in a class that uses no chance."
        )
    return None


def check_algorithm(algorithm: Algorithm) -> Iterator[Finding]:
    # A small model may be solved before chance has any say.
    is_stochastic = algorithm.stochastic and type(algorithm).needs_matrices is not True
    for name, trial in _trials(algorithm):
        valid = finding(f"On {name}, it proposes only valid decisions.", partial(_is_idle, trial))
        yield valid
        if not valid.fault:
            check = partial(_ignores_its_seed, trial, is_stochastic)
            yield finding(f"On {name}, its run follows from its seed.", check)
