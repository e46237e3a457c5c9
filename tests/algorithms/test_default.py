import numpy as np
import pytest

import bilevel as bl
from bilevel.algorithms import Guided
from support import toy


@pytest.mark.parametrize(
    ("space", "cost", "name", "stop"),
    [
        (bl.Subset(20, size=3), 1e-3, "exhaustive", "exhausted"),
        (bl.Subset(20, size=3), 1.0, "guided", "converged"),
        (bl.Binary(25), 1e-2, "ils", "converged"),
        (bl.Real([0], [1]), 1e-3, "cma", "converged"),
        (bl.Real([0, 0], [1, 9], integer=[False, True]), 1e-3, "de", "converged"),
    ],
)
def test_the_default_chooses_by_space_and_cost_and_stops_by_itself(space, cost, name, stop):
    result = bl.solve(toy(space, sum, cost=cost), seed=1)
    assert (result.algorithm, result.stop) == (name, stop)
    assert result.value == pytest.approx(3 * isinstance(space, bl.Subset), abs=1e-6)


def test_exhaustive_refuses_a_huge_space_unless_it_has_a_limit():
    problem = toy(bl.Subset(38, size=12), sum)
    with pytest.raises(bl.InputError, match="2,707,475,148"):
        bl.solve(problem, "exhaustive")
    assert bl.solve(problem, "exhaustive", max_evals=5).evaluations == 5


def needle(suggest=()):
    """Only one subset of 2.4 million does any damage. The scores point to it."""
    secret = (7, 21, 40, 77)
    scores = np.where(np.isin(range(90), secret), 1.0, 0.05)
    problem = toy(
        bl.Subset(90, size=4), lambda d: bl.Response(value=d == secret, scores=scores), "max"
    )
    problem.leader.suggest = lambda search: suggest
    return problem


def test_scores_lead_across_a_plateau_unless_they_are_switched_off():
    assert bl.solve(needle(), Guided(), seed=1, max_evals=1000).value == 1
    assert bl.solve(needle(), Guided(scores=False), seed=1, max_evals=1000).value == 0


def test_a_suggestion_is_evaluated_first_unless_that_is_switched_off():
    problem = needle([[77, 40, 21, 7]])
    assert bl.solve(problem, Guided(), seed=1, max_evals=1).value == 1
    assert bl.solve(problem, Guided(suggest=False), seed=1, max_evals=1).value == 0


@pytest.mark.parametrize(
    "space", [bl.Binary(1100), bl.Subset(2000, size=1000), bl.Allocation(400, total=4000, step=1)]
)
def test_a_count_beyond_the_range_of_a_float_is_safe(space):
    problem = toy(space, sum, cost=np.float64(1e-3))
    assert space.count > 1e308
    assert bl.solve(problem, seed=1, max_evals=3).evaluations == 3


def test_blind_swaps_leave_a_time_limit_to_the_later_suggestions():
    """By the stated cost, 3,000 answers fill the limit. Only the second suggestion can win."""
    needle = (997, 998, 999)
    problem = toy(bl.Subset(1000, 3), lambda x: float(tuple(x) == needle), "max", cost=0.01)
    rounds = iter([(0, 1, 2), needle])
    problem.leader.suggest = lambda search: rounds
    result = bl.solve(problem, "guided", seed=1, max_seconds=30, target=1)
    assert result.decision == needle and result.evaluations < 400


@pytest.mark.parametrize("limit", ["max_calls", "max_follower_evals"])
@pytest.mark.parametrize(("most", "is_enough"), [(10_000, False), (120_000, True)])
def test_the_default_searches_if_a_limit_would_cut_its_enumeration_short(limit, most, is_enough):
    problem = bl.Problem.from_functions(
        lambda x, y: (x[0] - 22) ** 2 + (x[1] - 27) ** 2,
        lambda x, y: (y[0] - x[0]) ** 2,
        leader=bl.Integer([0, 0], [29, 29]),
        follower=bl.Integer([0], [79]),
    )
    result = bl.solve(problem, seed=1, **{limit: most})
    assert (result.value, result.proven) == (0, is_enough)


def test_so_it_does_if_the_followers_cost_is_understated(monkeypatch):
    problem = toy(bl.Integer([0], [999]), lambda x: abs(x[0] - 900))
    monkeypatch.setattr("bilevel.engine.budget.perf_counter", lambda: len(problem.follower.asked))
    monkeypatch.setattr("bilevel.parallel.deadline.perf_counter", lambda: 0)
    assert bl.solve(problem, seed=1, max_seconds=200).value == 0
