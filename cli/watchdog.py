"""A command ends on time, and on Ctrl-C or SIGTERM, even while it hangs in compiled code."""

import atexit
import math
import os
import signal
import socket
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from time import perf_counter
from typing import TYPE_CHECKING, Any, NoReturn

from bilevel.parallel.watchdog import abandon, abandoned, end_programs, exit_after

if TYPE_CHECKING:
    from bilevel.engine.search import Search

_POLL_SECONDS, _REPORT_SECONDS = 0.05, 0.4
# A signal that Python has not handled after this long shows that the main thread is stuck.
_STUCK_SECONDS = 1.0
# If even the watchdog cannot run, the process ends this long after the promised time.
_LAST_SECONDS = 1.0


class Watchdog:
    """Watches a search from a second thread, and reports in its place if it is stuck.

    SIGTERM, as a batch system sends it, ends a run as Ctrl-C does.

    Attributes:
        owns_process: Whether the command is this process, and so may end it.
        search: The search, once it has begun.
        signals: The numbers of those that have come.
    """

    owns_process = False

    def __init__(self) -> None:
        self.search: Search | None = None
        self.signals: list[int] = []
        self._reporting = threading.Lock()
        self._process = os.getpid()

    def _interrupt(self, number: int, _: Any) -> None:
        if os.getpid() != self._process:  # A plugin's forked child has inherited this handler.
            os._exit(128 + number)
        self.signals.append(number)
        raise KeyboardInterrupt

    @contextmanager
    def guarding(self, report: Callable[[str], int]) -> Iterator[None]:
        """`report` is given the reason to stop. It prints the best so far, and returns a status."""
        if threading.current_thread() is not threading.main_thread():
            yield
            return
        numbers = [
            n for n in (signal.SIGINT, signal.SIGTERM) if signal.getsignal(n) != signal.SIG_IGN
        ]
        before = {number: signal.signal(number, self._interrupt) for number in numbers}
        bell, wire = socket.socketpair()
        if self.owns_process:
            wire.setblocking(False)
            signal.set_wakeup_fd(wire.fileno())  # It is written to at once, even in compiled code.
            threading.Thread(target=self._guard, args=(bell, report), daemon=True).start()
        try:
            yield
        finally:
            self._reporting.acquire()
            if self.owns_process:
                exit_after(math.inf)
                signal.set_wakeup_fd(-1)
            for number, handler in before.items():
                signal.signal(number, handler)
            wire.close()
            if not self.owns_process:
                bell.close()

    def _guard(self, bell: socket.socket, report: Callable[[str], int]) -> None:
        heard = list[int]()
        stuck_at = math.inf
        late_at = None
        with bell:
            bell.settimeout(_POLL_SECONDS)
            while not self._reporting.locked():
                with suppress(TimeoutError):
                    heard += [n for n in bell.recv(64) if n in (signal.SIGINT, signal.SIGTERM)]
                now = perf_counter()
                is_unheeded = len(heard) > len(self.signals)
                stuck_at = min(stuck_at, now + _STUCK_SECONDS) if is_unheeded else math.inf
                if late_at is None and self.search:
                    left = self.search.limits.promised_seconds - self.search.seconds
                    late_at = now + left - _REPORT_SECONDS
                    exit_after(left + _LAST_SECONDS)
                if now > min(stuck_at, late_at or math.inf) and self._reporting.acquire(False):
                    if is_unheeded:
                        self.signals += heard[-1:]
                    self._take_over(report, "interrupted" if self.signals else "max_seconds")

    def _take_over(self, report: Callable[[str], int], stop: str) -> NoReturn:
        status = 130
        try:
            abandon()
            exit_after(60)  # Drawing a picture takes a while.
            print("A call was overdue in compiled code, and was abandoned.", file=sys.stderr)
            if self.search:
                status = 1
                status = report(stop)
        except Exception as error:
            print(f"Error: {error}", file=sys.stderr)
        finally:
            leave(status)


def leave(status: int) -> NoReturn:
    """End the process at once, without waiting for an abandoned call."""
    with suppress(OSError, ValueError):
        sys.stdout.flush()
        sys.stderr.flush()
    end_programs()
    os._exit(status)


@contextmanager
def own_process() -> Iterator[None]:
    """Run a command as the whole of this process."""
    Watchdog.owns_process = True
    try:
        yield
    except SystemExit as ending:
        if abandoned():
            leave(ending.code if isinstance(ending.code, int) else int(bool(ending.code)))
        raise
    finally:
        Watchdog.owns_process = False
        atexit.register(os.dup2, 2, 1)  # A library may write more as the process ends.
