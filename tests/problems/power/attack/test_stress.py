"""The search with the load raised."""

import numpy as np
import pytest
from small_grids import line, three_buses, unit

import bilevel as bl
from bilevel.engine.search import Search
from bilevel.problems.power.attack.stress import _margin, under_stress
from bilevel.problems.power.operator.follower import Operator


@pytest.mark.parametrize(("rate", "margin"), [(99, 0.1), (126, 0.4), (50, 0.03)])
def test_the_stress_comes_from_the_grids_own_margin(rate, margin):
    case = three_buses(branch=[line(1, 2), line(1, 3, rate)])
    problem = bl.load_problem("power", case, budget=1, model="dc")
    found = _margin(problem.dispatcher, problem.targets, Search(problem))
    assert found == pytest.approx(margin, abs=0.011)


def test_it_finds_a_cliff_whose_subsets_shed_nothing():
    """The corridor to bus 2 has room for every pair of losses, and nothing is ever cut off."""
    corridor = [line(1, 2, 100, x=0.01)] * 3 + [line(1, 2, 55, x=0.2)]
    case = three_buses(branch=corridor + [line(1, 3, 100)] * 30, gen=[unit(1, 300)])
    problem = bl.load_problem("power", case, budget=3, model="dc")
    suggested = next(under_stress(problem.dispatcher, problem.targets, Search(problem)))
    assert suggested == (0, 1, 2)


@pytest.mark.parametrize("limit", [150, 600])
def test_its_solves_are_counted_and_keep_to_the_limit(monkeypatch, limit):
    real, loads = Operator._respond, []

    def respond(self, decisions, hasty):
        loads.extend([self.dispatcher.grid.demand_mw.sum()] * len(decisions))
        return real(self, decisions, hasty)

    problem = bl.load_problem("power", budget=5)
    monkeypatch.setattr(problem, "warnings", list)
    monkeypatch.setattr(Operator, "_respond", respond)
    result = bl.solve(problem, seed=1, max_evals=limit, verify=False, prove=False, jobs=1)
    assert len(loads) == result.evaluations == limit
    assert limit < 600 or np.max(loads) > 2850
