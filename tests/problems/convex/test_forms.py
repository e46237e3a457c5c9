"""Models as people write them: with products, without bounds, as games, and for other tools."""

import itertools
import math
import tracemalloc
import warnings

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyomo import dae, network
from pyomo.core.base.block import ScalarBlock

import bilevel as bl
from pyomo_models import blank, market, tariff

SEEDS = st.integers(0, 10**6)


def rebate():
    """The follower buys 30 from us once our price, less the rebate, meets the rival's."""
    m, low = blank()
    m.rebate, low.ours, low.theirs = (pyo.Var(bounds=(0, most)) for most in (9, 50, 90))
    low.need = pyo.Constraint(expr=low.ours + low.theirs >= 70)
    low.bill = pyo.Objective(expr=(12 - m.rebate) * low.ours + 8 * low.theirs)
    m.purse = pyo.Constraint(expr=m.rebate * low.ours <= 120)
    m.sales = pyo.Objective(expr=low.ours, sense=pyo.maximize)
    return m


def test_strong_duality_takes_a_product_out_of_a_leaders_row(capsys):
    m = rebate()
    result = bl.solve(bl.from_pyomo(m, m.low), seed=1)
    assert (result.value, result.proven) == (pytest.approx(30), True)
    assert "a linear program, and is solved exactly" in capsys.readouterr().err


def test_a_model_with_an_exact_follower_still_has_levels_for_the_baselines():
    m = rebate()
    problem = bl.from_pyomo(m, m.low)
    result = bl.solve(problem, "blde", seed=1, max_calls=200_000)
    assert problem.lower.objective([[2]], [[10, 60]]).item() == 580
    assert result.verified and result.response.decision == pytest.approx((0, 70))


def test_a_product_that_stays_in_a_leaders_row_is_left_to_scip():
    m, low = blank()
    m.x, low.y = pyo.Var(range(2), bounds=(0, 3)), pyo.Var(bounds=(0, 5))
    low.row = pyo.Constraint(expr=low.y >= m.x[0] + 2 * m.x[1])
    low.goal, m.goal = pyo.Objective(expr=low.y), pyo.Objective(expr=-low.y)
    m.disc = pyo.Constraint(expr=m.x[0] ** 2 + m.x[1] ** 2 <= 1)
    result = bl.solve(bl.from_pyomo(m, low), seed=1)
    assert result.proven and result.value == pytest.approx(-math.sqrt(5), abs=1e-5)


@settings(max_examples=15)
@given(SEEDS, st.booleans(), st.booleans())
def test_products_with_a_binary_are_replaced_exactly(seed, is_integer, pessimistic):
    def model(fixed=None):
        rng, (m, low) = np.random.default_rng(seed), blank()
        m.x = pyo.Var(range(3), domain=pyo.Binary)
        low.y = pyo.Var(range(3), bounds=(-2, 3), domain=pyo.Integers if is_integer else pyo.Reals)
        x, y = (np.array(list(v.values()), object) for v in (m.x, low.y))
        x = x if fixed is None else np.array(fixed)
        a, b, c, d = rng.integers(-3, 4, (4, 3))
        low.row = pyo.Constraint(expr=(a * x) @ y + y.sum() <= 4)
        low.goal = pyo.Objective(expr=(b * x + c + 0.5) @ y)
        m.goal = pyo.Objective(expr=d @ y + x[0] * y[1] + x[1] * x[2])
        return bl.from_pyomo(m, low, pessimistic=pessimistic)

    problem = model()
    assert problem.follower.matrices.model.is_linear
    for x in itertools.product((0, 1), repeat=3):
        assert bl.evaluate(problem, x).value == pytest.approx(bl.solve(model(x)).value)


@pytest.mark.parametrize("pessimistic", [False, True])
def test_the_least_tax_on_an_integer_follower_is_found_at_its_tie(pessimistic, capsys):
    m, low = blank()
    m.tax, low.take = pyo.Var(bounds=(0, 50)), pyo.Var(range(4), domain=pyo.Binary)
    low.one = pyo.Constraint(expr=sum(low.take.values()) == 1)
    smoke = np.dot([10, 7, 4, 1], list(low.take.values()))
    low.cost = pyo.Objective(expr=np.dot([0, 10, 41, 120], list(low.take.values())) + m.tax * smoke)
    m.cap, m.goal = pyo.Constraint(expr=smoke <= 5), pyo.Objective(expr=m.tax)
    result = bl.solve(bl.from_pyomo(m, low, pessimistic=pessimistic), seed=1)
    assert result.algorithm == "inverse" and result.bound is None
    assert result.value == pytest.approx(31 / 3, abs=1e-4 if pessimistic else 1e-9)
    assert (
        "no bound, since the model holds the product tax * low.take[0]" in capsys.readouterr().err
    )


def test_a_linear_follower_is_exact_with_its_duals_whatever_the_leader_has():
    m, low = blank()
    m.x, m.price, low.y = pyo.Var(bounds=(0, 3)), pyo.Var(), pyo.Var(range(2), bounds=(0, 4))
    low.need = pyo.Constraint(expr=low.y[0] + low.y[1] >= 3)
    low.goal = pyo.Objective(expr=pyo.exp(m.x) * low.y[0] + 5 * low.y[1])
    m.goal = pyo.Objective(expr=pyo.log(1 + low.y[0]) * m.price, sense=pyo.maximize)
    problem = bl.from_pyomo(m, low, duals=[(m.price, low.need)])
    found = bl.evaluate(problem, [1], verify=True)
    assert (found.status, found.value) == ("optimal", pytest.approx(math.log(4) * math.e))
    assert bl.solve(problem, seed=1, max_evals=150).value == pytest.approx(5 * math.log(4), 1e-2)


@pytest.mark.parametrize(
    ("pessimistic", "value"), [(False, 2 - 2 * math.log(2)), (True, math.e**2 - 4)]
)
def test_a_tie_under_a_leader_of_any_shape_is_chosen_locally(pessimistic, value):
    m, low = blank()
    m.x, low.y = pyo.Var(bounds=(1, 2)), pyo.Var(range(2), bounds=(0, 2))
    low.row = pyo.Constraint(expr=low.y[0] + low.y[1] >= 2)
    low.goal = pyo.Objective(expr=m.x * (low.y[0] + low.y[1]))
    m.goal = pyo.Objective(expr=pyo.exp(low.y[0]) - 2 * low.y[0])
    found = bl.evaluate(bl.from_pyomo(m, low, pessimistic=pessimistic), [1])
    assert (found.status, found.value) == ("feasible", pytest.approx(value))


def test_a_ridge_regression_is_exact_though_its_curvature_is_the_leaders():
    rng, (m, low) = np.random.default_rng(0), blank()
    A, b = rng.normal(size=(8, 3)), rng.normal(size=8)
    m.x, low.w = pyo.Var(bounds=(-3, 3)), pyo.Var(range(3))
    w = np.array(list(low.w.values()), object)
    low.goal = pyo.Objective(expr=sum((A @ w - b) ** 2) + pyo.exp(m.x) * (w @ w))
    m.goal = pyo.Objective(expr=w[0])
    found = bl.evaluate(bl.from_pyomo(m, low), [1], verify=True)
    assert found.status == "optimal"
    assert found.response.decision == pytest.approx(
        np.linalg.solve(A.T @ A + math.e * np.eye(3), A.T @ b)
    )


@pytest.mark.parametrize("n", [1, 200])
def test_a_smooth_follower_needs_no_bounds_at_any_size(n, capsys):
    m, low = blank()
    m.x, low.y = pyo.Var(), pyo.Var(range(n))
    low.goal = pyo.Objective(expr=sum(pyo.exp(y) - (1 + m.x**2) * y for y in low.y.values()))
    m.goal = pyo.Objective(expr=(m.x - 30) ** 2 + sum(low.y.values()) / n)
    problem = bl.from_pyomo(m, low)
    assert "IPOPT" in capsys.readouterr().err
    assert bl.evaluate(problem, [2]).value == pytest.approx(28**2 + math.log(5))
    assert bl.solve(problem, seed=1, max_evals=150).decision == pytest.approx([29.9667], abs=0.01)


def test_ipopts_restarts_find_the_deeper_of_two_wells():
    m, low = blank()
    m.x, low.y = pyo.Var(bounds=(-1, 1)), pyo.Var()
    low.goal = pyo.Objective(expr=(low.y**2 - 4) ** 2 + m.x * low.y)
    m.goal = pyo.Objective(expr=low.y)
    problem = bl.from_pyomo(m, low)
    assert [round(bl.evaluate(problem, [x]).value) for x in (-0.01, 0.01)] == [2, -2]


def duopoly(slopes=(1, 1)):
    m = pyo.ConcreteModel()
    m.x, m.firm = pyo.Var(bounds=(0, 30)), pyo.Block(range(2))
    q = [firm.add_component("q", pyo.Var(bounds=(0, 40))) or firm.q for firm in m.firm.values()]
    for i, firm in m.firm.items():
        price = 30 - m.x - q[i] - slopes[i] * q[1 - i]
        firm.profit = pyo.Objective(expr=price * q[i], sense=pyo.maximize)
    m.profit = pyo.Objective(expr=(30 - m.x - q[0] - q[1]) * m.x, sense=pyo.maximize)
    return m, q


@pytest.mark.parametrize("slopes", [(1, 1), (1, 0.5), (0, 1.5)])
def test_followers_that_read_each_other_play_their_equilibrium(slopes):
    m, _ = duopoly(slopes)
    shares = np.linalg.solve([[2, slopes[0]], [slopes[1], 2]], [1, 1])
    result = bl.solve(bl.from_pyomo(m, m.firm), seed=1)
    assert result.proven and result.value == pytest.approx(225 * (1 - shares.sum()))


@pytest.mark.parametrize(("pessimistic", "taken"), [(False, 2), (True, 4)])
def test_the_leaders_position_picks_among_the_equilibria_of_a_shared_row(pessimistic, taken):
    m, q = duopoly((0, 0))
    for firm in m.firm.values():
        firm.shared = pyo.Constraint(expr=q[0] + q[1] <= 6)
    m.profit.expr = -q[0]
    assert bl.evaluate(
        bl.from_pyomo(m, m.firm, pessimistic=pessimistic), [22]
    ).value == pytest.approx(-taken)


@pytest.mark.parametrize(
    ("change", "cause"),
    [("q[0].domain = pyo.Integers", "is integer"), ("m.firm[0].profit.sense = 1", "is not convex")],
)
def test_a_game_beyond_the_kkt_conditions_is_refused(change, cause):
    m, q = duopoly()
    exec(change, {"m": m, "q": q, "pyo": pyo})
    with pytest.raises(bl.InputError, match=f"Nash game.*{cause}"):
        bl.from_pyomo(m, m.firm)


class SubModel(ScalarBlock):
    """It has what we read of PAO's class."""

    def __init__(self, fixed):
        super().__init__(ctype=SubModel)
        self._fixed = [fixed]


def outside(make_block):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(0, 4)), pyo.Var(bounds=(0, 9))
    m.low = make_block(m)
    m.low.row, m.low.goal = pyo.Constraint(expr=m.y >= m.x), pyo.Objective(expr=m.y)
    m.goal = pyo.Objective(expr=m.y, sense=pyo.maximize)
    return m


def test_a_followers_variable_may_be_declared_outside_its_block():
    m, other = outside(lambda m: pyo.Block()), outside(lambda m: SubModel(fixed=m.x))
    with warnings.catch_warnings(action="error"):
        problems = bl.from_pyomo(m, m.low, variables=[m.y]), bl.from_pyomo(other, other.low)
    assert [bl.solve(problem, seed=1).value for problem in problems] == [4, 4]
    with pytest.raises(bl.InputError, match=r"no variable to set.*variables="):
        bl.from_pyomo(m, m.low)


@pytest.mark.parametrize(
    ("change", "warning"),
    [
        ("low.more = Constraint(expr=low.z <= m.y)", "none of its follower's own.*only y"),
        ("low.goal.expr = m.y + low.z", "The leader sets y"),
        ("low.goal.expr = low.z; low.w = Var(); m.goal.expr = low.w", r"follower sets low\.w"),
    ],
)
def test_a_variable_that_looks_misplaced_is_named(change, warning):
    m = outside(lambda m: pyo.Block())
    m.low.z = pyo.Var(bounds=(0, 1))
    exec(change, vars(pyo) | {"m": m, "low": m.low})
    with pytest.warns(UserWarning, match=warning):
        bl.from_pyomo(m, m.low)


FORMS = [
    "m.b = Param(initialize=0, mutable=True); low.goal.expr = low.y * (1 + m.b * m.x) ** 3",
    "m.goal.expr += Expr_if(inequality(0, m.x, 1), 7, 0)",
    "m.k = Var(initialize=0.1); m.k.fix(); m.sum = Constraint(expr=m.k + 0.2 == 0.3)",
    "m.w = Var(); m.a = network.Port(initialize={'v': m.x}); "
    "m.b = network.Port(initialize={'v': m.w}); "
    "m.arc = network.Arc(source=m.a, destination=m.b); "
    "TransformationFactory('network.expand_arcs').apply_to(m)",
    "m.t = dae.ContinuousSet(bounds=(0, 1)); low.s = Var(m.t); low.ds = dae.DerivativeVar(low.s); "
    "low.ode = Constraint(m.t, rule=lambda b, t: b.ds[t] == b.y); "
    "TransformationFactory('dae.finite_difference').apply_to(m, nfe=2)",
    "m.check = BuildCheck(rule=lambda m: True)",
]


@pytest.mark.parametrize("form", FORMS)
def test_ordinary_forms_are_read(form, caplog):
    m, low = blank()
    m.x, low.y = pyo.Var(bounds=(0, 5)), pyo.Var(bounds=(0, 9))
    low.row, low.goal = pyo.Constraint(expr=low.y >= m.x - 2), pyo.Objective(expr=low.y)
    m.goal = pyo.Objective(expr=low.y - 2 * m.x)
    exec(form, vars(pyo) | {"m": m, "low": low, "dae": dae, "network": network})
    assert bl.evaluate(bl.from_pyomo(m, low), [5]).value == pytest.approx(-7)
    assert "ERROR" not in caplog.text


@pytest.mark.parametrize(
    "change", ["m.need.value = 9", "m.rebate.setub(3)", "m.purse.deactivate()"]
)
def test_a_change_after_reading_gets_a_warning(change):
    m = rebate()
    m.need = pyo.Param(initialize=70, mutable=True)
    problem = bl.from_pyomo(m, m.low)
    with warnings.catch_warnings(action="error"):
        problem.load(bl.solve(problem, seed=1))
        problem.load(bl.solve(problem, seed=1))
    exec(change)
    text = f"changed since from_pyomo read it, in {change.split('.')[1]}"
    with pytest.warns(UserWarning, match=text):
        result = bl.solve(problem, seed=1)
    with pytest.warns(UserWarning, match=text):
        problem.load(result)


@pytest.mark.parametrize(
    ("cost", "dual"),
    [("x * y", 2), ("x * y + y**2", 8), ("exp(x) * y", math.e**2), ("x * exp(y)", 2 * math.e**3)],
)
@pytest.mark.parametrize("sense", [1, -1])
def test_load_fills_a_dual_suffix(cost, dual, sense):
    m, low = blank()
    m.x, low.y, m.dual = pyo.Var(bounds=(1, 3)), pyo.Var(), pyo.Suffix(direction=pyo.Suffix.IMPORT)
    low.tight, low.loose = pyo.Constraint(expr=low.y >= 3), pyo.Constraint(expr=low.y <= 8)
    low.goal = pyo.Objective(
        expr=sense * eval(cost, {"x": m.x, "y": low.y, "exp": pyo.exp}), sense=sense
    )
    m.goal = pyo.Objective(expr=low.y)
    problem = bl.from_pyomo(m, low)
    problem.load(bl.evaluate(problem, [2]))
    assert [m.dual[low.tight], m.dual[low.loose]] == pytest.approx([sense * dual, 0])


@pytest.mark.parametrize("kind", ["bids", "withholds", "invests"])
@pytest.mark.parametrize("curved", [False, True])
def test_the_penalty_method_reaches_what_scip_proves(kind, curved):
    m, duals = market(kind, hours=3, rivals=3, curved=curved)
    problem = bl.from_pyomo(m, m.market, duals=duals)
    best, found = bl.solve(problem, seed=1, prove=True), bl.solve(problem, "padm", seed=1)
    assert best.proven and found.bound is None and 0 < found.value <= best.value + 1e-6
    if curved:  # There it needs the annealing beside it.
        found = bl.solve(problem, seed=1, prove=False)
    assert found.value == pytest.approx(best.value, 1e-3)


def test_many_followers_and_a_long_band_stay_sparse():
    m, low = blank()
    m.x, low.y = pyo.Var(bounds=(0, 1)), pyo.Var(range(4000), bounds=(0, 1))
    steps = sum((low.y[i] - low.y[i - 1]) ** 2 for i in range(1, 4000))
    low.goal, m.goal = (
        pyo.Objective(expr=steps + (low.y[0] - m.x) ** 2),
        pyo.Objective(expr=low.y[9]),
    )
    homes = tariff((0,) * 150)
    tracemalloc.start()
    try:
        bl.from_pyomo(m, low), bl.from_pyomo(homes, homes.home)
        assert tracemalloc.get_traced_memory()[1] < 8 * 3600**2 / 2
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_pessimist_steps_off_the_tie_of_a_follower_that_sees_only_prices(seed):
    m, low = blank()
    m.tax, low.coal, low.gas = (pyo.Var(bounds=(0, most)) for most in (10, 8, 8))
    low.need = pyo.Constraint(expr=low.coal + low.gas >= 10)
    low.cost = pyo.Objective(expr=(2 + m.tax) * low.coal + (5 + 0.4 * m.tax) * low.gas)
    m.harm = pyo.Objective(expr=3 * low.coal + low.gas + m.tax)
    result = bl.solve(bl.from_pyomo(m, low, pessimistic=True), seed=seed)
    assert result.value == pytest.approx(19, abs=1e-2)
