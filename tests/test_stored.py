"""What the releases stored still opens, whatever has been renamed or moved since."""

import json
import re
import shutil
import sys
from pathlib import Path

import pytest

import bilevel as bl
from bilevel.engine.identity.fingerprint import fingerprint
from bilevel.study import run_study
from stored_runs import PROBLEMS, resume, study
from support import ROOT

STORED = ROOT / "tests/stored"
FACTS = json.loads((STORED / "followers/resumed.json").read_text())
MATRIX_MODELS = {"integer-arrays", "real-arrays", "convex-pyomo"}
# A digest of a user's function covers its bytecode, which differs between Python's versions.
same_python = pytest.mark.skipif(
    list(sys.version_info[:2]) != FACTS["python"], reason="The files are from another Python."
)


@pytest.fixture
def stored(tmp_path, monkeypatch):
    """A copy of the stored files, whose folder `followers` is the working directory."""
    shutil.copytree(STORED, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path / "followers")


def searched_answers(log):
    """That release did not re-evaluate a matrix model's answer, so a resume may add that one."""
    asked = [line for line in log.read_text().splitlines() if '"asked"' in line]
    is_matrix = log.stem in MATRIX_MODELS
    return sum(not (is_matrix and '"look ' in line) for line in asked)


def every_problem():
    return {name: make(0) for name, make in PROBLEMS.items()}


@same_python
@pytest.mark.parametrize("name", PROBLEMS)
def test_an_old_checkpoint_is_asked_no_more_than_its_release_asked(stored, name):
    then, log = FACTS["resumed"][name], Path(f"{name}.jsonl")
    answers = searched_answers(log)
    now = resume(PROBLEMS[name](0), log)
    assert now["values"] == pytest.approx(then["values"])
    assert now["assumes"] == then["assumes"]
    assert now["asked"] <= then["asked"]
    assert searched_answers(log) == answers


@pytest.mark.parametrize("name", PROBLEMS)
def test_an_old_checkpoint_of_another_problem_is_refused(stored, name):
    with pytest.raises(bl.InputError, match="another problem"):
        resume(PROBLEMS[name](1), f"{name}.jsonl")


@same_python
def test_an_old_journal_over_objects_opens_whole_and_extends(stored, caplog):
    outcome = run_study(study(every_problem(), runs=2), ".", jobs=2)
    assert (outcome.resumed, outcome.ran) == (len(PROBLEMS), len(PROBLEMS))
    checked_by_values = set(re.findall(r'The journal knows "(.*?)"', caplog.text))
    assert checked_by_values == MATRIX_MODELS | {"smooth-pyomo"}
    assert caplog.text.count("journal") == len(checked_by_values)


# That release could not see inside CasADi's functions.
@pytest.mark.parametrize("name", [name for name in PROBLEMS if name != "smooth-pyomo"])
def test_an_old_journal_of_another_problem_is_refused(stored, name):
    with pytest.raises(bl.InputError, match=f'"{name}" has changed'):
        run_study(study({name: PROBLEMS[name](1)}), ".", jobs=1)


@pytest.mark.parametrize("name", ["nested", "smd", "integer-arrays"])
def test_a_journal_of_the_release_before_is_checked_once_by_its_values(stored, name, caplog):
    def resumed(shift):
        caplog.clear()
        return run_study(study({name: PROBLEMS[name](shift)}), "../earlier", jobs=1).resumed

    with pytest.raises(bl.InputError, match="has changed"):
        resumed(1)
    assert resumed(0) == 1
    assert "taken to be the same" in caplog.text
    assert resumed(0) == 1
    assert "taken to be the same" not in caplog.text


@pytest.mark.parametrize("name", PROBLEMS)
def test_a_new_checkpoint_holds_no_private_name_and_tells_problems_apart(stored, name):
    make = PROBLEMS[name]
    first, again = (resume(make(0), "new") for _ in range(2))
    assert (again["values"], again["assumes"]) == (first["values"], [])
    assert again["asked"] <= FACTS["resumed"][name]["asked"]
    header, *answers = Path("new").read_text().splitlines()
    assert not re.search(r'"(Problem|SMD|MIBLP|\w*(Leader|Follower)|Real|Subset)\._', header)
    assert not re.search("FunctionLeader|Planner|Packer|Attacker|on_vectors", header)
    assert "bilevel." not in "".join(answers)
    assert fingerprint(make(0)) != fingerprint(make(1))


def test_a_private_attribute_counts_only_if_it_is_the_users():
    class Mine(bl.NestedFollower):
        def __init__(self, secret):
            super().__init__(bl.Real([0], [1]), max)
            self._secret = secret

    renamed = Mine(1)
    del renamed._smooth
    assert fingerprint(renamed) == fingerprint(Mine(1)) != fingerprint(Mine(2))


def test_a_formula_put_into_a_test_problem_makes_it_another():
    problem = PROBLEMS["smd"](0)
    problem.lower.objective = lambda X, Y: Y.sum(axis=1)
    assert fingerprint(problem) != fingerprint(PROBLEMS["smd"](0))


@pytest.mark.parametrize(("one", "other"), [([1, 11, 3], [11, 1, 3]), ("abab", "bbab")])
def test_data_that_differ_only_in_where_they_part_or_repeat_have_other_fingerprints(one, other):
    shared = {"a": [10], "b": [90]}
    first, second = ([shared.get(item, item) for item in items] for items in (one, other))
    assert fingerprint(first) != fingerprint(second)
