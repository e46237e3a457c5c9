"""A log of JSON objects, one a line, which is only ever added to. It survives a torn last line."""

import json
import os
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

from .errors import InputError
from .files import MAX_BYTES

Record = dict[str, Any]
# In place of the content of a line that is not JSON, and is not the last.
DAMAGED = object()
_MOST_STRAY_LINES = 1_000_000


class Line(NamedTuple):
    """`number` is counted from 1, and `place` is the offset of the line's first byte."""

    number: int
    place: int
    content: Any


class JsonLines:
    """Read it to its end before adding to it. The caller holds any lock.

    Attributes:
        end: The size of what is kept. `mend` cuts off whatever follows.
    """

    def __init__(self, path: Path, most_lines: int, sync: bool = False) -> None:
        """With `sync`, each line is on the disk before `append` returns."""
        self.path = path
        self.end = 0
        self._most_lines = most_lines
        self._sync = sync
        self._reader: BinaryIO | None = None
        self._writer: int | None = None

    def read(self) -> Iterator[Line]:
        """Yield each line that is not blank, but for a last one that a killed writer left torn."""
        damaged = None
        for number, place, text in self._texts():
            if damaged:
                yield damaged
            try:
                content = json.loads(text)
            except (ValueError, RecursionError):
                damaged = Line(number, place, DAMAGED)
                continue
            damaged = None
            self.end = place + len(text)
            yield Line(number, place, content)

    def _texts(self) -> Iterator[tuple[int, int, bytes]]:
        place = stray = 0
        try:
            with self.path.open("rb") as file:
                texts = iter(partial(file.readline, MAX_BYTES + 1), b"")
                for number, text in enumerate(texts, start=1):
                    if not text.startswith(b"{"):
                        stray += 1
                    self._check_size(number, len(text), stray)
                    if text.strip():
                        yield number, place, text
                    place += len(text)
        except FileNotFoundError:
            return
        except OSError as error:
            raise InputError(f"Cannot read {self.path}: {error.strerror}.") from None

    def _check_size(self, number: int, length: int, stray: int) -> None:
        if length > MAX_BYTES:
            raise InputError(
                f"{self.path}, line {number} is too long: over {MAX_BYTES // 10**6} MB."
            )
        if number > self._most_lines:
            raise InputError(f"{self.path} has too many lines: over {self._most_lines:,}.")
        if stray > _MOST_STRAY_LINES:
            raise InputError(
                f"{self.path} has too many lines: over {_MOST_STRAY_LINES:,} that hold no record."
            )

    def at(self, place: int) -> Any:
        """Return the content of a line that `read` has yielded."""
        if self._reader is None:
            self._reader = self.path.open("rb")
        self._reader.seek(place)
        return json.loads(self._reader.readline())

    def mend(self) -> None:
        """Cut off a torn last line, and end a whole one that lacks its line break."""
        self._write(b"")

    def append(self, text: str) -> bool:
        """Add a line of JSON, unless it is too long to be read back. Say whether it was added.

        If the disk is full, this leaves at most a torn last line.
        """
        data = text.encode() + b"\n"
        if len(data) > MAX_BYTES:
            return False
        self._write(data)
        return True

    def _write(self, data: bytes) -> None:
        try:
            if self._writer is None:
                flags = os.O_RDWR | os.O_CREAT | os.O_APPEND | getattr(os, "O_BINARY", 0)
                self._writer = os.open(self.path, flags, 0o666)
                data = self._cut(self._writer) + data
            while data:
                written = os.write(self._writer, data)
                data = data[written:]
            if self._sync:
                os.fsync(self._writer)
        except OSError as error:
            raise InputError(
                f"Cannot write {self.path}: {error.strerror}. What it holds is kept, so the same "
                "command resumes once there is room."
            ) from None

    def _cut(self, file: int) -> bytes:
        """Drop all that follows the `end`. Return the line break that the last line lacks."""
        if os.fstat(file).st_size > self.end:
            os.ftruncate(file, self.end)
        if not self.end:
            return b""
        os.lseek(file, self.end - 1, os.SEEK_SET)
        return b"" if os.read(file, 1) == b"\n" else b"\n"

    def close(self) -> None:
        if self._writer is not None:
            os.close(self._writer)
        if self._reader:
            self._reader.close()
        self._writer = self._reader = None
