"""A command that is the whole of its process, and so may end it."""

import atexit
import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from bilevel.parallel.interrupts import abandoned, leave

OWNS_PROCESS = ContextVar("owns_process", default=False)


@contextmanager
def own_process() -> Iterator[None]:
    token = OWNS_PROCESS.set(True)
    try:
        yield
    except SystemExit as ending:
        if abandoned():
            leave(ending.code if isinstance(ending.code, int) else int(bool(ending.code)))
        raise
    finally:
        OWNS_PROCESS.reset(token)
        atexit.register(os.dup2, 2, 1)  # A library may write more as the process ends.
