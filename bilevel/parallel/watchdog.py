"""Ways out of a call that does not return."""

import faulthandler
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from types import FrameType
from typing import Any

Ring = Callable[[FrameType | None], None]

_DUE: list[Ring] = []
# For each call that was given up, the programs that this process had running then.
_ABANDONED: list[list[Any]] = []


@contextmanager
def alarm(seconds: float, ring: Ring) -> Iterator[None]:
    """After some seconds, call `ring` with the frame that is running, so that it can raise there.

    Like Ctrl-C, this breaks into Python code and into waiting, but not into compiled code, and it
    reaches only the main thread of a POSIX process.
    """
    is_main = threading.current_thread() is threading.main_thread()
    if seconds > threading.TIMEOUT_MAX or not (is_main and hasattr(signal, "pthread_kill")):
        yield
        return

    def go_off(thread: int = threading.get_ident()) -> None:
        _DUE.append(ring)
        signal.pthread_kill(thread, signal.SIGVTALRM)  # SIGALRM is left to the user's code.

    before = signal.signal(signal.SIGVTALRM, lambda _, frame: _DUE and _DUE.pop()(frame))
    timer = threading.Timer(seconds, go_off)
    timer.daemon = True
    timer.start()
    try:
        yield
    finally:
        timer.cancel()
        timer.join()
        with suppress(ValueError):
            _DUE.remove(ring)
        signal.signal(signal.SIGVTALRM, before)


def exit_after(seconds: float) -> None:
    """End this process then, showing where it hangs, even if no Python code can run any more.

    An infinite time cancels that.
    """
    if seconds < threading.TIMEOUT_MAX:
        faulthandler.dump_traceback_later(seconds, exit=True, file=2)
    else:
        faulthandler.cancel_dump_traceback_later()


def abandon() -> None:
    """Note that a call was given up. It may still be running, so this process is spent."""
    import psutil

    _ABANDONED.append(psutil.Process().children(recursive=True))


def abandoned() -> int:
    """How many calls this process has given up."""
    return len(_ABANDONED)


def end_programs() -> None:
    """End the programs that abandoned calls may have left, just before this process ends."""
    import psutil

    for program in (program for programs in _ABANDONED for program in programs):
        with suppress(psutil.Error):
            program.kill()
