"""Studies that score each algorithm's own pair, as the field's papers do."""

import csv
from dataclasses import dataclass

import pytest

import bilevel as bl
from bilevel.study import load_runs, run_study, write_report
from bilevel.study.reporting.analysis import Analysis
from bilevel.study.running.spec import read_study


@dataclass(frozen=True)
class Offers(bl.Algorithm):
    """On SMD2, F = a^2 - c^2 and f = a^2 + c^2 along these pairs."""

    levels = True
    a: float = 0.0
    c: float = 0.0

    def run(self, search):
        search.lower([[1, 0]] * 7, [[0, 0, 1]] * 7)
        search.offer([3, 0], [0, 0, 1])
        search.offer([self.a, 0], [self.c, 0, 1])


def study(*algorithms, instance="SMD2", **keys):
    return {
        "runs": 1,
        "restart": False,
        "max_calls": 10**5,
        "problems": [{"name": "smd", "instance": instance}],
        "algorithms": [{"name": algorithm} for algorithm in algorithms],
    } | keys


def test_a_lead_from_an_unsolved_follower_is_scored_and_named(folder):
    rivals = Offers(a=2.0, c=2.0), Offers(a=0.5)
    run_study(study(*rivals, score="own"), "out", jobs=1)
    careless, careful = Analysis(folder / "out").blocks[0].summary
    keys = ("median", "lower_error", "follower_gap", "hit_rate", "ert", "ert_follower")
    assert [careless[key] for key in keys] == pytest.approx([0, 8, 4, 1, 2, 7], abs=1e-6)
    assert (careful["median"], careful["hit_rate"], careful["lower_calls"]) == (0.25, 0, 7)
    assert "c=2.0” comes from a follower that it left unsolved" in write_report("out").read_text()

    assert run_study(study(*rivals), "out", jobs=1).resumed == 2  # The same runs, scored anew.
    careless, _ = Analysis(folder / "out").blocks[0].summary
    assert [careless[key] for key in keys[:4]] == pytest.approx([4, 4, 4, 0], abs=1e-6)
    assert "left unsolved" not in write_report("out").read_text()


def test_published_medians_stand_beside_the_measured_ones(folder):
    run_study(study("blcmaes", Offers(), score="own"), "out", jobs=1)
    page, latex = write_report("out").read_text(), (folder / "out/tables.tex").read_text()
    assert all("21,000" in text and "He, Zhou and Chen" in text for text in (page, latex))
    rows = list(csv.DictReader((folder / "out/summary.csv").read_text().splitlines()))
    assert [row["published_upper_calls"] for row in rows] == ["314", ""]
    assert float(rows[0]["upper_calls"]) == load_runs("out")[0]["calls.upper"]


def test_a_black_box_has_no_own_pair():
    with pytest.raises(bl.InputError, match="black box"):
        read_study(study("random", score="own", problems=[{"name": "power"}]))


@pytest.mark.parametrize(("pattern", "count"), [("*", 12), ("smd1*", 4), ("SMD[1-6]", 6)])
def test_a_pattern_takes_every_instance_that_it_matches(pattern, count):
    assert len(read_study(study("ura", instance=pattern)).instances) == count


def test_a_pattern_that_matches_nothing_says_what_would(cli):
    with pytest.raises(bl.InputError, match=r"matches nothing.*SMD12"):
        read_study(study("ura", instance="TP*"))
    assert "PMM1, PMM2" in cli("list").out


def test_a_budget_that_ends_before_any_decision_is_not_blamed_on_constraints(tmp_path):
    (tmp_path / "idle.py").write_text(
        "import bilevel as bl\nclass Idle(bl.Algorithm):\n    def run(self, search): pass\n"
    )
    algorithms = [{"name": "blde"}, {"name": f"{tmp_path / 'idle.py'}:Idle"}]
    study = {"problems": [{"name": "smd"}], "algorithms": algorithms}
    run_study(study | {"runs": 2, "max_calls": 3000}, tmp_path, jobs=1)
    page = write_report(tmp_path).read_text(encoding="utf-8")
    assert "2 runs ended before judging any decision" in page
    assert "runs found no feasible" not in page
