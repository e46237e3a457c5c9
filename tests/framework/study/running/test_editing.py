"""Studies that are edited, given as dictionaries, or that pair two algorithms."""

import json
import threading
from collections import Counter

import pytest

import bilevel as bl
from bilevel.algorithms import GA
from bilevel.study import load_runs, run_study


def run():
    return run_study("study.toml", "out", jobs=1)


def counts(key):
    return Counter(record[key] for record in load_runs("out"))


def test_a_renamed_entry_keeps_its_runs_and_shows_its_new_name(bench):
    run()
    bench.edit('"SA"', '"Annealing"')
    bench.edit("size =", 'label = "Toy"\nsize =')
    assert run().ran == 0
    bench.edit("steps = 50", "steps = 60")
    with pytest.raises(bl.InputError, match='"Annealing" has changed'):
        run()
    bench.edit("steps = 60", "steps = 50")
    bench.edit("runs = 3", "runs = 4")
    assert run().ran == 4
    assert counts("label") == {"random": 8, "Annealing": 8}
    assert counts("instance") == {"Toy size=2": 8, "Toy size=3": 8}
    assert "Annealing" in bench.cli("report", "out").out


def test_two_labels_may_be_swapped(bench):
    run()
    bench.edit('"SA"', '"random" # Now.')
    bench.edit('name = "random"', 'name = "random"\nlabel = "SA"')
    assert run().ran == 0
    assert {(r["label"], r["method"]) for r in load_runs("out")} == {
        ("SA", "random"),
        ("random", "annealing"),
    }


def test_a_removed_entry_leaves_the_report_but_not_the_journal(bench):
    run()
    before = bench.path.read_bytes()
    bench.edit('[[algorithms]]\nname = "random"', "")
    bench.edit("[2, 3]", "[2, 4]")
    assert run().ran == 3
    assert (counts("label"), counts("options.size")) == ({"SA": 6}, {2: 3, 4: 3})
    bench.path.write_bytes(before)
    assert (run().ran, len(load_runs("out")), len(bench.records())) == (0, 12, 15)


def test_a_comment_changes_nothing_but_for_records_that_know_only_bytes(bench):
    run()
    plugin, journal = bench.folder / "toy.py", bench.folder / "out/runs.jsonl"
    plugin.write_text(f'"""A toy."""\n# Mine.\n{plugin.read_text()}')
    assert run().ran == 0
    older = [{k: v for k, v in r.items() if "code" not in k} for r in bench.records()]
    journal.write_text("".join(json.dumps(record) + "\n" for record in older))
    with pytest.raises(bl.InputError, match="give it a new label"):
        run()
    bench.edit("size =", 'label = "Mended"\nsize =')
    assert run().ran == 12


def test_a_problem_may_set_its_own_budget_and_its_imports_are_recorded(bench):
    bench.edit("max_evals = 40", "")
    bench.edit(
        "size = [2, 3]",
        'max_evals = 7\n[[problems]]\nname = "toy.py:problem"\nsize = 4\nmax_evals = 9',
    )
    (bench.folder / "weights.py").write_text("import networkx\nWEIGHTS = range(30)")
    run()
    assert counts("evaluations") == {7: 6, 9: 6}
    assert all(record["versions.networkx"] for record in load_runs("out"))


def bowl(centre=1.0):
    return bl.Problem.from_functions(
        lambda x, y: (x[0] - centre) ** 2 + y[0] ** 2,
        lambda x, y: (y[0] - x[0]) ** 2,
        leader=bl.Real([-3], [3]),
        follower=bl.Real([-3], [3]),
    )


def test_a_dictionary_of_objects_pairs_algorithms_on_the_same_instances(folder):
    def study():
        return {
            "runs": 1,
            "max_evals": 6,
            "problems": [
                {"name": lambda centre: bowl(centre), "centre": range(2)},
                {"name": bowl()},
                {"name": "smd"},
            ],
            "algorithms": [
                {"name": GA(population=4), "follower_algorithm": "de", "follower_evals": (20, 40)},
                {"name": "random"},
            ],
        }

    assert run_study(study(), "out", jobs=1).ran == run_study(study(), "out", jobs=1).resumed == 12
    runs = {r["label"]: r for r in load_runs("out") if r["instance"] == "Problem"}
    low, high = (
        runs[f"ga population=4 follower_algorithm=de follower_evals={n}"] for n in (20, 40)
    )
    assert low["seed"] == high["seed"]
    assert low["follower_evaluations"] < high["follower_evaluations"]
    assert not any(isinstance(value, list | dict) for value in low.values())


@pytest.mark.parametrize(
    ("problem", "algorithm", "cause"),
    [
        ({"name": "power"}, {"follower_algorithm": "cma"}, r"problems\[1\].*random.*nested"),
        ({"name": "smd"}, {"follower_algorithm": "cmaa"}, 'Did you mean "cma"'),
        ({"name": "smd", "follower_evals": 5}, {"follower_evals": 9}, "set for both"),
        ({"name": bowl, "centre": threading.Lock()}, {}, r"problems\[1\].*cannot be sent"),
        ({"name": "smd", "max_evals": [1, 2]}, {}, "takes one number"),
    ],
)
def test_a_bad_entry_is_named_before_anything_runs(folder, problem, algorithm, cause):
    study = {"max_evals": 5, "problems": [problem], "algorithms": [{"name": "random"} | algorithm]}
    with pytest.raises(bl.InputError, match=cause):
        run_study(study, "out")
    assert not (folder / "out").exists()
