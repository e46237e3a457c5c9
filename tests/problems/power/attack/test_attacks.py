import pytest

import bilevel as bl
from bilevel.problems.power import DGSiting, Hardening, PowerInterdiction
from bilevel.problems.power.attack.paper import reproduce
from bilevel.problems.power.attack.ranking import rank_lines


@pytest.mark.parametrize(("budget", "mw"), [(2, 194), (3, 309)])
def test_enumeration_finds_the_papers_attacks_with_no_failure(budget, mw):
    result = bl.solve(PowerInterdiction(budget=budget), "exhaustive")
    assert (result.value, result.failed, result.stop) == (mw, 0, "exhausted")


def test_the_default_finds_the_worst_attack_of_five_and_repeats_on_any_threads():
    one, two = (
        bl.solve(PowerInterdiction(budget=5), seed=2, max_evals=500, jobs=jobs) for jobs in (1, 2)
    )
    assert one.labels == two.labels
    assert one.value == pytest.approx(850.84, abs=0.01)
    assert [change[::3] for change in one.history] == [change[::3] for change in two.history]


def test_suggestions_honour_costs_and_protected_lines(tmp_path):
    (costs := tmp_path / "costs.csv").write_text("line,cost\n20-23,2\n2-6,0.5\n")
    problem = PowerInterdiction(budget=1.5, costs=costs, protect="11-14 16-19")
    first = next(problem.leader.suggest(bl.Search(problem)))
    assert problem.targets.room(first) >= 0
    assert problem.targets.label(first) == ["2-6", "6-10"]


@pytest.mark.parametrize(
    "text",
    [
        "line,cost\n11-14,2.5\nL1,3\n20-23,4\n",
        "\ufeffCosts of 2024;\r\n;\r\n Line ;COST\r\n14-11;2,5\r\n"
        ";\r\nl1;3\r\n20-23#1;4\r\n20-23#2;4\r\n",
        'sep=,\n"cost","note","line"\n"2,5",x,"11\u201314"\n3,,1-2\n4,,20-23\n4,,20-23\n',
    ],
)
def test_costs_read_the_same_from_a_spreadsheet(tmp_path, text):
    (path := tmp_path / "costs.csv").write_bytes(text.encode())
    costs = PowerInterdiction(costs=path).targets.costs
    assert {line: cost for line, cost in enumerate(costs) if cost != 1} == {
        0: 3,
        18: 2.5,
        35: 4,
        36: 4,
    }


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("14-Nov,2", "line 2: .* date"),
        ("11/14/2024,2", "date"),
        ("L1,-1", "zero or more"),
        ("L1,2,5", "more cells"),
        ("L1,1\nL1,2", "more than once"),
    ],
)
def test_a_bad_cost_is_refused_with_its_line(tmp_path, row, cause):
    (path := tmp_path / "costs.csv").write_text(f"line,cost\n{row}\n")
    with pytest.raises(bl.InputError, match=cause):
        PowerInterdiction(costs=path)


@pytest.mark.parametrize(
    ("spec", "sizes"),
    [("14:30 %", {14: 58.2}), ("14:58mw, 6 : 1,5 MW", {6: 1.5, 14: 58}), ("14:0%,ALL:5%", None)],
)
def test_dg_is_read_as_meant(spec, sizes):
    found = {bus + 1: mw for bus, mw in PowerInterdiction(dg=spec).dispatcher.dg_mw.items()}
    assert (
        found == pytest.approx(sizes)
        if sizes
        else sum(found.values()) == pytest.approx(0.05 * (2850 - 194))
    )


@pytest.mark.parametrize(("harden", "mw"), [(1, 136), (2, 112.11)])
def test_the_best_hardening_is_found_and_withstands_a_separate_attack(harden, mw):
    result = bl.solve(Hardening(budget=2, harden=harden), seed=1)
    assert (result.value, result.details["shed_before_mw"]) == (pytest.approx(mw, abs=0.01), 194)
    assert (
        bl.solve(PowerInterdiction(budget=2, protect=result.labels), "exhaustive").value
        == result.value
    )


@pytest.mark.parametrize(
    ("algorithm", "options", "evaluations", "mw"),
    [
        ("default", {}, 25, 115),
        ("ils", {"step": 50}, 50, 136),
        ("annealing", {"step": 50}, 50, 136),
    ],
)
def test_a_siting_withstands_a_separate_attack(algorithm, options, evaluations, mw):
    """With no DG the attacker sheds 194 MW. The best of the 153 sitings in two steps leaves 136."""
    problem = DGSiting(budget=2, dg_total=100, **options)
    result = bl.solve(problem, algorithm, seed=1, max_evals=evaluations)
    attack = bl.solve(PowerInterdiction(budget=2, dg=",".join(result.labels)), "exhaustive")
    assert result.value == pytest.approx(attack.value, abs=0.01)
    assert result.value <= mw


def test_a_pool_belongs_to_one_run_whatever_the_threads():
    problem = Hardening(budget=2, harden=2)
    one, two = (
        bl.solve(problem, "annealing", seed=1, max_follower_evals=900, jobs=jobs) for jobs in (1, 2)
    )
    assert (one.labels, one.evaluations, one.follower_evaluations) == (
        two.labels,
        two.evaluations,
        900,
    )


def test_ranking_gives_each_lines_worst_with_and_without_it():
    ranking = rank_lines(PowerInterdiction(budget=2), top=2)
    assert ranking["exhaustive"]
    assert [plan["value"] for plan in ranking["plans"]] == [194, 136]
    lines = {b["line"]: (b["worst_with_mw"], b["worst_without_mw"]) for b in ranking["branches"]}
    assert (len(lines), lines["11-14"], lines["2-6"]) == (38, (194, 136), (136, 194))


def test_ranking_by_search_says_so_and_covers_every_line(monkeypatch):
    monkeypatch.setattr("bilevel.problems.power.attack.ranking._ENUMERATION_SECONDS", 0)
    ranking = rank_lines(PowerInterdiction(budget=3), top=1)
    assert (ranking["exhaustive"], ranking["plans"][0]["value"]) == (False, 309)
    assert all(max(b["worst_with_mw"], b["worst_without_mw"]) == 309 for b in ranking["branches"])


def test_the_papers_study_gives_this_models_figures_and_explains_each_difference():
    study = reproduce()
    ours = [
        194,
        309,
        527.56,
        850.5,
        184.3,
        174.6,
        293.55,
        278.1,
        444.64,
        361.85,
        780.37,
        710.42,
        194,
        136,
        74,
        194,
    ]
    assert [row["paper_plan_mw"] for row in study["rows"]] == pytest.approx(ours, abs=0.01)
    assert [study["rows"][i]["worst_mw"] for i in (3, 14, 15)] == pytest.approx(
        [850.84, 135.8, 238.12], abs=0.01
    )
    assert all(
        bool(row["reason"]) == (abs(row["worst_mw"] - row["paper_mw"]) > 0.1)
        for row in study["rows"]
    )
    assert "DC" in study["rows"][3]["reason"]
