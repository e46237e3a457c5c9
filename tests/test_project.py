"""The rules of the layout, and the promises of a release."""

import re
import shutil
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import pytest

import bilevel as bl
from bilevel.study import run_study, write_report
from support import ROOT

FOLDERS = {
    "bilevel": "bilevel",
    **{name: f"bilevel/{name}" for name in ("algorithms", "problems", "cli")},
}
SOURCES = [path.relative_to(ROOT) for name in FOLDERS for path in (ROOT / name).rglob("*.py")]
STORED = ROOT / "tests/stored"


def test_the_import_rules_hold(tmp_path):
    for name, installed in FOLDERS.items():
        shutil.copytree(ROOT / name, tmp_path / installed)
    lint = [Path(sys.executable).with_name("lint-imports"), ROOT / "pyproject.toml"]
    done = subprocess.run(lint, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout
    assert f"Analyzed {len(SOURCES)} files" in done.stdout


def test_help_loads_no_solver_compiler_or_plotting_library():
    command = [sys.executable, "-X", "importtime", "-m", "bilevel.cli", "--help"]
    loaded = set(
        re.findall(r"\| +(\w+)", subprocess.run(command, capture_output=True, text=True).stderr)
    )
    assert "typer" in loaded
    assert not loaded & {
        "numpy",
        "numba",
        "casadi",
        "highspy",
        "scipy",
        "matplotlib",
        "pypower",
        "deap",
    }


def test_the_wheel_holds_every_module_under_bilevel_alone(tmp_path):
    for name in FOLDERS:
        shutil.copytree(ROOT / name, tmp_path / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, tmp_path)
    build = "from setuptools import build_meta; build_meta.build_wheel('dist')"
    subprocess.run([sys.executable, "-c", build], cwd=tmp_path, check=True, capture_output=True)
    names = zipfile.ZipFile(next(tmp_path.glob("dist/*.whl"))).namelist()
    expected = {"/".join([FOLDERS[path.parts[0]], *path.parts[1:]]) for path in SOURCES}
    expected |= {"bilevel/py.typed", "bilevel/study/reporting/report.html.jinja"}
    assert {name for name in names if ".dist-info" not in name} == expected


def test_a_study_and_journal_of_format_1_open_whole_and_extend(tmp_path):
    shutil.copytree(STORED, tmp_path, dirs_exist_ok=True)
    study = tmp_path / "study.toml"
    assert "12 runs" in write_report(tmp_path).read_text(encoding="utf-8")
    study.write_text(study.read_text().replace("runs = 2", "runs = 3"))
    outcome = run_study(study, tmp_path, jobs=1)
    assert (outcome.resumed, outcome.ran) == (12, 6)


def test_a_stored_journal_with_counts_of_calls_and_a_front_opens_whole_and_extends(tmp_path):
    shutil.copytree(STORED / "fronts", tmp_path, dirs_exist_ok=True)
    study = tmp_path / "study.toml"
    assert "IGD" in write_report(tmp_path).read_text(encoding="utf-8")
    study.write_text(study.read_text().replace("runs = 1", "runs = 2"))
    outcome = run_study(study, tmp_path, jobs=1)
    assert (outcome.resumed, outcome.ran) == (2, 2)


def test_a_stored_checkpoint_of_a_front_is_used_whole(tmp_path):
    log = Path(shutil.copy(STORED / "fronts/checkpoint.jsonl", tmp_path))
    before = log.read_text().count('"asked"')
    result = bl.solve(bl.load_problem("multi", "TP1"), "random", max_evals=3, checkpoint=log)
    assert [point.value[0] for point in result.front] == pytest.approx([-1.02294985, -0.49638949])
    assert (result.calls["upper"], log.read_text().count('"asked"')) == (117, before)


def test_a_journal_from_a_later_release_is_refused_not_misread(tmp_path, cli):
    (tmp_path / "runs.jsonl").write_text('{"format": 2}\n')
    assert "Upgrade" in cli("report", tmp_path).err


@pytest.mark.parametrize("name", ["quick", "portfolio", "smd"])
def test_the_example_studies_are_valid(name):
    from bilevel.study.running.spec import read_study

    assert len(read_study(ROOT / f"docs/examples/{name}.toml").methods) >= 3


def test_the_citation_has_the_packages_version():
    version = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    assert f"\nversion: {version}\n" in (ROOT / "CITATION.cff").read_text()
