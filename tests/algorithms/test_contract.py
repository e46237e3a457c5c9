"""What every registered algorithm must do, on every space that it accepts."""

import math

import numpy as np
import pytest

import bilevel as bl
from bilevel.plugin.contract import SPACES, check_algorithm
from bilevel.util.loading import registered
from support import toy

NAMES = list(registered("algorithm"))
SINGLES = [
    bl.Subset(3, size=3),
    bl.Subset(2, costs=[5, 5], budget=1),
    bl.Integer([2], [2]),
    bl.Real([1, 2], [1, 2]),
    bl.Allocation(1, 5),
]


def pairs(spaces):
    return [
        pytest.param(name, space, id=f"{name}-{type(space).__name__}{number}")
        for name in NAMES
        for number, space in enumerate(spaces)
        if isinstance(space, (algorithm := bl.load_algorithm(name)).spaces)
        if not (algorithm.levels or algorithm.needs_matrices)
    ]


def bowl(decision):
    return sum(
        (i + 1) * (value - 0.8) ** 2 for i, value in enumerate(np.hstack([(), *decision]).tolist())
    )


def run(name, problem, limit=150, **options):
    return bl.solve(problem, name, seed=3, max_evals=limit, restart=True, **options)


@pytest.mark.parametrize("name", NAMES)
def test_it_passes_the_checks_that_users_plugins_get(name):
    findings = list(check_algorithm(bl.load_algorithm(name)))
    assert findings
    assert [finding.fault for finding in findings if finding.fault] == []


@pytest.mark.parametrize(("name", "space"), pairs(SPACES))
class TestOnEverySpace:
    @pytest.mark.parametrize("limit", [1, 73])
    def test_limits_hold_exactly_and_decisions_are_valid(self, name, space, limit):
        for budget in ({"max_evals": limit}, {"max_follower_evals": limit}):
            problem = toy(space, bowl)
            result, asked = (
                bl.solve(problem, name, seed=1, restart=True, **budget),
                problem.follower.asked,
            )
            assert (
                result.evaluations
                == result.follower_evaluations
                == len(set(asked))
                == len(asked)
                == limit
            )
            assert [space.validate(decision) for decision in asked] == asked

    def test_jobs_change_nothing(self, name, space):
        one, three = (toy(space, bowl, threadsafe=True) for _ in range(2))
        a, b = run(name, one, jobs=1), run(name, three, jobs=3)
        assert sorted(one.follower.asked) == sorted(three.follower.asked)
        assert [change[::3] for change in a.history] == [change[::3] for change in b.history]

    def test_sense_and_scale_change_nothing(self, name, space):
        plain = run(name, toy(space, bowl))
        for scale, sense in ((-1, "max"), (2.0**900, "min"), (-(2.0**-40), "max")):
            result = run(name, toy(space, lambda d, scale=scale: scale * bowl(d), sense))
            assert (result.decision, result.value) == (plain.decision, scale * plain.value)

    def test_a_constant_objective_ends(self, name, space):
        assert run(name, toy(space, lambda decision: -7.0)).value == -7

    def test_failures_are_counted_and_never_win(self, name, space):
        def answer(decision):
            faults = [bl.Response(value=-1e9, status="failed"), math.nan, -math.inf]
            return faults[turn] if (turn := len(problem.follower.asked) % 7) < 3 else bowl(decision)

        problem = toy(space, answer)
        result = run(name, problem, limit=140)
        assert (result.value, result.failed) == (bowl(result.decision), 60)


@pytest.mark.parametrize(("name", "space"), pairs(SINGLES))
def test_a_space_of_one_decision_takes_one_evaluation(name, space):
    result = bl.solve(toy(space, bowl), name)
    assert (result.evaluations, result.stop) == (1, "exhausted")


@pytest.mark.parametrize(
    ("name", "space"),
    [pair for pair in pairs(SPACES) if pair.values[0] not in ("random", "exhaustive")],
)
def test_it_beats_random_sampling_on_a_smooth_problem(name, space):
    def distance(decision):
        if isinstance(space, bl.Subset):
            return len({1, 4, 8, 11} ^ set(decision))
        return bowl(decision)

    limit = 200 if name == "cobyqa" else 1500  # Its steps are slow, and it needs few.
    found = run(name, toy(space, distance, cost=1.0), limit).value
    sampled = run("random", toy(space, distance, cost=1.0), 1500).value
    assert found < sampled or found == sampled == 0
