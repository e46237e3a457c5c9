"""A write that fails gives one message and a failing status, and the older file is kept."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from support import ROOT

resource = pytest.importorskip("resource")
KNAPSACK = ["solve", "knapsack", str(ROOT / "tests/stored/eight.ki")]


def with_room_for(size, *arguments, stdout=subprocess.PIPE):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))

    command = [sys.executable, "-B", "-m", "bilevel.cli", *arguments]
    done = subprocess.run(
        command, preexec_fn=limit, stdout=stdout, stderr=subprocess.PIPE, text=True
    )
    assert (done.returncode, done.stderr.count("Error"), "Traceback" in done.stderr) == (
        2,
        1,
        False,
    )
    return done


@pytest.mark.parametrize(("flag", "name"), [("--certificate", "c.txt"), ("--plot", "p.svg")])
def test_an_answer_is_printed_though_its_file_cannot_be_written(folder, flag, name):
    (folder / name).write_text("older")
    done = with_room_for(3, *KNAPSACK, flag, name)
    assert f"Cannot write {name}" in done.stderr
    assert "Value" in done.stdout
    assert [path.read_text() for path in folder.iterdir()] == ["older"]


def test_a_report_and_a_journal_survive(folder, cli):
    shutil.copytree(ROOT / "tests/stored", folder, dirs_exist_ok=True)
    cli("report", folder)
    before = {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}
    page, journal = (len(before[folder / name]) for name in ("report.html", "runs.jsonl"))
    assert "report.html" in with_room_for(page - 1, "report", ".").stderr
    assert {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()} == before
    Path("study.toml").write_text(Path("study.toml").read_text().replace("runs = 2", "runs = 3"))
    assert "runs.jsonl" in with_room_for(journal + 50, "bench", "study.toml", "--out", ".").stderr
    assert "6 runs done now, and 12 before" in cli("bench", "study.toml", "--out", ".").out


def test_standard_output_may_be_full(folder):
    with open("out", "w") as file:
        assert "standard output" in with_room_for(3, *KNAPSACK, stdout=file).stderr


def test_a_certificate_without_a_bound_is_a_failure(folder, cli):
    ran = cli(*KNAPSACK, "--algorithm", "random", "--max-evals", 1, "--certificate", "c.txt")
    assert (ran.status, "Value" in ran.out, list(folder.iterdir())) == (1, True, [])


@pytest.mark.parametrize(
    ("command", "unbuffered"),
    [
        ("solve multi Gold --max-evals 20 --csv a.csv --plot a.svg", ""),
        ("power curve --up-to 1 --csv a.csv --plot a.svg", ""),
        ("evaluate power --decision none --plot a.svg", ""),
        ("evaluate power --decision none --plot a.svg", "1"),
    ],
)
def test_a_closed_pipe_costs_no_file(folder, monkeypatch, command, unbuffered):
    monkeypatch.setenv("PYTHONUNBUFFERED", unbuffered)
    reading, writing = os.pipe()
    os.close(reading)
    done = subprocess.run(
        [sys.executable, "-m", "bilevel.cli", *command.split()],
        stdout=writing,
        stderr=subprocess.PIPE,
    )
    os.close(writing)
    assert (done.returncode, done.stderr) == (0, b"")
    assert {path.name for path in folder.iterdir()} == {"a.csv", "a.svg"} & set(command.split())
