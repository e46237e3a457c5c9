import csv
import html
import json
import shutil
import subprocess

import iohinspector
import matplotlib
import pytest
from hypothesis import HealthCheck, example, given, settings
from hypothesis import strategies as st

import bilevel as bl
from bilevel.study import run_study, write_report
from bilevel.study.reporting import plots, report
from bilevel.study.reporting.analysis import Analysis
from bilevel.study.reporting.matrices import BETTER, SAME, WORSE, matrices
from bilevel.study.reporting.tables import overall_table
from bilevel.study.reporting.verdict import verdict
from support import ROOT

STORED = json.loads((ROOT / "tests/stored/runs.jsonl").read_text().splitlines()[0])
LABELS = ["<b>a_b & 50%", "=1+1", "$x^{", "../x", "_α [\\é"]  # noqa: RUF001


def journal(folder, *runs):
    """Write runs given as (instance, label, history, other keys)."""
    with (folder / "runs.jsonl").open("w") as file:
        for number, (instance, label, history, more) in enumerate(runs):
            record = {
                "instance": instance,
                "label": label,
                "run": number,
                "sense": "min",
                "best_known": None,
            }
            record |= {"evaluations": 100, "follower_evaluations": 100, "slot": 0}
            record |= {
                "history": [[e, e, 0, v] for e, v in history],
                "value": history[-1][1] if history else None,
            }
            print(json.dumps(STORED | record | more), file=file)
    return Analysis(folder)


def test_ert_counts_every_evaluation_of_the_runs_that_miss(tmp_path):
    runs = [[(1, 9), (10, 5)], [(30, 5.00000001)], [(2, 6)], []]
    (row,) = journal(tmp_path, *[("i", "a", history, {}) for history in runs]).blocks[0].summary
    assert (row["hit_rate"], row["ert"], row["feasible"]) == (0.5, (10 + 30 + 100 + 100) / 2, 3)
    assert (row["best"], row["median"], row["q3"]) == (5, pytest.approx(5.5), None)


def test_a_value_that_was_overturned_never_reached_the_target(tmp_path):
    study = journal(tmp_path, ("i", "a", [(3, 1), (50, 8), (70, 5)], {"best_known": 5}))
    assert study.blocks[0].summary[0]["ert"] == 70


def test_a_problems_own_hit_overrules_the_value(tmp_path):
    study = journal(
        tmp_path, ("i", "a", [(3, -1)], {"hit": False}), ("i", "b", [(3, 0)], {"hit": True})
    )
    assert [row["hit_rate"] for row in study.blocks[0].summary] == [0, 1]


def test_the_fields_table_holds_each_statistic(tmp_path):
    (row,) = journal(tmp_path, *[("i", "a", [(1, v)], {}) for v in (1, 2, 3, 10)]).blocks[0].summary
    assert [row[key] for key in ("best", "worst", "mean", "median", "iqr")] == [1, 10, 4, 2.5, 3]
    assert row["std"] == pytest.approx((50 / 3) ** 0.5)


@pytest.mark.parametrize("stated", [{"optimum": 0.0}, {}])
def test_a_value_beyond_the_optimum_never_wins(tmp_path, cli, stated):
    def runs(label, value, lower):
        facts = {"details": {"upper_error": abs(value), "lower_error": lower} | stated}
        return [("i", label, [(1, 9), (3, value)], facts)] * 6

    study = journal(
        tmp_path, *runs("beyond", -2, 0), *runs("careless", 0, 1), *runs("near", 1e-3, 0)
    )
    assert [row["label"] for row in study.overall] == ["near", "careless", "beyond"]
    assert [row["success_rate"] for row in study.blocks[0].summary] == [0, 0, 0]
    near = {r["accuracy"]: r["hit_rate"] for r in study.blocks[0].profile if r["label"] == "near"}
    assert (near[0.01], near[1e-4]) == (1, 0)
    assert "a fault of its follower" in " ".join(cli("report", tmp_path).out.split())


def test_a_proven_optimum_is_the_target(tmp_path):
    (block,) = journal(
        tmp_path, ("i", "a", [(1, 5)], {"proven": True}), ("i", "b", [(1, 4)], {})
    ).blocks
    assert [(row["target"], row["hit_rate"]) for row in block.summary] == [(5, 1), (5, 0)]


def test_the_verdict_says_when_evaluations_and_seconds_disagree(tmp_path, cli):
    slow, quick = {"history": [[2, 2, 6.0, 1]]}, {"history": [[50, 50, 0.5, 1]]}
    journal(tmp_path, ("i", "sly", [(2, 1)], slow), ("i", "plain", [(50, 1)], quick))
    said = " ".join(cli("report", tmp_path).out.split())
    assert (
        "“sly” reaches the target in fewer evaluations than “plain”, but takes 12.0 times" in said
    )


def test_the_better_algorithm_wins_under_either_sense(tmp_path, cli):
    runs = [
        (f"i{i}", label, [(1, (run + loss) * sign)], {"sense": sense})
        for i, (sense, sign) in enumerate([("min", 1), ("max", -1e6)] * 4)
        for label, loss in (("bad", 20), ("good", 10))
        for run in range(5)
    ]
    study = journal(tmp_path, *runs)
    assert [(row["label"], row["rank"], row["wins"]) for row in study.overall] == [
        ("good", 1, 8),
        ("bad", 2, 0),
    ]
    assert "significantly better than “bad”" in cli("report", tmp_path).out


def test_the_report_says_when_there_are_too_few_runs_or_no_result(tmp_path, cli):
    journal(tmp_path, ("i", "a", [(1, 1)], {}), ("i", "b", [(1, 2)], {}), ("j", "a", [], {}))
    assert "too few runs" in cli("report", tmp_path).out
    journal(tmp_path, ("i", "a", [], {}), ("i", "b", [], {}))
    assert "No run found a feasible decision" in cli("report", tmp_path).out
    assert cli("report", tmp_path / "missing").status == 2


@pytest.fixture
def awkward(bench):
    bench.edit("size = [2, 3]", 'sense = ["min", "max"]')
    for label in LABELS:
        bench.edit("", f"[[algorithms]]\nname = 'random'\nlabel = '{label}'\n")
    run_study("study.toml", "out", jobs=1)
    return write_report("out").parent


def test_labels_stay_text_in_every_output(awkward, bench):
    page = (awkward / "report.html").read_text(encoding="utf-8")
    assert all(html.escape(label) in page for label in LABELS)
    assert "<b>" not in page
    assert "http" not in page.replace(";base64,", " ").split("<img")[0]
    with (awkward / "summary.csv").open(encoding="utf-8") as file:
        assert {row["label"] for row in csv.DictReader(file)} >= {"'=1+1", "$x^{", "../x"}
    assert len(list(awkward.glob("figures/*.pdf"))) == 5

    manager = iohinspector.DataManager()
    manager.add_folder(str(awkward / "ioh"))
    overview = manager.overview
    assert sorted(zip(overview["algorithm_name"], overview["best_y"], strict=True)) == sorted(
        (record["label"], record["value"]) for record in bench.records()
    )
    last = manager.load(monotonic=False).group_by("data_id").last()
    assert sorted(last["raw_y"]) == sorted(record["value"] for record in bench.records())


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_the_tables_compile_alone_and_inside_a_paper(awkward):
    paper = (
        r"\documentclass{article}\usepackage{booktabs}\begin{document}\input{tables}\end{document}"
    )
    (awkward / "paper.tex").write_text(paper)
    for name in ("tables", "paper"):
        done = subprocess.run(
            ["pdflatex", "-interaction=nonstopmode", name], cwd=awkward, capture_output=True
        )
        assert done.returncode == 0, done.stdout[-2000:]


def test_an_edited_target_is_used_without_running_anything_again(bench):
    run_study("study.toml", "out", jobs=1)
    bench.edit("size = [2, 3]", "size = [2, 3]\nbest_known = [-1, 1000]")
    assert run_study("study.toml", "out", jobs=1).ran == 0
    assert [block.summary[0]["hit_rate"] for block in Analysis(bench.folder / "out").blocks] == [
        0,
        1,
    ]


VALUES = st.sampled_from([0.0, 0.0, 1.0, 1.0, -1.0, 1e-300, -1e-12, 1 + 1e-13, 7.5, 1e18])
RUNS = st.tuples(
    st.sampled_from("ij"), st.sampled_from("abc"), st.lists(st.none() | VALUES, max_size=3)
)
KINDS = st.fixed_dictionaries(
    {
        "sense": st.sampled_from(["min", "max"]),
        "continuous": st.booleans(),
        "best_known": st.none() | VALUES,
        "optimum": st.none() | VALUES,
        "seconds": st.sampled_from([0.0, 2.0]),
        "follower_evaluations": st.sampled_from([0, 100, 5000]),
    }
)
SMOOTH = {"sense": "min", "continuous": True, "best_known": None, "optimum": 0.0}


@settings(max_examples=10, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.lists(RUNS, min_size=1, max_size=5), KINDS)
@example([("i", "a", [1.0]), ("i", "b", [])], SMOOTH)
@example([("i", "a", [1.0]), ("i", "a", []), ("i", "a", [])], SMOOTH)
@example([("i", "a", [])], SMOOTH)
def test_any_runs_give_a_report_with_every_figure(tmp_path, caplog, runs, kind):
    def keys(values):
        more = {key: value for key, value in kind.items() if key != "optimum"}
        if (optimum := kind["optimum"]) is not None and values and values[-1] is not None:
            error = abs(values[-1] - optimum)
            more |= {"details": {"optimum": optimum, "upper_error": error}, "hit": not error}
        return more

    journal(tmp_path, *[(i, a, list(enumerate(v, 1)), keys(v)) for i, a, v in runs])
    assert "</html>" in write_report(tmp_path).read_text(encoding="utf-8")
    assert not caplog.text


def test_a_figure_that_fails_costs_only_itself(tmp_path, monkeypatch, caplog):
    journal(tmp_path, ("i", "a", [(1, 1)], {}))
    monkeypatch.setattr(plots, "targets_figure", lambda *_: 1 / 0)
    assert write_report(tmp_path).read_text(encoding="utf-8").count("<img") == 1
    assert "targets is left out" in caplog.text


def test_axes_show_the_last_per_cent_and_have_ticks_however_narrow(tmp_path):
    ends = {"evaluations": 70, "follower_evaluations": 70}
    study = journal(tmp_path, ("i", "a", [(30, 9000), (50, 101), (60, 100)], ends))
    axes = plots.instance_figure(study, study.blocks[0]).axes[0]
    (_, best), (_, near) = (axes.transScale + axes.transLimits).transform([(50, 100), (50, 101)])
    assert near - best > 0.05
    low, high = axes.get_xlim()
    assert sum(low <= tick <= high for tick in axes.get_xticks()) >= 2


def paper(tmp_path, control=None):
    """All reach 1 but "lost". "quick" takes a fifth of the effort of "usual" and "twin"."""
    if control:
        (tmp_path / "targets.json").write_text(json.dumps({"control": control}))
    ends = {"usual": (50, 1), "quick": (10, 1), "twin": (50, 1), "lost": (5, 3)}
    runs = [
        (instance, label, [(effort + run, value)], {"slot": slot})
        for instance in "ij"
        for slot, (label, (effort, value)) in enumerate(ends.items())
        for run in range(5)
    ]
    return journal(tmp_path, *runs)


def test_the_matrices_mark_each_algorithm_against_the_control(tmp_path):
    values, efforts = matrices(paper(tmp_path, "twin"))
    assert values.rows[0][1] == [
        ("1", "0", SAME, True),
        ("1", "0", SAME, True),
        ("1", "0", "", True),
        ("3", "0", WORSE, False),
    ]
    assert efforts.rows[0][1] == [
        ("52", "2", SAME, False),
        ("12", "2", BETTER, True),
        ("52", "2", "", False),
        ("> 100", "", WORSE, False),
    ]
    assert efforts.tally == ["0/2/0", "2/0/0", "", "0/0/2"]


def test_holms_correction_covers_only_the_controls_comparisons(tmp_path):
    every, few = (paper(tmp_path, control).blocks[0].overall_pairs for control in (None, "usual"))
    assert [len(every), len(few)] == [6, 3]
    assert [min(p.p_holm for p in pairs) for pairs in (every, few)] == pytest.approx(
        [12 / 252, 6 / 252]
    )


def test_effort_decides_between_algorithms_that_always_hit(tmp_path):
    study = paper(tmp_path)
    assert [(row["label"], row["rank"]) for row in study.overall][::3] == [
        ("quick", 1),
        ("lost", 4),
    ]
    assert "“quick” ranks first" in verdict(study)[0] and "with 23% of" in verdict(study)[0]
    assert len(verdict(study)) <= 3
    assert overall_table(study).rows[-1][3] == "> 500"


def test_a_control_is_kept_for_the_report_and_must_be_a_label(bench):
    run_study("study.toml", "out", jobs=1)
    label = bench.records()[0]["label"]
    path = bench.folder / "study.toml"
    text = path.read_text()
    path.write_text(f"control = '{label}'\n{text}")
    assert run_study("study.toml", "out", jobs=1).ran == 0
    assert Analysis(bench.folder / "out").control == label
    path.write_text(f"control = 'nobody'\n{text}")
    with pytest.raises(bl.InputError, match="control"):
        run_study("study.toml", "out", jobs=1)


def test_figures_fit_a_column_with_nothing_clipped(tmp_path):
    labels = [f"an algorithm with a very long label, number {k}" for k in range(9)]
    runs = [
        ("instance " * 20, a, [(1, 9e6), (40, 4e6 + k)], {"slot": k}) for k, a in enumerate(labels)
    ]
    study = journal(tmp_path, *runs)
    with matplotlib.rc_context(report._STYLE):
        figures = [plots.instance_figure(study, study.blocks[0]), plots.ranks_figure(study)]
        for figure in (*figures, plots.targets_figure(study, "leader")):
            figure.draw_without_rendering()
            drawn, (width, height) = figure.get_tightbbox(), figure.get_size_inches()
            assert (
                width <= 3.5 and min(drawn.x0, drawn.y0, width - drawn.x1, height - drawn.y1) >= 0
            )


def test_titles_leave_out_folders_and_shared_options(tmp_path):
    names = [f"roads data/{name}.txt trips=data/all.tntp" for name in "ab"]
    study = journal(tmp_path, *[(name, "x", [(1, 1)], {"problem": "roads"}) for name in names])
    assert list(study.titles.values()) == ["a.txt", "b.txt"]


def test_an_own_pair_is_never_taken_for_a_proven_optimum(tmp_path):
    def run(label, own):
        facts = {"score": "own", "proven": True, "own": {"value": own}, "history_calls": [[1, 1]]}
        return "i", label, [(1, 10)], facts | {"calls": {"upper": 1, "lower": 1, "check": 0}}

    (block,) = journal(tmp_path, run("a", 20), run("b", 10)).blocks
    assert [(row["target"], row["hit_rate"]) for row in block.summary] == [(10, 0), (10, 1)]
