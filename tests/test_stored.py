"""What the releases stored still opens, whatever has been renamed or moved since."""

import json
import shutil
import sys
from pathlib import Path

import pytest

import bilevel as bl
from bilevel.study import run_study
from stored_runs import PROBLEMS, resume, study
from support import ROOT

STORED = ROOT / "tests/stored"
FACTS = json.loads((STORED / "followers/resumed.json").read_text())
# A digest of a user's function covers its bytecode, which differs between Python's versions.
same_python = pytest.mark.skipif(
    list(sys.version_info[:2]) != FACTS["python"], reason="The files are from another Python."
)


@pytest.fixture
def stored(tmp_path, monkeypatch):
    """A copy of the stored files, whose folder `followers` is the working directory."""
    shutil.copytree(STORED, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path / "followers")


def every_problem():
    return {name: make(0) for name, make in PROBLEMS.items()}


@same_python
@pytest.mark.parametrize("name", PROBLEMS)
def test_an_old_checkpoint_is_asked_no_more_than_its_release_asked(stored, name):
    then, log = FACTS["resumed"][name], Path(f"{name}.jsonl")
    answers = log.read_text().count('"asked"')
    now = resume(PROBLEMS[name](0), log)
    assert now["values"] == pytest.approx(then["values"])
    assert now["assumes"] == then["assumes"]
    assert now["asked"] <= then["asked"]
    assert log.read_text().count('"asked"') == answers


@pytest.mark.parametrize("name", PROBLEMS)
def test_an_old_checkpoint_of_another_problem_is_refused(stored, name):
    with pytest.raises(bl.InputError, match="another problem"):
        resume(PROBLEMS[name](1), f"{name}.jsonl")


@same_python
def test_an_old_journal_over_objects_opens_whole_and_extends(stored, caplog):
    outcome = run_study(study(every_problem(), runs=2), ".", jobs=2)
    assert (outcome.resumed, outcome.ran) == (len(PROBLEMS), len(PROBLEMS))
    assert "journal" not in caplog.text


@pytest.mark.parametrize("name", [name for name in PROBLEMS if name != "smooth-pyomo"])
def test_an_old_journal_of_another_problem_is_refused(stored, name):
    with pytest.raises(bl.InputError, match=f'"{name}" has changed'):
        run_study(study({name: PROBLEMS[name](1)}), ".", jobs=1)
