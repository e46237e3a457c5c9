"""The manual builds, and its commands and code run."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from support import ROOT

BLOCK = re.compile(r'^```(\w+)(?: title="(.*)")?\n((?s:.*?))^```', re.MULTILINE)
WORD = re.compile("[A-Za-z]{3,}")
PAGES = [
    page
    for page in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")))
    if re.search("^```(bash|python)", page.read_text(encoding="utf-8"), re.MULTILINE)
]
needs_bash = pytest.mark.skipif(not shutil.which("bash"), reason="needs bash")


def run(command, folder):
    """Run in this environment, but let `pip install` write to the folder alone, offline."""
    site = str(folder / "site-packages")
    environment = os.environ | {
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        "PYTHONPATH": site,
        "PIP_TARGET": site,
        "PIP_NO_INDEX": "1",
        "PIP_NO_BUILD_ISOLATION": "0",  # For pip, this value means "no isolation".
    }
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, f"{command[-1]}\n{done.stdout}\n{done.stderr}"
    return done.stderr + done.stdout


@needs_bash
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_commands_and_code_run(page, tmp_path):
    shutil.copytree(ROOT / "docs/examples", tmp_path / "docs/examples")
    for language, title, code in BLOCK.findall(page.read_text(encoding="utf-8")):
        if language == "diff":
            text = (tmp_path / title).read_text(encoding="utf-8")
            for old, new in re.findall(r"^-(.*\n)((?:\+.*\n)+)", code, re.MULTILINE):
                assert old in text
                text = text.replace(old, re.sub(r"(?m)^\+", "", new))
            (tmp_path / title).write_text(text, encoding="utf-8")
        elif title:
            (tmp_path / title).write_text(code, encoding="utf-8")
        elif language in ("bash", "python"):
            start = ["bash", "-ec"] if language == "bash" else [sys.executable, "-c"]
            printed = run([*start, code], tmp_path)
        elif language == "output":  # Its numbers may depend on the machine, but its words do not.
            assert set(WORD.findall(code)) <= set(WORD.findall(printed))


@needs_bash
def test_new_plugins_check_solve_and_bench_together_with_no_edit(tmp_path):
    (tmp_path / "s.toml").write_text(
        'runs = 2\nmax_evals = 30\n[[problems]]\nname = "p.py:problem"\n'
        '[[algorithms]]\nname = "a.py:algorithm"'
    )
    script = """
        bilevel new problem p; bilevel check p.py:problem
        bilevel new algorithm a; bilevel check a.py:algorithm
        bilevel solve p.py:problem --algorithm a.py:algorithm --set starts=2
        bilevel bench s.toml --out out
    """
    run(["bash", "-ec", script], tmp_path)
    assert "a.py:algorithm" in (tmp_path / "out/summary.csv").read_text()


def test_the_manual_builds_in_strict_mode(tmp_path):
    run(
        [
            sys.executable,
            "-m",
            "mkdocs",
            "build",
            "--strict",
            "-f",
            ROOT / "mkdocs.yml",
            "-d",
            tmp_path / "site",
        ],
        tmp_path,
    )
    assert "re-evaluate it" in (tmp_path / "site/api/bilevel.html").read_text(encoding="utf-8")
    for script in ROOT.glob("docs/gallery/*.py"):
        page = (tmp_path / f"site/gallery/{script.stem}.html").read_text(encoding="utf-8")
        assert f'src="{script.stem}-' in page and ('class="output"' in page or "<table" in page)
        assert json.loads((tmp_path / f"site/gallery/{script.stem}.ipynb").read_text())["cells"]


def test_the_api_page_names_everything_public():
    page, surface = (
        (ROOT / name).read_text(encoding="utf-8")
        for name in ("docs/api.md", "tests/stored/surface.txt")
    )
    names = re.findall(r"^bilevel(?:\.[a-z]+)*\.(\w+)(?:\(|$)", surface, re.MULTILINE)
    assert len(names) > 80
    assert [name for name in names if not re.search(rf"[`.]{name}\b", page)] == []


def test_the_readmes_figures_are_those_that_the_benchmarks_wrote():
    def table(name):
        return (ROOT / f"docs/figures/{name}.md").read_text(encoding="utf-8")

    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    ratios = [int(r) for r in re.findall(r"(?m)^\| \d[^|]*\| [\d.]+ \| (\d+)", table("follower"))]
    assert f"{min(ratios)} to {max(ratios)} times as fast as IPOPT" in readme
    hits, runs = zip(*re.findall(r"\| (\d+) of (\d+) \|", table("attacks")), strict=True)
    assert f"in {sum(map(int, hits))} of {sum(map(int, runs))} runs" in readme
    share = re.search(r"(?m)^\| 2\+3: the largest share[^|]*\| (\S+)", table("default"))[1]
    assert f"in at most {share} of BL-CMA-ES's published" in readme
    counts = re.search(r"reached, of (\d+) \| (\d+) .*proven: (\d+)", table("library")).groups()
    assert "{1} of {0} BilevelLib instances, and proves {2}.".format(*counts) in readme
