"""Where tasks are done: in processes of this machine, or on a Dask cluster."""

import logging
import os
import signal
import threading
import time
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, wait
from itertools import islice
from typing import Any, TypeVar

from .errors import InputError

Task = TypeVar("Task")
# Each task with what it gave, or with the text that says why it gave nothing.
Outcomes = Generator[tuple[Task, Any], None, None]

_CONNECT_SECONDS = 8


def thread_limits(threads: int) -> dict[str, str]:
    """The environment in which numerical libraries use no more than so many threads."""
    names = [f"{library}_NUM_THREADS" for library in ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMBA")]
    return dict.fromkeys([*names, "VECLIB_MAXIMUM_THREADS"], str(threads))


def run_locally(execute: Callable[[Task], Any], tasks: Iterator[Task], jobs: int) -> Outcomes[Task]:
    """Give each spawned worker a pool of its own, so that its death costs its own run alone."""
    from loky import BrokenProcessPool, ProcessPoolExecutor

    pools: list[Any] = []
    running: dict[Any, tuple[Task, Any]] = {}

    def submit(task: Task, pool: Any = None) -> None:
        if pool is None:
            pool = ProcessPoolExecutor(
                1, initializer=_start_worker, initargs=(os.getpid(),), env=thread_limits(1)
            )
            pools.append(pool)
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


def connect(address: str) -> Any:
    """Return a Dask client."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            '--scheduler needs the extra "cluster": pip install ".[cluster]".'
        ) from None
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot reach a Dask scheduler at {address}: {error}.") from None


def run_on_cluster(
    execute: Callable[[Task], Any], tasks: Iterator[Task], client: Any
) -> Outcomes[Task]:
    """Keep the workers fed. Dask itself moves a dead worker's runs to another."""
    from distributed import as_completed

    finished, running = as_completed(loop=client.loop), dict[Any, Task]()
    if not (threads := sum(client.nthreads().values())):
        logging.getLogger("bilevel").warning("The scheduler has no workers yet. Waiting for them.")
    counted = time.monotonic()
    while True:
        if time.monotonic() > counted + 2 and client.status == "running":  # Workers come and go.
            threads, counted = sum(client.nthreads().values()), time.monotonic()
        for task in islice(tasks, max(0, 2 * threads + 8 - len(running))):
            future = client.submit(execute, task, pure=False)
            running[future] = task
            finished.add(future)
        if not running:
            return
        future = next(finished)
        try:
            outcome = future.result()
        except Exception as error:
            outcome = f"The cluster could not finish it: {error!r}"
        yield running.pop(future), outcome
        if client.status != "running":
            yield from ((task, "The scheduler was lost.") for task in (*running.values(), *tasks))
            return
