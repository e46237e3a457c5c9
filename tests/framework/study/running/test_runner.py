import errno
import json
import os
import signal
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing

import pytest

import bilevel as bl
from bilevel.parallel.cluster import Cluster, run_on_cluster
from bilevel.study import load_runs, run_study
from bilevel.study.journal import open_journal
from bilevel.study.running.spec import read_study
from support import SAVINGS


def run(out="out", **options):
    return run_study("study.toml", out, **{"jobs": 1} | options)


def wait_for(condition):
    for _ in range(1200):
        if condition():
            return
        time.sleep(0.05)
    pytest.fail("The condition never came true.")


def lines(journal):
    return journal.read_bytes().count(b"\n") if journal.exists() else 0


def test_jobs_change_nothing_and_solve_repeats_a_run(bench):
    assert run("one").ran == run("two", jobs=2).ran == 12
    assert bench.results("one") == bench.results("two")
    record = next(
        r for r in bench.records("one") if r["label"] == "SA" and "size=3" in r["instance"]
    )
    flags = [
        "--set",
        "steps=50",
        "--seed",
        record["seed"],
        "--max-evals",
        40,
        "--restart",
        "--json",
    ]
    again = bench.cli("solve", "toy.py:problem", "--algorithm", "annealing", *flags).json
    assert {
        k: v for k, v in again.items() if k not in ("seconds", "problem")
    }.items() <= record.items()


def test_more_runs_and_algorithms_extend_a_study(bench):
    run()
    before = (bench.folder / "out/runs.jsonl").read_bytes()
    bench.edit("runs = 3", "runs = 4")
    bench.edit("[[algorithms]]", '[[algorithms]]\nname = "ils"\n[[algorithms]]')
    outcome = run()
    assert (outcome.ran, outcome.resumed, run("fresh").ran) == (12, 12, 24)
    assert (bench.folder / "out/runs.jsonl").read_bytes().startswith(before)
    assert bench.results() == bench.results("fresh")
    assert {r["label"]: r["slot"] for r in bench.records()} == {"random": 0, "SA": 1, "ils": 2}


@pytest.mark.skipif(sys.platform == "win32", reason="POSIX signals")
@pytest.mark.parametrize("how", ["SIGKILL", "SIGINT"])
def test_a_killed_study_resumes_to_the_same_results(bench, how):
    bench.edit("size = ", "pause = 0.002\nsize = ")
    journal = bench.folder / "out/runs.jsonl"
    command = [
        sys.executable,
        "-m",
        "bilevel.cli",
        "bench",
        "study.toml",
        "--out",
        "out",
        "--jobs",
        "1",
    ]
    with subprocess.Popen(
        command, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    ) as study:
        wait_for(lambda: lines(journal) >= 2)
        study.send_signal(getattr(signal, how))
    assert study.returncode == {"SIGKILL": -9, "SIGINT": 130}[how]
    with journal.open("ab") as file:
        file.write(b'{"format": 1, "instance": "to')
    assert 2 <= run().resumed < 12 == run("whole").ran
    assert bench.results() == bench.results("whole")


def test_a_whole_last_line_without_its_newline_is_kept(bench):
    run()
    journal = bench.folder / "out/runs.jsonl"
    whole = journal.read_bytes()
    journal.write_bytes(whole[:-1])
    assert (run().ran, journal.read_bytes()) == (0, whole)


def test_a_change_is_refused_and_leaves_the_journal_alone(bench):
    run()
    journal, text = bench.folder / "out/runs.jsonl", bench.path.read_bytes()
    journal.write_bytes(before := journal.read_bytes() + b'{"torn')
    for old, new, cause in [
        ("max_evals = 40", "max_evals = 50", "max_evals was 40 and is now 50"),
        ("seed = 7", "seed = 8", "seed was 7"),
        ("steps = 50", "steps = 60", "steps was 50 and is now 60"),
        ("steps = 50", "", "steps was 50"),
        ('"random"', '"random"\nsamples = 5', "samples was unset"),
        ("size =", "max_evals = 9\nsize =", "max_evals was unset and is now 9.*new label"),
    ]:
        bench.edit(old, new)
        with pytest.raises(bl.InputError, match=cause):
            run()
        bench.path.write_bytes(text)
    (bench.folder / "weights.py").write_text("WEIGHTS = range(30)")
    with pytest.raises(bl.InputError, match="contents of its file"):
        run()
    assert journal.read_bytes() == before


def test_without_flock_a_file_is_the_lock(bench, monkeypatch):
    def flock(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr("fcntl.flock", flock)
    with open_journal(bench.folder / "out"), pytest.raises(bl.InputError, match="has no flock"):
        run()
    assert run().ran == 12


def test_a_second_writer_is_refused(bench):
    with open_journal(bench.folder / "out"), pytest.raises(bl.InputError, match="already running"):
        run()


@pytest.mark.parametrize(("fault", "message"), [("raise", "on purpose"), ("die", "worker died")])
def test_a_failed_run_is_reported_and_tried_again(bench, caplog, fault, message):
    bench.edit("runs = 3", "runs = 1")
    bench.edit("", '[[algorithms]]\nname = "toy.py:Fragile"')
    (bench.folder / fault).touch()
    assert bench.cli("bench", "study.toml", "--out", "out").status == 1
    assert message in caplog.text
    assert len(bench.records()) == 4
    (bench.folder / fault).unlink()
    assert run().ran == 2


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("runs = 3", "runs = ", "not valid TOML.*line 2"),
        ("runs = 3", "runz = 3", 'Did you mean "runs"'),
        ("runs = 3", "runs = 1000000", "limit is 1,000,000"),
        ("runs = 3", "runs = 0", "at least 1"),
        ("max_evals = 40", "", "no budget"),
        (
            "steps",
            "stepz",
            r'algorithms\[2\]: annealing has no parameter "stepz". Did you mean "steps"',
        ),
        ('"random"', '"radnom"', 'Did you mean "random"'),
        ('"random"', '"cma"', "does not accept"),
        ('"SA"', '"random"', "repeated"),
        ("size = [2, 3]", "size = []", "empty list"),
        ("size = [2, 3]", "size = [2, 3]\nbest_known = [1, 2, 3]", "3 values for 2"),
        ('"toy.py:problem"\nsize = [2, 3]', '"knapsack"\ninstance = "*.ki"', "matches no file"),
    ],
)
def test_a_bad_study_is_refused_before_anything_is_written(bench, old, new, cause):
    bench.edit(old, new)
    with pytest.raises(bl.InputError, match=cause):
        run()
    assert not (bench.folder / "out").exists()


def test_a_study_reads_the_same_however_it_was_saved(bench):
    run()
    text = bench.path.read_text(encoding="utf-8")
    for save in SAVINGS.values():
        bench.path.write_bytes(save(text))
        assert run().resumed == 12


def test_globs_and_targets_are_relative_to_the_study(folder):
    (data := folder / "study/data").mkdir(parents=True)
    for name, budget in (("a", 1), ("b", 2)):
        (data / f"{name}.ki").write_text(f"3\n2\n{budget}\n1 1 1\n1 1 1\n5 6 7\n")
    (data / "best.csv").write_text("My optima\n\nInstance;Value\na.ki;11,0\nb;5\n")
    (folder / "study/s.toml").write_text(
        'runs = 1\nmax_evals = 9\n[[problems]]\nname = "knapsack"\ninstance = "data/*.ki"\n'
        'best_known = "data/best.csv"\n[[algorithms]]\nname = "exhaustive"'
    )
    run_study("study/s.toml", "out", jobs=1)
    with open_journal(folder / "out") as journal:
        found = [(r["instance"], r["value"], r["best_known"]) for r in journal.records]
    assert found == [("knapsack data/a.ki", 11, 11), ("knapsack data/b.ki", 5, 5)]


def free_address():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def test_an_unreachable_scheduler_is_bad_input(bench, monkeypatch):
    monkeypatch.setattr("bilevel.parallel.cluster._CONNECT_SECONDS", 1)
    with socket.socket() as silent, pytest.raises(bl.InputError, match="Cannot reach"):
        silent.bind(("127.0.0.1", 0))
        run(scheduler=f"tcp://127.0.0.1:{silent.getsockname()[1]}")


def test_a_cluster_that_loses_a_worker_gives_the_same_results(bench, tmp_path_factory):
    bench.edit("runs = 3", "runs = 8")
    bench.edit("size = ", "pause = 0.005\nsize = ")
    run("local", jobs=2)
    elsewhere, port = tmp_path_factory.mktemp("cluster"), free_address()
    address, journal = f"tcp://127.0.0.1:{port}", bench.folder / "out/runs.jsonl"
    with ThreadPoolExecutor(1) as pool, ExitStack() as stack:

        def dask(*arguments):
            local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
            log = stack.enter_context((elsewhere / "log").open("a"))
            command = [sys.executable, "-m", "dask", *arguments, *local]
            process = stack.enter_context(subprocess.Popen(command, cwd=elsewhere, stderr=log))
            stack.callback(process.kill)
            return process

        dask("scheduler", "--port", str(port))
        workers = [dask("worker", address, "--nthreads", "2", "--no-nanny") for _ in range(2)]
        wait_for(lambda: (elsewhere / "log").read_text().count("Registered to") == 2)
        study = pool.submit(run, scheduler=address)
        wait_for(lambda: lines(journal) >= 4 or study.done())
        workers[0].kill()
        (bench.folder / "weights.py").unlink()  # The workers must be using their own copies.
        assert lines(journal) < 32
        assert study.result(timeout=120).failures == {}
    assert bench.results() == bench.results("local")


def test_only_a_run_that_keeps_killing_workers_fails(tmp_path):
    from dask.config import set as configured
    from distributed import LocalCluster

    def work(number):
        time.sleep(0.3 if number else 0.1)
        return number or os._exit(1)

    with (
        configured({"distributed.scheduler.allowed-failures": 0}),
        LocalCluster(n_workers=1, threads_per_worker=3, dashboard_address="127.0.0.1:0") as cluster,
        closing(Cluster(cluster.scheduler_address)) as client,
    ):
        outcomes = dict(run_on_cluster(work, iter(range(4)), client))
    assert "kept killing" in outcomes.pop(0)
    assert outcomes == {1: 1, 2: 2, 3: 3}


@pytest.mark.parametrize("command", ["bench", "solve"])
def test_lost_workers_and_a_lost_scheduler_are_named(bench, caplog, command):
    from distributed import LocalCluster

    bench.edit("size = ", "pause = 0.05\nsize = ")
    dask = LocalCluster(n_workers=1, threads_per_worker=1, dashboard_address="127.0.0.1:0")
    where = {"scheduler": dask.scheduler_address}
    with ThreadPoolExecutor(1) as pool:
        with dask:
            if command == "bench":
                work = pool.submit(run, **where)
            else:
                problem = bl.load_problem("toy.py:problem", pause=0.05)
                work = pool.submit(bl.solve, problem, "exhaustive", **where)
            wait_for(lambda: dask.scheduler.n_tasks > 1)
            dask.scale(0)
            wait_for(lambda: "Every worker was lost" in caplog.text)
        said = work.exception(timeout=100) or [*work.result().failures.values()][-1]
    assert "scheduler" in str(said) and "was lost" in str(said)


def test_a_study_limits_and_records_the_calls_and_the_parameters_that_ran(folder):
    study = {"runs": 1, "max_calls": 9000, "problems": [{"name": "smd"}]}
    study["algorithms"] = [{"name": "default"}]
    assert not run_study(study, "out", jobs=1).failures
    assert run_study(study, "out", jobs=1).resumed == 1
    (run,) = load_runs("out")
    assert run["calls.upper"] + run["calls.lower"] <= 9000
    assert (run["algorithm"], run["parameters.polish"]) == ("cma", True)
    assert {"own.value", "follower_gap", "calls.check"} <= run.keys()


def test_the_report_says_when_an_entry_mixes_two_versions_of_an_algorithm(bench, cli):
    assert "two versions" not in cli("bench", "study.toml", "--out", "out", "--jobs", 1).out
    first, *others = bench.records()
    lines = map(json.dumps, [first | {"revision": 99}, *others])
    (bench.folder / "out/runs.jsonl").write_text("\n".join(lines))
    assert "“random” come from two versions" in cli("report", "out").out


def test_an_empty_best_known_cell_means_that_nothing_is_known(bench):
    rows = "instance,best_known\ntoy.py:problem size=2,1\ntoy.py:problem size=3,\n"
    (bench.folder / "known.csv").write_text(rows)
    bench.edit("size = [2, 3]", 'size = [2, 3]\nbest_known = "known.csv"')
    assert [instance.best_known for instance in read_study(bench.path).instances] == [1, None]
