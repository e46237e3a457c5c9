"""Small models at the edges of what the matrices take, each with a value worked out on paper."""

import pyomo.environ as pyo
import pytest

import bilevel as bl


def blank():
    m = pyo.ConcreteModel()
    m.low = pyo.Block()
    return m, m.low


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
