"""Threads of this process."""

import threading
from collections.abc import Callable
from concurrent.futures import Executor, Future
from queue import SimpleQueue
from typing import Any


def thread_limits(threads: int) -> dict[str, str]:
    """The environment in which numerical libraries use no more than so many threads."""
    names = [f"{library}_NUM_THREADS" for library in ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMBA")]
    return dict.fromkeys([*names, "VECLIB_MAXIMUM_THREADS"], str(threads))


class PerThread(threading.local):
    """Attributes that each thread has for itself, such as a solver's model. A copy starts empty."""

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), ()


class DaemonThreads(Executor):
    """A pool of threads for which the process does not wait when it ends."""

    def __init__(self, threads: int) -> None:
        self._tasks = SimpleQueue[Any]()
        self._threads = threads
        for _ in range(threads):
            threading.Thread(target=self._serve, name="bilevel", daemon=True).start()

    def _serve(self) -> None:
        while task := self._tasks.get():
            future, call, arguments = task
            if self._threads and future.set_running_or_notify_cancel():
                try:
                    future.set_result(call(*arguments))
                except BaseException as error:
                    future.set_exception(error)

    def submit(self, fn: Callable[..., Any], /, *args: Any, **_: Any) -> Future[Any]:
        future = Future[Any]()
        self._tasks.put((future, fn, args))
        return future

    def shutdown(self, wait: bool = False, *, cancel_futures: bool = True) -> None:
        """Drop the tasks that have not begun, and wait for none."""
        threads = self._threads
        self._threads = 0
        for _ in range(threads):
            self._tasks.put(None)
