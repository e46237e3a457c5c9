"""Hardening under a budget of money, against brute force."""

from itertools import combinations

import numpy as np
import pytest

import bilevel as bl
from support import DATA, case, table


def costs_file(tmp_path, costs):
    rows = [f"L{row},{cost}" for row, cost in enumerate(costs, 1)]
    (tmp_path / "costs.csv").write_text("\n".join(["line,cost", *rows]))
    return tmp_path / "costs.csv"


@pytest.mark.parametrize("seed", range(4))
def test_the_best_defence_and_the_front_are_those_of_brute_force(tmp_path, seed):
    rng = np.random.default_rng(seed)
    costs, money = rng.integers(1, 9, 9) / 2, rng.integers(5, 12)
    plans = list(combinations(range(9), 2))
    power = bl.load_problem("power", "case9", budget=2, model="dc")
    sheds = dict(zip(plans, power.follower.respond_many(plans), strict=True))
    points = {
        (price, max(sheds[plan].value for plan in plans if not set(plan) & set(defence)))
        for size in range(8)
        for defence in combinations(range(9), size)
        if (price := costs[list(defence)].sum()) <= money
    }
    front = {p for p in points if not any(q != p and q[0] <= p[0] and q[1] <= p[1] for q in points)}
    options = {"harden_costs": costs_file(tmp_path, costs), "harden_budget": money}
    options |= {"case": "case9", "budget": 2, "model": "dc"}
    best = bl.solve(bl.load_problem("hardening", **options), seed=1)
    assert best.value == min(shed for _, shed in points)
    assert best.details["harden_cost"] <= money
    problem = bl.load_problem("hardening", front=True, **options)
    assert {
        point.value for point in bl.solve(problem, problem.own_algorithm(), seed=1).front
    } == front


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "together"),
        ({"harden_budget": 3, "harden": 2}, "not both"),
        ({"harden_budget": 9}, "every"),
    ],
)
def test_options_that_do_not_fit_are_refused(tmp_path, options, message):
    with pytest.raises(bl.InputError, match=message):
        bl.load_problem("hardening", "case9", harden_costs=costs_file(tmp_path, [1]), **options)


@pytest.mark.parametrize("row", table("power/hardening.csv"), ids=lambda row: row["money"])
def test_the_reference_defences(row):
    money = {"harden_costs": DATA / "power/hardening_costs.csv", "harden_budget": int(row["money"])}
    grid = case("pglib_opf_case24_ieee_rts.m")
    problem = bl.load_problem("hardening", grid, budget=2, model="dc", **money)
    assert bl.solve(problem, seed=1).value == pytest.approx(float(row["dc_mw"]), abs=0.01)
