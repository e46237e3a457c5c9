"""Ways out of a call that does not return."""

import faulthandler
import inspect
import os
import signal
import sys
import threading
from _thread import interrupt_main
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from types import FrameType
from typing import Any, NoReturn

Ring = Callable[[FrameType | None], None]

# SIGALRM is left to the user's code. Windows has few signals.
_SIGNAL: int = getattr(signal, "SIGVTALRM", None) or getattr(signal, "SIGBREAK", signal.SIGABRT)
# An alarm that cannot ring at once tries again after this long.
_RETRY_SECONDS = 0.05
_DUE: list[Ring] = []
# For each call that was given up, the programs that this process had running then.
_ABANDONED: list[list[Any]] = []


@contextmanager
def alarm(seconds: float, ring: Ring) -> Iterator[None]:
    """After some seconds, call `ring` with the frame that is running, so that it can raise there.

    Like Ctrl-C, this breaks into the main thread's Python code, and on POSIX into its waiting, but
    never into compiled code. It waits for an import to end, which would else stay half done.
    """
    if seconds > threading.TIMEOUT_MAX or threading.current_thread() is not threading.main_thread():
        yield
        return
    imports = _count_imports(inspect.currentframe())
    is_over = threading.Event()

    def hear(frame: FrameType | None) -> None:
        if not is_over.is_set() and _count_imports(frame) <= imports:
            is_over.set()
            ring(frame)

    def wait(thread: int = threading.get_ident()) -> None:
        pause = seconds
        while not is_over.wait(pause):
            _DUE.append(hear)
            _signal(thread)
            pause = _RETRY_SECONDS

    before = signal.signal(_SIGNAL, _hear_all)
    timer = threading.Thread(target=wait, daemon=True)
    try:
        timer.start()
        yield
    finally:
        is_over.set()
        timer.join()
        signal.signal(_SIGNAL, signal.SIG_DFL if before is None else before)


def _hear_all(_: int, frame: FrameType | None) -> None:
    while _DUE:
        _DUE.pop()(frame)


def _signal(main_thread: int) -> None:
    if hasattr(signal, "pthread_kill"):
        signal.pthread_kill(main_thread, _SIGNAL)
    else:
        interrupt_main(signal.Signals(_SIGNAL))


def _count_imports(frame: FrameType | None) -> int:
    """How many of the frames that lead to this one belong to Python's importing."""
    count = 0
    while frame:
        if frame.f_code.co_filename.startswith("<frozen importlib"):
            count += 1
        frame = frame.f_back
    return count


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


def end_programs(programs: Iterable[Any]) -> None:
    import psutil

    for program in programs:
        with suppress(psutil.Error):
            program.kill()


def leave(status: int) -> NoReturn:
    """End the process at once, with any programs that abandoned calls have left."""
    with suppress(OSError, ValueError):
        sys.stdout.flush()
        sys.stderr.flush()
    end_programs(program for programs in _ABANDONED for program in programs)
    os._exit(status)
