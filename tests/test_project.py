"""The rules of the layout, and the promises of a release."""

import importlib
import inspect
import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from bilevel.engine.registry import registered
from bilevel.study import run_study, write_report
from support import ROOT

FOLDERS = {
    "bilevel": "bilevel",
    **{name: f"bilevel/{name}" for name in ("algorithms", "problems", "cli")},
}
SOURCES = [path.relative_to(ROOT) for name in FOLDERS for path in (ROOT / name).rglob("*.py")]
PUBLIC = ["", ".algorithms", ".algorithms.encodings", ".algorithms.operators", ".plugin", ".study"]
PUBLIC += [f".problems.{name}" for name in ("power", "knapsack", "smd", "miblp", "classic", "pmm")]
PUBLIC += [".problems.models", ".problems.pricing", ".problems.multi"]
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


def signature(function):
    """A signature without annotations, whose spelling differs between Python's versions."""
    found = inspect.signature(function)
    bare = [
        parameter.replace(annotation=parameter.empty) for parameter in found.parameters.values()
    ]
    return str(inspect.Signature(bare))


def public_names():
    for module in map(importlib.import_module, (f"bilevel{name}" for name in PUBLIC)):
        for name in module.__all__:
            item, title = getattr(module, name), f"{module.__name__}.{name}"
            assert item.__doc__, title
            unsigned = name in ("InputError", "Space", "Search", "Decision", "PerThread")
            yield title if unsigned else title + signature(item)
            if inspect.isclass(item) and (
                module.__name__ == "bilevel" or name in ("MIBLP", "Program", "ExactProgram")
            ):
                for key, member in vars(item).items():
                    if not key.startswith("_") and isinstance(member, property):
                        yield f"{title}.{key}"
                    elif not key.startswith("_") and inspect.isroutine(member) and key != "count":
                        yield f"{title}.{key}{signature(getattr(item, key))}"


def commands_and_keys(cli):
    yield from (f"{kind} {name}" for kind in ("problem", "algorithm") for name in registered(kind))
    commands = ["", "solve", "evaluate", "bench", "report", "list", "new", "check"]
    commands += [
        "power info",
        "power rank",
        "power reproduce",
        "power curve",
        *(f"solve {p}" for p in registered("problem")),
    ]
    for command in commands:
        ran = cli(*command.split(), "--help")
        assert ran.status == 0
        flags = set(re.findall(r"^  (--[\w-]+)", ran.out, re.MULTILINE))
        if command.startswith("solve "):
            flags -= set(re.findall(r"--[\w-]+", cli("solve", "--help").out))
        yield from (f"bilevel {command} {flag}".replace("  ", " ") for flag in sorted(flags))
    for command in (
        "solve power --budget 1 --keep-pmin --dg 14:5MW",
        "evaluate power --decision none",
        "solve hardening --budget 1",
        "evaluate smd --decision 0,0",
        "power info",
        "power rank --budget 1",
    ):
        yield from (
            f"{' '.join(command.split()[:2])} --json: {key}"
            for key in keys(cli(*command.split(), "--json").json)
        )


def keys(item, path=""):
    if isinstance(item, list) and item:
        yield from keys(item[0], path)
    elif isinstance(item, dict) and not path.endswith("by_bus."):
        for key, value in item.items():
            yield path + key
            yield from keys(value, f"{path}{key}.")


def test_the_public_surface_is_the_one_released(cli):
    """Add a line to the file for each new name. A line may change only by growing."""
    surface = [*public_names(), *commands_and_keys(cli)]
    assert surface == (STORED / "surface.txt").read_text().splitlines()


def test_a_study_and_journal_of_format_1_open_whole_and_extend(tmp_path):
    shutil.copytree(STORED, tmp_path, dirs_exist_ok=True)
    study = tmp_path / "study.toml"
    assert "12 runs" in write_report(tmp_path).read_text(encoding="utf-8")
    study.write_text(study.read_text().replace("runs = 2", "runs = 3"))
    outcome = run_study(study, tmp_path, jobs=1)
    assert (outcome.resumed, outcome.ran) == (12, 6)


def test_a_journal_from_a_later_release_is_refused_not_misread(tmp_path, cli):
    (tmp_path / "runs.jsonl").write_text('{"format": 2}\n')
    assert "Upgrade" in cli("report", tmp_path).err


@pytest.mark.parametrize("name", ["quick", "portfolio", "smd", "field"])
def test_the_example_studies_are_valid(name):
    from bilevel.study.running.spec import read_study

    assert len(read_study(ROOT / f"docs/examples/{name}.toml").methods) >= 3
