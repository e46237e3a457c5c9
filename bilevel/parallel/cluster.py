"""The workers of a Dask cluster."""

import logging
import time
from collections import Counter
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import CancelledError
from itertools import islice
from queue import Empty, SimpleQueue
from typing import Any

from ..util.errors import InputError
from .processes import T

_CONNECT_SECONDS, _COUNT_SECONDS = 8, 2
# A task that has lost its worker this often while it ran alone is taken to be the cause.
_MOST_LONE_DEATHS = 2
_LOST = "The scheduler was lost."


class Cluster:
    """A connection to a scheduler, which says so when the workers or the scheduler are lost.

    Attributes:
        threads: How many tasks the workers can do at once, as last counted.
    """

    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise InputError(
                '--scheduler needs the extra "cluster": pip install ".[cluster]".'
            ) from None
        try:
            self.client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"Cannot reach a Dask scheduler at {address}: {error}.") from None
        self._address = address
        self.threads = 1
        self._count("The scheduler has no workers yet. Waiting for them.")

    def _count(self, if_none: str) -> None:
        before = self.threads
        self._counted = time.monotonic()
        self.threads = int(sum(self.client.nthreads().values()))
        if before and not self.threads:
            logging.getLogger("bilevel").warning(if_none)

    def is_lost(self, afresh: bool = False) -> bool:
        """Whether the scheduler is gone. Workers come and go, so they are counted now and then."""
        if self.client.status == "running" and (
            afresh or time.monotonic() > self._counted + _COUNT_SECONDS
        ):
            try:
                self._count("Every worker was lost. Waiting for new ones.")
            except (OSError, RuntimeError, CancelledError):
                return True
        return bool(self.client.status != "running")

    def check_scheduler(self) -> None:
        if self.is_lost(afresh=True):
            raise InputError(f"The Dask scheduler at {self._address} was lost.")

    def close(self) -> None:
        self.client.close()


def run_on_cluster(
    execute: Callable[[T], Any], tasks: Iterator[T], cluster: Cluster
) -> Generator[tuple[T, Any], None, None]:
    """Yield each task with what it gave, or with the text that says why it gave nothing.

    Dask blames a worker's death on every task that it held, and gives up on each after a few. So
    those tasks are run again at the end, one at a time, where only the true cause can fail.
    """
    from distributed import KilledWorker

    client = cluster.client
    finished = SimpleQueue[Any]()
    running = dict[Any, tuple[int, T]]()
    numbered = enumerate(tasks)
    suspects = list[tuple[int, T]]()
    deaths = Counter[int]()
    while not cluster.is_lost():
        due = list(islice(numbered, max(0, 2 * cluster.threads + 8 - len(running))))
        if not (due or running) and suspects:
            due = [suspects.pop()]
        for number, task in due:
            future = client.submit(execute, task, pure=False)
            running[future] = number, task
            future.add_done_callback(finished.put)
        if not running:
            return
        try:
            future = finished.get(timeout=_COUNT_SECONDS)
            number, task = running.pop(future)
        except Empty:
            continue
        try:
            outcome = future.result()
        except KilledWorker:
            deaths[number] += 1
            if deaths[number] <= _MOST_LONE_DEATHS:
                suspects.append((number, task))
                continue
            outcome = "It kept killing its worker, even when it ran alone."
        except Exception as error:
            is_lost = cluster.is_lost(afresh=True)
            outcome = _LOST if is_lost else f"The cluster could not finish it: {error!r}"
        yield task, outcome
    yield from ((task, _LOST) for _, task in (*running.values(), *suspects, *numbered))
