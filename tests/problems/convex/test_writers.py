"""Files for other solvers, read back by SCIP and by our own reader."""

import numpy as np
import pyomo.environ as pyo
import pytest
from pyscipopt import Model

import bilevel as bl
from bilevel.numerics.scip import c_locale
from bilevel.problems.miblp import MIBLP
from pyomo_models import market, tariff


def scip_solves(path):
    scip = Model()
    scip.hideOutput()
    with c_locale():
        scip.readProblem(str(path))
    scip.optimize()
    return scip.getObjVal(), {v.name: scip.getVal(v) for v in scip.getVars()}


def linear(seed, domain=pyo.Reals):
    """It has awkward names, a constant, ranges, and open and negative bounds."""
    rng, m = np.random.default_rng(seed), pyo.ConcreteModel()
    m.low = pyo.Block()
    m.x = pyo.Var(["a b", "a_b", "Zürich: +1"], bounds=(-1, 2), domain=pyo.Integers)
    m.end, m.low.y = pyo.Var(bounds=(None, -1)), pyo.Var(range(2), bounds=(-3, 3), domain=domain)
    z = np.array([*m.x.values(), *m.low.y.values()], object)
    m.low.rows = pyo.Constraint(range(2), rule=lambda *_: (-4, rng.choice([-2, 1, 3], 5) @ z, 5))
    m.floor = pyo.Constraint(expr=m.end >= m.low.y[0] / 3 - 9)
    senses = rng.choice([1, -1], 2).tolist()
    m.low.goal = pyo.Objective(expr=z[3] - 2.5 * z[4], sense=senses[0])
    m.goal = pyo.Objective(expr=rng.integers(-5, 6, 5) @ z + m.end + 7, sense=senses[1])
    return bl.from_pyomo(m, m.low)


@pytest.mark.parametrize("suffix", [".lp", ".mps"])
@pytest.mark.parametrize("seed", range(4))
def test_scip_finds_the_optimum_in_the_kkt_file(seed, suffix, tmp_path):
    problem = linear(seed)
    problem.write_kkt(path := tmp_path / f"one{suffix}")
    assert scip_solves(path)[0] == pytest.approx(bl.solve(problem, seed=1).value)


@pytest.mark.parametrize("curved", [False, True])
def test_the_kkt_file_of_a_market_has_its_names_and_its_prices(curved, tmp_path):
    m, duals = market("bids", hours=2, rivals=3, curved=curved)
    problem = bl.from_pyomo(m, m.market, duals=duals)
    problem.write_kkt(path := tmp_path / "one.lp")
    value, point = scip_solves(path)
    assert value == pytest.approx(bl.solve(problem, seed=1).value, 1e-5)
    made = [[point[f"market.made({i},{t})"] for t in range(2)] for i in range(2)]
    margins = [[point[f"price({t})"] - cost for t in range(2)] for cost in (12, 18)]
    assert np.vdot(made, margins) == pytest.approx(value, 1e-5)


@pytest.mark.parametrize("domain", [pyo.Reals, pyo.Integers])
@pytest.mark.parametrize("seed", range(4))
def test_mibs_files_read_back_as_the_same_problem(seed, domain, tmp_path):
    problem = linear(seed, domain)
    problem.write_mibs(path := tmp_path / "two.mps")
    ours, back = bl.solve(problem, seed=1), bl.solve(MIBLP(path), seed=1)
    assert (back.value, back.sense) == (pytest.approx(ours.value), ours.sense)
    assert scip_solves(path)[0] <= (ours.value if ours.sense == "min" else -ours.value) + 1e-6


def test_what_a_format_cannot_hold_is_refused_and_no_file_is_left(tmp_path):
    m = tariff(hours=3)
    for write, name, cause in (
        (linear(0, pyo.Integers).write_kkt, "a.lp", r"low.y\[0\] is integer"),
        (linear(0).write_kkt, "a.txt", "must end in .lp or .mps"),
        (linear(0).write_mibs, "missing/a.mps", "missing"),
        (bl.from_pyomo(m, m.home).write_mibs, "a.mps", "only linear models"),
        (bl.from_pyomo(m, m.home, pessimistic=True).write_kkt, "a.lp", "pessimistic"),
    ):
        with pytest.raises(bl.InputError, match=cause):
            write(tmp_path / name)
    assert not list(tmp_path.iterdir())
