"""Small models at the edges of what the matrices take, each with a value worked out on paper."""

import numpy as np
import pyomo.environ as pyo
import pytest

import bilevel as bl
from pyomo_models import blank


@pytest.mark.parametrize("pessimistic", [False, True])
def test_a_bound_with_no_slack_and_no_multiplier_makes_no_tie(pessimistic):
    m, low = blank()
    m.x = pyo.Var(bounds=(0, 3), domain=pyo.Integers)
    low.y = pyo.Var(bounds=(0, 10))
    low.goal = pyo.Objective(expr=(low.y - m.x) ** 2)
    m.disc = pyo.Constraint(expr=low.y**2 <= 16)
    m.goal = pyo.Objective(expr=2 * m.x - low.y)
    problem = bl.from_pyomo(m, low, pessimistic=pessimistic)
    assert bl.evaluate(problem, {"x": 0}).value == pytest.approx(0, abs=1e-6)
    assert bl.solve(problem, seed=1).value == pytest.approx(0, abs=1e-6)


def with_idle_penalty(seed, penalty, domain):
    rng = np.random.default_rng(seed)

    def terms(variables):
        return sum(int(rng.integers(-5, 6)) * variable for variable in variables.values())

    m, low = blank()
    m.x = pyo.Var(range(5), bounds=(0, 10), domain=domain)
    m.slack = pyo.Var(bounds=(0, 1))
    low.y = pyo.Var(range(5), bounds=(0, 10))
    low.rows = pyo.ConstraintList()
    for _ in range(6):
        low.rows.add(terms(m.x) + terms(low.y) <= int(rng.integers(5, 30)))
    low.goal = pyo.Objective(expr=terms(low.y))
    m.goal = pyo.Objective(expr=0.01 * (terms(m.x) + terms(low.y)) + penalty * m.slack)
    return bl.from_pyomo(m, low)


@pytest.mark.parametrize("seed", range(3))
def test_one_large_penalty_does_not_hide_the_leaders_other_costs(seed):
    plain, penalised = (bl.solve(with_idle_penalty(seed, p, pyo.Reals), seed=1) for p in (0, 1e9))
    assert plain.proven and penalised.proven
    assert penalised.value == pytest.approx(plain.value)


def test_a_cost_that_is_only_rounding_spoils_no_proof():
    m, low = chase()
    m.goal.expr = np.cos(np.pi / 2) * m.x - low.y
    low.cap = pyo.Constraint(expr=low.y <= 2 * m.x)
    result = bl.solve(bl.from_pyomo(m, low), seed=1)
    assert (result.value, result.proven) == (pytest.approx(-6), True)


def test_costs_that_no_unit_can_hold_prove_nothing():
    problem = with_idle_penalty(0, 1e13, pyo.Reals)
    assert "the leader's costs are too far apart" in problem.warnings()[0]
    assert not bl.solve(problem, seed=1, max_evals=30).proven


@pytest.mark.parametrize("power", [1, 3])
def test_a_fixed_leader_still_has_to_keep_its_constraints(power):
    m, low = blank()
    m.x = pyo.Var()
    m.x.fix(8)
    m.cap = pyo.Constraint(expr=m.x <= 5)
    low.y = pyo.Var(bounds=(0, 10))
    low.goal = pyo.Objective(expr=(low.y - m.x) ** 2)
    m.goal = pyo.Objective(expr=low.y**power)
    assert bl.solve(bl.from_pyomo(m, low), seed=1, max_evals=20).value is None


@pytest.mark.parametrize(("cap", "worst"), [(20, None), (60, 50)])
def test_a_bound_on_a_dual_does_not_restrain_a_pessimists_follower(cap, worst):
    """The cheap unit is just used up, so any price from 10 to 50 clears the market."""
    m, low = blank()
    m.price = pyo.Var(bounds=(0, cap))
    m.demand = pyo.Var(bounds=(5, 5))
    low.output = pyo.Var([10, 50], bounds=(0, 5))
    low.balance = pyo.Constraint(expr=sum(low.output.values()) == m.demand)
    low.goal = pyo.Objective(expr=sum(cost * mw for cost, mw in low.output.items()))
    m.goal = pyo.Objective(expr=m.price)
    problem = bl.from_pyomo(m, low, duals=[(m.price, low.balance)], pessimistic=True)
    assert bl.solve(problem, seed=1, max_evals=20).value == pytest.approx(worst)


def chase():
    m, low = blank()
    m.x = pyo.Var(bounds=(0, 3))
    low.y = pyo.Var(bounds=(0, 10))
    low.goal = pyo.Objective(expr=-low.y)
    m.goal = pyo.Objective(expr=m.x - low.y)
    return m, low


def test_a_range_that_ends_in_a_variable_is_refused_by_name():
    m, low = chase()
    low.within = pyo.Constraint(expr=pyo.inequality(0, low.y, m.x))
    with pytest.raises(bl.InputError, match=r"low\.within .* two constraints"):
        bl.from_pyomo(m, low)


@pytest.mark.parametrize("where", ["row", "bound"])
def test_a_parameter_without_a_value_is_named(where, caplog):
    m, low = chase()
    m.most = pyo.Param(mutable=True)
    if where == "row":
        low.cap = pyo.Constraint(expr=low.y + m.x <= m.most)
    else:
        low.y.setub(m.most)
    with pytest.raises(bl.InputError, match=r"A bound of low\.(cap|y) has no value"):
        bl.from_pyomo(m, low)
    assert not caplog.text


def test_a_variable_that_is_named_as_the_followers_is_never_the_leaders():
    m, low = chase()
    m.spare = pyo.Var(bounds=(0, 9))
    m.cover = pyo.Constraint(expr=m.spare >= m.x)
    (warning,) = bl.from_pyomo(m, low, variables=[m.spare]).warnings()
    assert "The follower sets spare, which only the leader's expressions hold" in warning


def test_a_follower_that_is_unbounded_at_every_decision_is_told_so():
    m, low = blank()
    m.x = pyo.Var(bounds=(0, 3), domain=pyo.Integers)
    low.y = pyo.Var()
    low.floor = pyo.Constraint(expr=low.y >= m.x)
    low.goal = pyo.Objective(expr=low.y, sense=pyo.maximize)
    m.goal = pyo.Objective(expr=low.y + m.x**3)
    problem = bl.from_pyomo(m, low)
    assert "is unbounded" in bl.evaluate(problem, {"x": 1}).response.details["failure"]
    assert not bl.solve(problem, seed=1).proven


def test_a_row_that_is_undefined_at_a_decision_says_so():
    m, low = chase()
    low.root = pyo.Constraint(expr=low.y <= pyo.sqrt(m.x - 1))
    response = bl.evaluate(bl.from_pyomo(m, low), {"x": 0.5}).response
    assert response.details["failure"] == "A bound of low.root is undefined, or NaN."


def test_no_bound_is_promised_for_a_follower_that_is_solved_locally(capsys):
    m, low = blank()
    low.y = pyo.Var(bounds=(-3, 3))
    low.goal = pyo.Objective(expr=(low.y**2 - 1) ** 2 + 0.1 * low.y)
    m.goal = pyo.Objective(expr=low.y)
    bl.from_pyomo(m, low)
    assert "There can be no bound" in capsys.readouterr().err
