import pickle
from collections import defaultdict
from dataclasses import replace

import numpy as np
import pytest

import bilevel as bl
from bilevel.problems.power import PowerInterdiction
from bilevel.problems.power.operator.audit import max_violation
from bilevel.problems.power.solvers.cone import least_shed
from bilevel.problems.power.solvers.fast import Fast
from support import case, table

PAPER = "3-24 12-23 13-23 14-16"
CASE_300 = "pglib_opf_case300_ieee.m"
REFERENCE = defaultdict(list)
for row in table("power/shed.csv"):
    REFERENCE[row["case"], row["dg"]].append(row)


def shed(plan, verify=False, **options):
    return bl.evaluate(PowerInterdiction(**options), plan, verify=verify)


def two_buses(load=50.0, p_min=0.0, r=0.0, kind=1, rate=40):
    """A unit at bus 1 feeds a load at bus 2 over two circuits; bus 3 hangs on bus 2."""
    bus = [
        [n, t, p, 0, 0, 0, 1, 1, 0, 1, 1, 1.1, 0.9]
        for n, t, p in ((1, 3, 0), (2, 1, load), (3, kind, -5))
    ]
    branch = [[a, b, r, 0.01, 0, rate, 0, 0, 0, 0, 1, 0, 0] for a, b in ((1, 2), (1, 2), (2, 3))]
    return {
        "baseMVA": 100,
        "bus": bus,
        "gen": [[1, 0, 0, 50, -50, 1, 100, 1, 100, p_min]],
        "branch": branch,
    }


@pytest.mark.parametrize(
    ("plan", "options", "mw"),
    [
        ("none", {}, 0),
        ("15-24", {}, 44.12),
        ("6-10", {}, 41.44),
        ("11-14,14-16", {}, 194),
        ("2-6 3-9 3-24", {}, 94.64),  # It has a worse local optimum at 95.36.
        (PAPER, {}, 527.56),
        (PAPER, {"solver": "ipopt"}, 527.56),
        (PAPER, {"solver": "pypower"}, 527.56),
        (PAPER, {"model": "dc"}, 516),
        (PAPER, {"shedding": "free"}, 526.86),
        (PAPER, {"shedding": "free", "vmax": 1.1}, 526),
        (PAPER, {"dg": "all:5%"}, 444.64),
        (PAPER, {"dg": "all:5%", "solver": "ipopt"}, 444.64),
        (PAPER, {"dg": "all:5%", "solver": "pypower"}, 444.64),
        (PAPER, {"dg": "all:10%", "model": "dc"}, 349.4),
        ("11-14,14-16", {"load_scale": 0.5, "dg": "14:30%"}, 67.9),
    ],
)
def test_known_plans_shed_what_other_implementations_find(plan, options, mw):
    assert shed(plan, **options).value == pytest.approx(mw, abs=0.01)


@pytest.mark.parametrize(("name", "dg"), REFERENCE)
def test_every_reference_row_matches(name, dg):
    ac, dc = (PowerInterdiction(case(name), dg=dg, model=model) for model in ("ac", "dc"))
    for row in REFERENCE[name, dg]:
        plan, expected = row["lines"] or "none", float(row["ac_mw"])
        found = bl.evaluate(ac, plan)
        assert found.value == pytest.approx(expected, abs=0.1 + 5e-4 * expected), row
        assert bool(found.response.details["opened"]) == bool(row["opened"]), row
        assert bl.evaluate(dc, plan).value == pytest.approx(float(row["dc_mw"]), abs=0.05), row


@pytest.mark.skipif(not case(CASE_300).exists(), reason="needs outside data")
def test_a_local_optimum_that_two_starts_agree_on_does_not_stand():
    # Both end at 49.35 MW, while IPOPT sheds nothing.
    assert shed("81-195 165-166 195-212", case=case(CASE_300)).value == pytest.approx(0, abs=0.01)


@pytest.mark.parametrize("solver", ["fast", "ipopt"])
def test_a_plan_with_no_operating_point_opens_a_line(solver):
    found = shed("1-5 2-6 10-11 10-12", verify=True, solver=solver)
    assert (found.value, found.response.details["opened"]) == (
        pytest.approx(343.74, abs=0.01),
        ["6-10"],
    )


def test_the_details_account_for_every_bus():
    details = shed("16-19 20-23 20-23 7-8", verify=True).response.details
    assert details["attacked"] == ["7-8", "16-19", "20-23#1", "20-23#2"]
    assert details["shed_by_bus"] == {"19": 181, "20": 128}
    assert [(i["buses"], i["energised"]) for i in details["islands"][1:]] == [
        ([19, 20], False),
        ([7], True),
    ]
    assert (details["lower_bound_mw"], details["pinned"]) == (309, True)
    assert pickle.loads(pickle.dumps(details)) == dict(details)


@pytest.mark.parametrize("model", ["ac", "dc"])
def test_negative_loads_help_but_cannot_energise_an_island(model):
    assert shed("L1", case=two_buses(), model=model).value == pytest.approx(5, abs=0.01)
    assert shed("L1 L2", case=two_buses(), model=model).value == 50
    assert shed("L1", case=two_buses(kind=4), model=model).value == pytest.approx(10, abs=0.01)
    assert shed("L1", case=two_buses(rate=0), model=model).value == 0


@pytest.mark.parametrize("model", ["ac", "dc"])
def test_pmin_is_kept_where_it_can_be_and_the_answer_says_when_not(model):
    options = {"case": two_buses(p_min=48), "keep_pmin": True, "model": model, "verify": True}
    kept, released = (shed(plan, **options).response for plan in ("none", "L1"))
    assert kept.details["pmin_kept"]
    assert kept.decision.point.units_mw[0] > 48 - 1e-4
    assert (released.details["pmin_kept"], released.details["pmin_released_at"]) == (False, [1])


@pytest.mark.parametrize(
    "options", [{}, {"solver": "ipopt"}, {"solver": "pypower"}, {"model": "dc"}]
)
def test_an_angle_limit_caps_the_transfer(options):
    found = shed("none", case=two_buses(kind=4), angle_limit=0.1, **options)
    voltage = 1 if "model" in options else 1.1
    assert found.value == pytest.approx(50 - 100 * 200 * voltage**2 * np.radians(0.1), abs=0.02)


def test_negative_resistance_is_bounded_by_the_cone_and_never_by_transport(monkeypatch):
    found = shed("L1", verify=True, case=two_buses(r=-0.001))
    assert found.response.details["lower_bound_mw"] <= found.value
    monkeypatch.setattr("bilevel.problems.power.solvers.cone.least_shed", lambda *_: None)
    found = shed("L1", verify=True, case=two_buses(r=-0.001))
    assert found.response.details["lower_bound_mw"] is None


def test_the_cone_counts_the_losses():
    assert shed(PAPER, verify=True).response.details["lower_bound_mw"] == pytest.approx(
        527.5, abs=0.01
    )


def test_a_cone_that_did_not_converge_gives_no_bound():
    assert least_shed(PowerInterdiction().dispatcher.network, (6, 20, 21, 22), 1e-9) is None


@pytest.mark.parametrize(("name", "dg"), REFERENCE)
def test_the_cone_is_never_above_a_reference_shed(name, dg):
    problem = PowerInterdiction(case(name), dg=dg)
    for row in [row for row in REFERENCE[name, dg] if not row["opened"]][:25]:
        bound = least_shed(problem.dispatcher.network, problem.names.parse(row["lines"] or []), 60)
        assert (bound or 0) * problem.grid.base_mva <= float(row["ac_mw"]) + 0.005, row


def test_a_cable_whose_charging_exceeds_its_rating_is_opened():
    grid = two_buses(kind=4, rate=60)
    grid["branch"][0][4] = 3.0
    found = shed("none", verify=True, case=grid)
    assert (found.value, found.response.details["opened"]) == (0, ["1-2#1"])


@pytest.mark.parametrize(
    ("plan", "causes", "lines"),
    [("11-14 14-16", ["supply"], []), (PAPER, ["capacity"], [])],
)
def test_each_island_that_sheds_names_its_cause(plan, causes, lines):
    (cause,) = (details := shed(plan).response.details)["causes"]
    assert (cause["causes"], cause["lines"]) == (causes, lines)
    assert cause["shed_mw"] == pytest.approx(details["shed_mw"], abs=0.01)


@pytest.mark.parametrize("model", ["ac", "dc"])
def test_a_line_at_its_rating_is_named_as_the_cause(model):
    (cause,) = shed("L1", case=two_buses(), model=model).response.details["causes"]
    assert ("ratings" in cause["causes"], cause["lines"]) == (True, ["1-2#2"])


def test_a_voltage_limit_is_named_as_the_cause_in_the_intact_grids_warning():
    grid = two_buses(kind=4, rate=0, r=1.5)
    assert "at a voltage limit" in PowerInterdiction(grid, 1).warnings()[0]


def test_without_time_the_reevaluation_keeps_its_audit_and_says_what_it_left_out(monkeypatch):
    monkeypatch.setattr("bilevel.problems.power.operator.verify.seconds_left", lambda: 0.0)
    details = shed(PAPER, verify=True).response.details
    # What the southern island lacks in capacity needs no solve.
    assert (len(details["checks_left_out"]), details["lower_bound_mw"]) == (3, 1791 - 1275)
    assert details["max_violation_pu"] < 1e-6


def test_the_audit_catches_a_wrong_point():
    problem = PowerInterdiction()
    point = bl.evaluate(problem, PAPER).response.decision.point
    arguments = problem.grid, problem.dispatcher.rules, {}
    assert max_violation(*arguments, point) < 1e-7
    assert max_violation(*arguments, replace(point, served_p=np.ones(24))) > 0.1
    assert max_violation(*arguments, replace(point, voltage_pu=1.01 * point.voltage_pu)) > 1e-3


def sabotage(monkeypatch, change):
    run = Fast._run
    monkeypatch.setattr(Fast, "_run", lambda *arguments, **keys: change(run(*arguments, **keys)))


def test_ipopt_takes_over_when_the_fast_solver_fails(monkeypatch):
    sabotage(monkeypatch, lambda answers: answers._replace(solved=answers.solved & False))
    assert shed(PAPER).value == pytest.approx(527.56, abs=0.01)


def test_when_every_solver_fails_the_plan_has_no_value(monkeypatch):
    sabotage(monkeypatch, lambda answers: answers._replace(solved=answers.solved & False))
    monkeypatch.setattr("bilevel.problems.power.solvers.ipopt.Ipopt.solve", lambda *_: None)
    assert (shed(PAPER).status, shed(PAPER).value) == ("failed", None)


def test_verification_corrects_an_overstated_shed(monkeypatch):
    sabotage(monkeypatch, lambda answers: answers._replace(shed=answers.shed + 1))
    assert [shed(PAPER, verify).value for verify in (False, True)] == pytest.approx(
        [627.56, 527.56], abs=0.01
    )


@pytest.mark.parametrize("model", ["ac", "dc"])
def test_an_answer_does_not_depend_on_the_plans_before_it(model):
    follower, rng = PowerInterdiction(model=model).follower, np.random.default_rng(0)
    plans = [follower.targets.sample(rng) for _ in range(60)]
    forwards, backwards = (
        follower.respond_many(plans),
        [follower.respond(p) for p in plans[::-1]][::-1],
    )
    assert [(r.value, list(r.scores)) for r in forwards] == [
        (r.value, list(r.scores)) for r in backwards
    ]


@pytest.mark.parametrize("solver", ["fast", "ipopt", "pypower"])
def test_an_angle_limit_of_zero_on_one_side_holds(solver):
    grid = two_buses(kind=4)
    for branch in grid["branch"]:
        branch[11:] = -30, 0  # Bus 1 may not lead bus 2, so no power can flow to the load.
    assert shed("none", case=grid, solver=solver).value == pytest.approx(50, abs=0.01)


def test_load_that_is_cut_off_from_all_supply_is_its_own_proof(monkeypatch):
    """A negative resistance voids the other bounds, as it does on large real grids."""
    problem = PowerInterdiction(two_buses(r=-1e-4))
    monkeypatch.setattr(type(problem.dispatcher.solvers.ipopt), "solve", None)
    details = bl.evaluate(problem, "L1 L2", verify=True).response.details
    assert (details["shed_mw"], details["lower_bound_mw"]) == (50, 50)
