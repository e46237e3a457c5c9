"""Processes of this machine."""

import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, wait
from itertools import islice
from typing import Any, TypeVar

from . import thread_limits

Task = TypeVar("Task")


def new_pool(processes: int) -> Any:
    """Return an executor of spawned processes, each of which uses one thread."""
    from loky import ProcessPoolExecutor

    return ProcessPoolExecutor(
        processes, initializer=_start_worker, initargs=(os.getpid(),), env=thread_limits(1)
    )


def run_locally(
    execute: Callable[[Task], Any], tasks: Iterator[Task], jobs: int
) -> Generator[tuple[Task, Any], None, None]:
    """Yield each task with what it gave, or with the text that says why it gave nothing.

    Each worker has a pool of its own, so that its death costs its own task alone.
    """
    from loky import BrokenProcessPool

    pools: list[Any] = []
    running: dict[Any, tuple[Task, Any]] = {}

    def submit(task: Task, pool: Any = None) -> None:
        if pool is None:
            pools.append(pool := new_pool(1))
        try:
            running[pool.submit(execute, task)] = task, pool
        except BrokenProcessPool:
            pools.remove(pool)
            pool.shutdown()
            submit(task)

    try:
        for task in islice(tasks, jobs):
            submit(task)
        while running:
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                task, pool = running.pop(future)
                for following in islice(tasks, 1):
                    submit(following, pool)
                error = future.exception()
                died = isinstance(error, BrokenProcessPool)
                yield (
                    task,
                    "Its worker died." if died else repr(error) if error else future.result(),
                )
    finally:
        for pool in pools:
            pool.shutdown(kill_workers=bool(running))


def _start_worker(parent: int) -> None:
    """Leave Ctrl-C and standard output to the parent, and do not outlive it."""

    def watch() -> None:
        while os.name != "posix" or os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    os.dup2(2, 1)
    threading.Thread(target=watch, daemon=True).start()
    multiprocessing.set_start_method(None, force=True)  # A plugin's own pool is the usual one.
