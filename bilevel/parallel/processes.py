"""Processes of this machine."""

import json
import multiprocessing
import os
import secrets
import signal
import tempfile
import threading
import time
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any, TypeVar

from .interrupts import abandoned, end_programs
from .threads import thread_limits

T = TypeVar("T")

DIED = "Its worker died."
_OWN: dict[tuple[str, int], "Worker"] = {}
_LAST_WORDS: list[Path] = []


def new_pool(processes: int) -> Any:
    """Return an executor of spawned processes, each of which uses one thread."""
    from loky import ProcessPoolExecutor

    # A Dask worker is a daemon, which may have no children lest they outlive it. Ours never do.
    process = multiprocessing.current_process()
    if process.daemon:
        process.daemon = False
    return ProcessPoolExecutor(
        processes, initializer=_start_worker, initargs=(os.getpid(),), env=thread_limits(1)
    )


class Worker:
    """One process, which starts when it is needed, and can be ended with all that it started.

    Attributes:
        last_words: The file in which it leaves a task's outcome, if it must end itself.
    """

    def __init__(self) -> None:
        self._pool: Any = None
        self.last_words = Path(tempfile.gettempdir(), f"bilevel-{secrets.token_hex()}")

    @property
    def is_running(self) -> bool:
        return self._pool is not None

    def submit(self, call: Callable[..., Any], *arguments: Any) -> Future[Any]:
        from loky import BrokenProcessPool

        try:
            if self._pool is None:
                self._pool = new_pool(1)
                self._pid = self._pool.submit(os.getpid)
            return self._pool.submit(call, *arguments)  # type: ignore[no-any-return]
        except BrokenProcessPool:
            self.end()
            return self.submit(call, *arguments)

    def end(self, kill: bool = True) -> None:
        pool = self._pool
        self._pool = None
        if pool is not None:
            pool.shutdown(kill_workers=kill)
            if kill and self._pid.done() and not self._pid.exception():
                _end_group(self._pid.result())


def own_worker(purpose: str) -> Worker:
    """This thread's worker for some purpose. It replaces any that the thread had for another."""
    thread = threading.get_ident()
    for key in [key for key in list(_OWN) if key[1] == thread and key[0] != purpose]:
        _OWN.pop(key).end()
    return _OWN.setdefault((purpose, thread), Worker())


def end_own_workers(purpose: str) -> None:
    for key in [key for key in list(_OWN) if key[0] == purpose]:
        _OWN.pop(key).end()


def submit_task(worker: Worker, execute: Callable[[T], Any], task: T) -> Future[Any]:
    return worker.submit(_do, execute, task, worker.last_words)


def _do(execute: Callable[[T], Any], task: T, last_words: Path) -> tuple[Any, int]:
    _LAST_WORDS[:] = [last_words]
    return execute(task), abandoned()


def leave_outcome(outcome: Any) -> None:
    """In a worker that is about to end itself, hand on what its task has come to, as JSON."""
    with _LAST_WORDS[0].open("x", encoding="utf-8") as file:
        json.dump(outcome, file)


def _left_outcome(worker: Worker) -> Any:
    try:
        return json.loads(worker.last_words.read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return DIED
    finally:
        worker.last_words.unlink(missing_ok=True)


def outcome_of(future: Future[Any], worker: Worker) -> Any:
    """What a task gave, or the text that says why it gave nothing. A spent worker is replaced."""
    from loky import BrokenProcessPool

    error = future.exception()
    if error is None:
        outcome, is_spent = future.result()
    else:
        is_spent = isinstance(error, BrokenProcessPool)
        outcome = _left_outcome(worker) if is_spent else repr(error)
    if is_spent:
        worker.end()
    return outcome


def run_locally(
    execute: Callable[[T], Any], tasks: Iterator[T], jobs: int
) -> Generator[tuple[T, Any], None, None]:
    """Yield each task with its outcome. A worker's death costs its own task alone."""
    workers = [Worker() for _ in range(jobs)]
    running: dict[Future[Any], tuple[T, Worker]] = {}

    def employ(worker: Worker) -> None:
        for task in islice(tasks, 1):
            running[submit_task(worker, execute, task)] = task, worker

    try:
        for worker in workers:
            employ(worker)
        while running:
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                task, worker = running.pop(future)
                outcome = outcome_of(future, worker)
                employ(worker)
                yield task, outcome
    finally:
        for worker in workers:
            worker.end(kill=bool(running))


def _end_group(leader: int) -> None:
    with suppress(OSError, AttributeError):
        os.killpg(leader, signal.SIGKILL)


def _start_worker(parent: int) -> None:
    """Leave Ctrl-C and standard output to the parent, and do not outlive it."""

    def watch() -> None:
        import psutil

        with suppress(psutil.Error):
            process = psutil.Process(parent)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.5)
        _end_group(os.getpid())
        end_programs(psutil.Process().children(recursive=True))  # Windows has no groups.
        os._exit(1)

    with suppress(OSError, AttributeError):
        os.setsid()  # The programs that it starts can then be ended with it, as one group.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    os.dup2(2, 1)
    threading.Thread(target=watch, daemon=True).start()
    multiprocessing.set_start_method(None, force=True)  # A plugin's own pool is the usual one.
