"""The workers of a Dask cluster."""

import logging
import time
from collections import Counter
from collections.abc import Callable, Generator, Iterator
from itertools import islice
from typing import Any

from ..errors import InputError
from .local import Task

_CONNECT_SECONDS = 8
# A task that has lost its worker this often while it ran alone is taken to be the cause.
_MOST_LONE_DEATHS = 2


def connect(address: str) -> Any:
    """Return a Dask client."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            '--scheduler needs the extra "cluster": pip install ".[cluster]".'
        ) from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot reach a Dask scheduler at {address}: {error}.") from None
    if not count_threads(client):
        logging.getLogger("bilevel").warning("The scheduler has no workers yet. Waiting for them.")
    return client


def count_threads(client: Any) -> int:
    return int(sum(client.nthreads().values()))


def run_on_cluster(
    execute: Callable[[Task], Any], tasks: Iterator[Task], client: Any
) -> Generator[tuple[Task, Any], None, None]:
    """Yield each task with what it gave, or with the text that says why it gave nothing.

    Dask blames a worker's death on every task that it held, and gives up on each after a few. So
    those tasks are run again at the end, one at a time, where only the true cause can fail.
    """
    from distributed import KilledWorker, as_completed

    finished, running = as_completed(loop=client.loop), dict[Any, tuple[int, Task]]()
    threads, counted = count_threads(client), time.monotonic()
    numbered, suspects, deaths = enumerate(tasks), list[tuple[int, Task]](), Counter[int]()
    while True:
        if time.monotonic() > counted + 2 and client.status == "running":  # Workers come and go.
            threads, counted = count_threads(client), time.monotonic()
        due = list(islice(numbered, max(0, 2 * threads + 8 - len(running))))
        if not (due or running) and suspects:
            due = [suspects.pop()]
        for number, task in due:
            running[future := client.submit(execute, task, pure=False)] = number, task
            finished.add(future)
        if not running:
            return
        number, task = running.pop(future := next(finished))
        try:
            outcome = future.result()
        except KilledWorker:
            deaths[number] += 1
            if deaths[number] <= _MOST_LONE_DEATHS:
                suspects.append((number, task))
                continue
            outcome = "It kept killing its worker, even when it ran alone."
        except Exception as error:
            outcome = f"The cluster could not finish it: {error!r}"
        yield task, outcome
        if client.status != "running":
            left = (*running.values(), *suspects, *numbered)
            yield from ((task, "The scheduler was lost.") for _, task in left)
            return
