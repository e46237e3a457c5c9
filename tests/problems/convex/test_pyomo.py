"""Pyomo models, on each route, against the same problems given otherwise."""

import io
import itertools
import pickle
import sys

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bilevel as bl
from bilevel.matrix.miblp import MIBLP
from bilevel.matrix.pyomo import from_pyomo
from bilevel.util.loading import registered
from pyomo_models import bidder, tariff

SEEDS = st.integers(0, 10**6)


def skeleton(whole_x=False, whole_y=False):
    m = pyo.ConcreteModel()
    m.low, domains = pyo.Block(), (pyo.Reals, pyo.Integers)
    m.x = pyo.Var(range(2), bounds=(0, 4), domain=domains[whole_x])
    m.low.y = pyo.Var(range(2), bounds=(0, 4), domain=domains[whole_y])
    return m, np.array(list(m.x.values()), object), np.array(list(m.low.y.values()), object)


@settings(max_examples=20)
@given(SEEDS, st.booleans(), st.booleans(), st.sampled_from([1, -1]))
def test_a_linear_model_agrees_with_its_arrays(seed, is_whole, pessimistic, sign):
    rng, (m, x, y) = np.random.default_rng(seed), skeleton(is_whole, is_whole)
    A, B, (c, d, e) = (rng.choice([-3, -2, -1, 1, 2, 3], (k, 2)) for k in (2, 2, 3))
    b = A @ [2, 2] + B @ [2, 2] + rng.integers(0, 4, 2)
    m.low.rows = pyo.Constraint(range(2), rule=lambda _, i: A[i] @ x + B[i] @ y <= b[i])
    m.low.goal = pyo.Objective(expr=sign * e @ y, sense=sign)
    m.goal = pyo.Objective(expr=sign * (c @ x + d @ y) + 7, sense=sign)
    problem = from_pyomo(m, m.low, pessimistic=pessimistic)
    arrays = MIBLP.from_arrays(
        leader_x=c,
        leader_y=d,
        follower_y=e,
        follower_rows=(A, B, b),
        x_bounds=(0, 4),
        y_bounds=(0, 4),
        x_integer=is_whole,
        y_integer=is_whole,
        pessimistic=pessimistic,
    )
    ours, theirs = (bl.solve(p, seed=1) for p in (problem, arrays))
    assert problem.route == ("miblp" if is_whole else "pieces")
    assert ours.value == pytest.approx(sign * theirs.value + 7, abs=1e-4 if pessimistic else 1e-8)
    assert ours.proven or pessimistic


@settings(max_examples=15)
@given(SEEDS, st.sampled_from([0, 1]), st.booleans())
def test_prices_over_a_convex_follower_agree_with_functions_and_no_grid_beats_the_bound(
    seed, curvature, whole_x
):
    rng, (m, x, y) = np.random.default_rng(seed), skeleton(whole_x)
    Q, R, (c, d) = rng.normal(size=(2, 2)), rng.normal(size=(2, 2)), rng.normal(size=(2, 2))
    earned = np.eye(2) if seed % 2 else R  # Strong duality removes the first kind of product.

    def F(x, y):
        return c @ x + d @ y - x @ earned @ y

    def f(x, y):
        return (x - np.array([2.3, 3.1])) @ y + curvature * (Q @ y) @ (Q @ y)

    def g(x, y):
        return 4.5 + x[0] / 3 - y[0] - 1.7 * y[1]

    m.goal, m.low.goal = pyo.Objective(expr=F(x, y)), pyo.Objective(expr=f(x, y))
    m.low.row = pyo.Constraint(expr=g(x, y) >= 0)
    problem, box = from_pyomo(m, m.low), bl.Real([0, 0], [4, 4])
    other = bl.Problem.from_functions(F, f, g=g, leader=box, follower=box)
    result = bl.solve(problem, seed=1)
    grid = {x: bl.evaluate(problem, x).value for x in itertools.product(range(5), repeat=2)}
    assert problem.route == "pieces" and result.proven
    assert result.bound <= min(grid.values()) + 1e-6
    for point in ((1, 1), (3, 0), (0, 4)):
        assert grid[point] == pytest.approx(bl.evaluate(other, point).value, abs=1e-3)


@settings(max_examples=10)
@given(SEEDS)
def test_a_nonlinear_model_has_the_values_and_the_gradient_of_its_functions(seed):
    rng, (m, x, y) = np.random.default_rng(seed), skeleton()
    a = rng.uniform(0.5, 2, 3)

    def levels(x, y, k):
        f = k.exp(y[0] / 2) - a[0] * x[0] * y[0] + (y[1] - k.sin(x[1])) ** 4 / (1 + x[0]) - y[1]
        return abs(x[0] - a[1]) + k.log(1 + y[0]) * y[1], f, 9 - y[0] ** 2 - a[2] * y[1] ** 2

    F, f, g = levels(x, y, pyo)
    m.goal, m.low.goal = pyo.Objective(expr=F), pyo.Objective(expr=f)
    m.low.row = pyo.Constraint(expr=g >= 0)
    problem, (X, Y) = from_pyomo(m, m.low), rng.uniform(0, 4, (2, 5, 2))
    made = problem.upper.objective, problem.lower.objective, problem.lower.constraints
    for function, expected in zip(made, levels(X.T, Y.T, np), strict=True):
        assert function(X, Y).ravel() == pytest.approx(expected)
    slopes = [levels(X.T, (Y + 1e-20j * step).T, np)[1].imag * 1e20 for step in np.eye(2)]
    assert problem.route == "levels"
    assert problem.lower.jac(X, Y) == pytest.approx(np.array(slopes).T)


def curved():
    """The follower takes y = log(1 + x), and the two x must add up to 3."""
    m, x, y = skeleton()
    m.low.goal = pyo.Objective(expr=sum(pyo.exp(y[i]) - (1 + x[i]) * y[i] for i in range(2)))
    m.goal = pyo.Objective(expr=y[0] + y[1], sense=pyo.maximize)
    m.total = pyo.Constraint(expr=x[0] + x[1] == 3)
    return m


def test_a_nonlinear_model_is_solved_and_loaded_only_on_request(capsys):
    m, before, after = curved(), io.StringIO(), io.StringIO()
    m.pprint(before)
    problem = from_pyomo(m, m.low)
    result = bl.solve(problem, seed=1)
    m.pprint(after)
    assert before.getvalue() == after.getvalue()
    assert capsys.readouterr().err.count("low.goal is neither linear nor quadratic") == 1
    problem.load(result)
    assert pyo.value(m.goal) == pytest.approx(result.value) == 2 * np.log(2.5)
    assert result.details["leader"] == {"x[0]": m.x[0].value, "x[1]": m.x[1].value}


@pytest.mark.parametrize("domain", [pyo.Integers, pyo.Reals])
def test_a_bidder_is_paid_the_highest_price_that_clears_the_market(domain):
    m = bidder(domain)
    problem = from_pyomo(m, m.market, duals=[(m.price, m.market.balance)])
    problem.load(result := bl.solve(problem, seed=1))
    assert (result.value, result.proven, m.price.value) == (1200, True, 35)
    gloomy = from_pyomo(m, m.market, duals=[(m.price, m.market.balance)], pessimistic=True)
    assert [bl.evaluate(gloomy, [bid]).value for bid in (15, 30)] == pytest.approx([300, 900])


@pytest.mark.parametrize("sense", [1, -1])
@pytest.mark.parametrize("scale", [1, 1e6, 1e-5])
@pytest.mark.parametrize("form", ["y >= 2", "y >= x", "x <= y", "y == x", "-y <= -x", "y - x >= 0"])
def test_a_dual_is_the_gain_for_a_unit_more_on_the_right(form, sense, scale):
    m = pyo.ConcreteModel()
    m.x, m.dual_of, m.low = pyo.Var(bounds=(1, 3)), pyo.Var(), pyo.Block()
    m.low.y = pyo.Var()
    m.low.row = pyo.Constraint(expr=eval(form, {"x": m.x, "y": m.low.y}))
    m.low.goal = pyo.Objective(expr=sense * scale * (m.low.y**2 + m.x * m.low.y), sense=sense)
    m.goal = pyo.Objective(expr=m.dual_of)
    problem = from_pyomo(m, m.low, duals=[(m.dual_of, m.low.row)])
    expected = 6 * sense * scale * (-1 if form[0] == "-" else 1)
    assert bl.evaluate(problem, [2]).value == pytest.approx(expected)


def market_with(form):
    """One more unit of demand costs 7."""
    m = pyo.ConcreteModel()
    m.x, m.price, m.low = pyo.Var(bounds=(1, 3)), pyo.Var(), pyo.Block()
    m.demand = pyo.Var(initialize=5)
    m.demand.fix()
    made = m.low.made = pyo.Var(range(2), bounds=(0, 20))
    sold = m.low.sold = pyo.Var(bounds=(0, 1))
    m.low.row = pyo.Constraint(expr=eval(form, {"m": m, "made": made, "sold": sold}))
    m.low.goal = pyo.Objective(expr=7 * made[0] + 9 * made[1] + m.x * sold)
    m.goal = pyo.Objective(expr=m.price)
    return from_pyomo(m, m.low, duals=[(m.price, m.low.row)])


@pytest.mark.parametrize(
    "form",
    [
        "made[0] + made[1] - sold >= 5",
        "made[0] + made[1] >= m.demand",
        "made[0] + made[1] == 5 + sold",
        "made[0] == m.x",
        "1 * (made[0] - sold) + 2 * (made[1] - sold) / 2 == m.x + 4",
    ],
)
def test_a_price_keeps_its_sign_however_the_balance_is_written(form):
    assert bl.evaluate(market_with(form), [2]).value == pytest.approx(7)


@pytest.mark.parametrize("form", ["made[0] + made[1] >= 5 + sold", "made[0] == sold"])
def test_a_dual_whose_sign_is_lost_is_refused(form):
    with pytest.raises(bl.InputError, match=r"sign of the dual of low\.row.*on the left"):
        market_with(form)


@pytest.mark.parametrize("curvatures", [(0, 0), (4, 6), (0, 5)])
def test_a_tariff_is_proven_and_each_consumer_would_choose_what_is_loaded(curvatures):
    m = tariff(curvatures, hours=6)
    problem = from_pyomo(m, list(m.home.values()))
    problem.load(result := bl.solve(problem, seed=1))
    assert result.proven and pyo.value(m.profit) == pytest.approx(result.value)
    assert sum(result.decision) == pytest.approx(180)
    costs = [pyo.value(home.cost) for home in m.home.values()]
    assert result.details["follower_value"] == pytest.approx(sum(costs))
    for home, cost in zip(m.home.values(), costs, strict=True):
        for more, less in itertools.permutations(home.use.values(), 2):
            if (step := min(more.ub - more.value, less.value - less.lb, 0.01)) > 0:
                more.value, less.value = more.value + step * 0.99, less.value - step * 0.99
                assert pyo.value(home.cost) >= cost - 1e-7
                problem.load(result)


@pytest.mark.parametrize("name", registered("algorithm"))
def test_every_algorithm_for_real_variables_runs_on_a_tariff(name):
    m = tariff((0, 2), hours=4)
    problem, kind = from_pyomo(m, m.home), registered("algorithm")[name].load()
    if (
        kind.levels
        or name.startswith(("cutting-plane", "inverse"))
        or not isinstance(problem.leader.space, kind.spaces)
    ):
        with pytest.raises(bl.InputError):
            bl.solve(problem, name)
    else:
        result = bl.solve(problem, name, seed=1, max_evals=25)
        assert sum(result.decision) == pytest.approx(120) and not result.failed


def test_models_run_in_a_study_and_resume_from_a_checkpoint(cli, folder):
    (folder / "mine.py").write_text(
        "from pyomo_models import tariff\nfrom bilevel.problems.models import from_pyomo\n"
        "def problem():\n    m = tariff((0, 2), hours=4)\n    return from_pyomo(m, m.home)"
    )
    (folder / "s.toml").write_text(
        'runs = 1\nmax_evals = 5\n[[problems]]\nname = "mine.py:problem"\n'
        '[[algorithms]]\nname = "default"\n[[algorithms]]\nname = "de"'
    )
    assert cli("bench", "s.toml", "--out", "out", "--jobs", 1).status == 0
    assert (folder / "out/summary.csv").read_text().count("mine.py:problem") == 2
    command = "solve", "mine.py:problem", "--seed", 1, "--checkpoint", "log", "--json"
    first, again = cli(*command).json, cli(*command).json
    assert first["proven"] and (again["value"], again["assumes"]) == (first["value"], [])


def test_a_copy_answers_alike_but_cannot_load():
    m = curved()
    problem = from_pyomo(m, m.low)
    copy = pickle.loads(pickle.dumps(problem))
    found = bl.evaluate(copy, [1, 2])
    assert found.value == bl.evaluate(problem, [1, 2]).value
    with pytest.raises(bl.InputError, match="a copy"):
        copy.load(found)


STRAY = pyo.Var()
STRAY.construct()
FAULTS = {
    "m.low.goal.deactivate()": "low has no active objective",
    "m.more = pyo.Objective(expr=m.x[0])": "has the objectives goal and more",
    "m.low.row = pyo.Constraint(expr=m.low.y[0] >= STRAY)": "low.row uses the variable .* no level",
    "m.f = pyo.ExternalFunction(max); m.row = pyo.Constraint(expr=m.f(m.x[0], 1) <= 2)": "f is a",
    "m.row = pyo.Constraint(expr=MaxExpression([m.x[0], m.x[1]]) <= 2)": "row cannot be.*Max",
    "m.set = pyo.SOSConstraint(var=m.x, sos=1)": "set is a SOSConstraint",
    "m.idle = pyo.Var(bounds=(2, 1))": "bounds of idle, 2 and 1, are reversed",
    "m.p = pyo.Param(mutable=True); m.row = pyo.Constraint(expr=m.p * m.x[0] <= 1)": "row cannot",
    "m.p = pyo.Var(); duals = [(m.p, m.total)]": "total is no active constraint of a follower",
    "duals = [m.x]": "duals is a list of pairs",
    "follower = m.x": "follower is a Block",
    "m.p = pyo.Var(); m.low.row = pyo.Constraint(expr=m.low.y[0] <= 3); "
    "duals = [(m.p, m.low.row)]": "p cannot stand for a dual, since low.goal is neither",
    "m.p = pyo.Var(); m.low.row = pyo.Constraint(expr=m.low.y[0] <= 3); "
    "duals = [(m.p, m.low.row)]; m.low.y[1].domain = pyo.Binary": r"low.y\[1\] is integer",
    "m.b = pyo.Block(); m.b.z = pyo.Var(); m.b.goal = pyo.Objective(expr=m.b.z * m.low.y[0]); "
    "follower = [m.low, m.b]": "b.goal uses low.y.0., which is another follower's.*But low.goal",
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_bad_model_gets_a_message_that_names_the_component(fault):
    from pyomo.core.expr.numeric_expr import MaxExpression

    m = curved()
    names = globals() | {"m": m, "follower": m.low, "duals": (), "MaxExpression": MaxExpression}
    exec(fault, names)
    with pytest.raises(bl.InputError, match=FAULTS[fault]):
        from_pyomo(m, names["follower"], duals=names["duals"])


def test_without_pyomo_the_message_names_the_extra(monkeypatch):
    monkeypatch.delitem(sys.modules, "bilevel.matrix.pyomo.parts", raising=False)
    monkeypatch.setitem(sys.modules, "pyomo.environ", None)
    with pytest.raises(bl.InputError, match=r"bilevel\[pyomo\]"):
        from_pyomo(None, None)


@pytest.mark.parametrize(("side", "message"), [("x", "leader's objective"), ("y", "follower's")])
def test_an_unbounded_model_is_called_unbounded(side, message):
    m, x, y = skeleton()
    m.low.goal = pyo.Objective(expr=(-1 if side == "y" else 1) * (1 + x[0]) * y[0])
    m.goal = pyo.Objective(expr=x[0] * y[0], sense=pyo.maximize)
    y[0].setlb(1)
    (x if side == "x" else y)[0].setub(None)
    with pytest.raises(bl.InputError, match=f"{message}.* is unbounded"):
        bl.solve(from_pyomo(m, m.low), seed=1)
