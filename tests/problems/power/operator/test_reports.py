"""What an answer says beside its value."""

from small_grids import answer, line, three_buses

import bilevel as bl


def test_an_island_that_holds_the_source_is_energised():
    islands = answer(three_buses(branch=[line(1, 2), line(2, 3)]), "1-2").details["islands"]
    assert [(each["buses"], each["energised"]) for each in islands] == [
        ([2, 3], False),
        ([1], True),
    ]


def test_an_intact_grid_without_a_point_names_the_place(monkeypatch):
    monkeypatch.setattr("bilevel.problems.power.operator.dispatch.open_lines", lambda *_: None)
    case = three_buses(branch=[line(1, 2), line(1, 3, 0)])
    case["bus"][2, 11:] = 1.3, 1.25
    assert "limits at bus 3" in bl.load_problem("power", case, budget=1).warnings()[-1]
    case["branch"][1, 5] = 100
    assert "keep 1-3 within the rating" in bl.load_problem("power", case, budget=1).warnings()[-1]


def test_failures_are_the_headline_where_they_are_most(cli, monkeypatch):
    from bilevel.problems.power.operator.follower import Operator

    real = Operator._respond

    def respond(self, decisions, hasty):
        found = real(self, decisions, hasty)
        return [
            bl.Response(status="failed") if sum(d) > 1 else r
            for d, r in zip(decisions, found, strict=True)
        ]

    monkeypatch.setattr(Operator, "_respond", respond)
    first = cli("solve", "power", "case9", "--budget", 1).out.splitlines()[0]
    assert first.startswith("Failures") and "7 of 9" in first


def test_a_defence_is_proven_once_every_one_has_met_every_attack():
    result = bl.solve(bl.load_problem("hardening", budget=2, harden=1, model="dc"), seed=1)
    assert (result.value, result.proven) == (136, True)


def test_rank_can_leave_out_near_repeats_and_write_its_plans(cli, tmp_path):
    command = "power", "rank", "--budget", 2, "--model", "dc", "--top", 9, "--json"
    near = [plan["decision"] for plan in cli(*command).json["plans"]]
    plans = cli(*command, "--distinct", 2, "--plans-csv", tmp_path / "plans.csv").json["plans"]
    lines = [line for plan in plans for line in plan["decision"]]
    assert len(set(lines)) == 18 > len({line for plan in near for line in plan})
    rows = (tmp_path / "plans.csv").read_text(encoding="utf-8-sig").splitlines()
    assert (rows[:2], len(rows)) == (["rank,value,decision", '1,194.0,"11-14, 14-16"'], 10)


def test_equipment_that_a_grid_lacks_is_not_mentioned(cli):
    out = cli("evaluate", "power", "--decision", "none").out
    assert "Load shed" in out and "Ties" not in out and "DC lines" not in out
