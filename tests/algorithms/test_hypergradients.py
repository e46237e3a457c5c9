"""Hypergradients against differences of closed forms, and the default that rests on them."""

import numpy as np
import pyomo.environ as pyo
import pytest
import scipy.optimize
from hypothesis import given, settings
from hypothesis import strategies as st

import bilevel as bl
from bilevel.algorithms.stages.derivatives import derivatives_for
from bilevel.algorithms.stages.sensitivity import IrregularError, Sensitivity
from bilevel.engine.search import Search
from smooth_problems import box, shared, tracking


def hypergradient(problem, x):
    search = Search(problem)
    search.run.budget.start()
    has_equalities = bool(problem.lower.equalities)
    sensitivity = Sensitivity(derivatives_for(search), search.lower_space, has_equalities)
    y = np.array(search.evaluate(x).response.decision)
    return sensitivity.slopes(sensitivity.first(x, y))[0]


def differences(function, x):
    return [(function(x + step) - function(x - step)) / 2e-6 for step in 1e-6 * np.eye(len(x))]


@settings(max_examples=12)
@given(st.integers(0, 10**6), st.booleans(), st.booleans())
def test_a_hypergradient_is_the_slope_along_the_followers_answers(seed, jac, bounded):
    x = np.random.default_rng(seed).uniform(-2, 2, 4)
    for problem, error in (tracking(4, seed, jac, bounded=bounded), shared(4, seed)):
        assert hypergradient(problem, x) == pytest.approx(differences(error, x), abs=2e-3)


def ball(n):
    """The follower takes the point of a ball that is nearest to 2 sin x."""
    m = pyo.ConcreteModel()
    m.low = pyo.Block()
    m.x, m.low.y = pyo.Var(range(n), bounds=(-1.5, 1.5)), pyo.Var(range(n))
    m.low.ball = pyo.Constraint(expr=sum(y**2 for y in m.low.y.values()) <= 1)
    m.low.goal = pyo.Objective(
        expr=-sum((m.low.y[i] - 2 * pyo.sin(m.x[i])) ** 2 for i in m.x), sense=-1
    )
    m.goal = pyo.Objective(expr=sum((m.x[i] - 1) ** 2 - m.low.y[i] for i in m.x))

    def value(x):
        return ((x - 1) ** 2).sum() - np.sin(x).sum() / np.linalg.norm(np.sin(x))

    return bl.from_pyomo(m, m.low), value


@pytest.mark.parametrize("n", [3, 150])
def test_a_pyomo_model_has_exact_hypergradients_that_take_few_calls(n):
    (problem, value), x = ball(n), np.linspace(0.5, 1.2, n)
    assert hypergradient(problem, x) == pytest.approx(differences(value, x), abs=1e-7)
    result = bl.solve(problem, seed=1, max_calls=5000)
    assert result.value == pytest.approx(-np.sqrt(n), abs=1e-6)


def test_a_tie_has_no_hypergradient():
    problem = bl.Problem.from_functions(
        lambda x, y: y[0], lambda x, y: (y[0] + y[1] - x[0]) ** 2, leader=box(1), follower=box(2, 9)
    )
    search = Search(problem)
    search.run.budget.start()
    with pytest.raises(IrregularError):
        Sensitivity(derivatives_for(search), box(2, 9), False).first(np.ones(1), np.full(2, 0.5))


@pytest.mark.parametrize(
    ("made", "calls"),
    [
        (tracking(60), 15_000),
        (tracking(40, sense="max"), 10_000),
        (tracking(40, bounded=True), 15_000),
        (tracking(15, jac=False), 40_000),
        (shared(35), 40_000),
    ],
)
def test_the_default_solves_a_large_smooth_problem_without_a_simplex(made, calls, monkeypatch):
    def minimize(*arguments, method, real=scipy.optimize.minimize, **options):
        assert method != "nelder-mead"
        return real(*arguments, method=method, **options)

    monkeypatch.setattr(scipy.optimize, "minimize", minimize)
    problem, error = made
    result = bl.solve(problem, seed=1, max_calls=calls)
    assert (result.stop, result.verified) == ("converged", True)
    assert abs(error(result.decision)) < 1e-6


def test_every_call_is_counted_and_a_constrained_follower_uses_its_jac():
    (given, _), counts = shared(12), dict.fromkeys(["objective", "jac"], 0)

    def counted(level, name):
        def function(x, y):
            counts[name] += 1
            return getattr(level, name)(x, y)

        return function

    upper, lower = given.upper, given.lower
    problem = bl.Problem.from_functions(
        counted(upper, "objective"),
        counted(lower, "objective"),
        G=upper.constraints,
        h=lower.equalities,
        jac=counted(lower, "jac"),
        leader=upper.space,
        follower=lower.space,
    )
    bl.evaluate(problem, [0] * 12)
    assert counts["jac"]
    counts.update(objective=0, jac=0)
    assert sum(bl.solve(problem, seed=1).calls.values()) == sum(counts.values())
