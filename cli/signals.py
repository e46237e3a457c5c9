"""SIGTERM, as a batch system sends it, ends a run as Ctrl-C does."""

import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


@contextmanager
def interrupted_by_sigterm() -> Iterator[list[int]]:
    """Yield the list to which the signal's number is added if it comes."""
    received: list[int] = []
    if threading.current_thread() is not threading.main_thread():
        yield received
        return
    process = os.getpid()

    def interrupt(number: int, _: Any) -> None:
        if os.getpid() != process:  # A plugin's forked child has inherited this handler.
            os._exit(128 + number)
        received.append(number)
        raise KeyboardInterrupt

    before = signal.signal(signal.SIGTERM, interrupt)
    try:
        yield received
    finally:
        signal.signal(signal.SIGTERM, before)
