"""A process ends on time, and on Ctrl-C or SIGTERM, even while it hangs in compiled code."""

import math
import os
import signal
import socket
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from time import perf_counter
from typing import NoReturn

from .interrupts import abandon, exit_after, leave

_POLL_SECONDS, _REPORT_SECONDS = 0.05, 0.4
# A signal that Python has not handled after this long shows that the main thread is stuck.
_STUCK_SECONDS = 1.0
# If even the watchdog cannot run, the process ends this long after the promised time.
_LAST_SECONDS = 1.0
# A report may draw a picture, which takes a while.
_LONGEST_REPORT_SECONDS = 60
_SIGNALS = (signal.SIGINT, signal.SIGTERM)


class Watchdog:
    """Watches a run from a second thread. If that is stuck, it reports and ends the process.

    Args:
        report: Is given the reason to stop. It hands on the best so far, and returns a status.

    Attributes:
        signals: The numbers of those that have come.
    """

    def __init__(self, report: Callable[[str], int]) -> None:
        self.signals: list[int] = []
        self._report = report
        self._late_at: float | None = None
        self._is_guarding = False
        self._reporting = threading.Lock()
        self._process = os.getpid()

    def expect_end(self, seconds: float) -> None:
        """The run has begun, and must have ended after so long. Only the first call counts."""
        if self._is_guarding and self._late_at is None:
            self._late_at = perf_counter() + seconds - _REPORT_SECONDS
            exit_after(seconds + _LAST_SECONDS)

    @contextmanager
    def interrupting(self) -> Iterator[None]:
        """Let SIGTERM, as a batch system sends it, end a run as Ctrl-C does."""
        is_main = threading.current_thread() is threading.main_thread()
        with ExitStack() as stack:
            for number in _SIGNALS if is_main else ():
                if signal.getsignal(number) != signal.SIG_IGN:
                    stack.callback(signal.signal, number, signal.signal(number, self._interrupt))
            yield

    def _interrupt(self, number: int, _: object) -> None:
        if os.getpid() != self._process:  # A plugin's forked child has inherited this handler.
            os._exit(128 + number)
        self.signals.append(number)
        raise KeyboardInterrupt

    @contextmanager
    def guarding(self) -> Iterator[None]:
        """This is for the main thread of a process that is ours to end."""
        bell, wire = socket.socketpair()
        wire.setblocking(False)
        signal.set_wakeup_fd(wire.fileno())  # It is written to at once, even in compiled code.
        threading.Thread(target=self._guard, args=(bell,), daemon=True).start()
        self._is_guarding = True
        try:
            yield
        finally:
            self._reporting.acquire()
            exit_after(math.inf)
            signal.set_wakeup_fd(-1)
            wire.close()

    def _guard(self, bell: socket.socket) -> None:
        heard = list[int]()
        stuck_at = math.inf
        with bell:
            bell.settimeout(_POLL_SECONDS)
            while not self._reporting.locked():
                with suppress(TimeoutError):
                    heard += [number for number in bell.recv(64) if number in _SIGNALS]
                now = perf_counter()
                is_unheeded = len(heard) > len(self.signals)
                stuck_at = min(stuck_at, now + _STUCK_SECONDS) if is_unheeded else math.inf
                if now > min(stuck_at, self._late_at or math.inf) and self._reporting.acquire(
                    False
                ):
                    if is_unheeded:
                        self.signals.append(heard[-1])
                    self._take_over("interrupted" if self.signals else "max_seconds")

    def _take_over(self, stop: str) -> NoReturn:
        status = 130 if self._late_at is None else 1
        try:
            abandon()
            exit_after(_LONGEST_REPORT_SECONDS)
            print("A call was overdue in compiled code, and was abandoned.", file=sys.stderr)
            if self._late_at is not None:
                status = self._report(stop)
        except Exception as error:
            print(f"Error: {error}", file=sys.stderr)
        finally:
            leave(status)
